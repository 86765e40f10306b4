"""The automatic step against a very small one, and the warning about a coarse step."""

import warnings

import numpy as np
import pytest

from runtime import AccuracyWarning, Axis, Problem, Scheme, solve
from runtime.paper import swirl

pytestmark = pytest.mark.filterwarnings("error::runtime.AccuracyWarning")


def square(cells):
    return {name: Axis(-np.pi, np.pi, cells) for name in "xy"}


def sine_flow(factor, integral):
    """The velocity factor(t) sin(x) on u = 1 until t = 1, and the exact solution."""
    problem = Problem({"x": Axis(-np.pi, np.pi, 20)}, {"x": lambda x, t: factor(t) * np.sin(x)}, 1)
    return problem, 1, lambda x: 1 / (np.cosh(integral) + np.sinh(integral) * np.cos(x))


def swirling(initial, until):
    return Problem(square(16), swirl.VELOCITY, initial), until, swirl.exact(initial, until)


CASES = {
    "bell": swirling(swirl.bell, 0.75),
    "smooth field, there and back": swirling(swirl.smooth_field, 1.5),
    "steady": sine_flow(lambda t: 1, 1),
    "at rest at first": sine_flow(lambda t: t, 0.5),
    "quick": sine_flow(lambda t: 20 * np.cos(20 * t), np.sin(20)),
    "burst": sine_flow(lambda t: 50 * np.exp(-(((t - 0.37) / 0.01) ** 2)), np.sqrt(np.pi) / 2),
    "inflow": (
        Problem(
            {"x": Axis(0, 1, 10, "open")}, {"x": lambda x: 1 + x}, 0, lambda x, t: np.sin(5 * t)
        ),
        2,
        lambda x: np.sin(5 * (2 - np.log(1 + x))) / (1 + x),
    ),
}


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("name", CASES)
def test_the_chosen_step_is_as_good_as_a_very_small_one(name, k):
    problem, until, exact = CASES[name]
    chosen = solve(problem, Scheme(k=k), until=until)
    small = solve(problem, Scheme(k=k, dt=chosen.stats.dt / 5), until=until)
    assert chosen.error(exact) < 3 * small.error(exact)


def test_the_chosen_step_is_long():
    assert solve(Problem(square(48), swirl.VELOCITY, swirl.bell), until=0.75).stats.cfl > 5
    uniform = Problem(square(16), {"x": 1, "y": 0.3}, swirl.smooth_field)
    stats = solve(uniform, until=100).stats
    assert (stats.steps, stats.step_limit) == (1, "until")


@pytest.mark.parametrize("settings", [{"subcycle": False}, {"method": "rkdg"}])
def test_the_chosen_step_is_stable_without_substeps(settings):
    problem = Problem(square(16), swirl.VELOCITY, swirl.three_shapes)
    stats = solve(problem, Scheme(**settings), until=1.5).stats
    assert (stats.substeps, stats.step_limit) == (1, "stability")


@pytest.mark.parametrize(("step", "count"), [({"cfl": 14}, 0), ({"dt": 0.75}, 1), ({"dt": 1.5}, 1)])
def test_only_a_coarse_step_gets_a_warning(step, count):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve(Problem(square(48), swirl.VELOCITY, swirl.bell), Scheme(**step), until=1.5)
    assert [w.category for w in caught] == [AccuracyWarning] * count


def test_a_step_that_skips_a_burst_gets_a_warning():
    with pytest.warns(AccuracyWarning, match="dt=0.5 is too coarse"):
        solve(CASES["burst"][0], Scheme(dt=0.5), until=1)


def test_trial_runs_lengthen_the_step_where_the_flow_draws_out_filaments():
    def blob(x, y):
        return np.exp(-2 * ((x - 1) ** 2 + y**2))

    # A vortex turns each circle at its own rate, so the exact solution is known.
    def exact(x, y):
        angle = -6 * np.exp(-(x**2 + y**2) / 2)
        return blob(x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle))

    axes = dict.fromkeys("xy", Axis(-4, 4, 32, "open"))
    vortex = {"x": "-y * exp(-(x**2 + y**2) / 2)", "y": "x * exp(-(x**2 + y**2) / 2)"}
    problem = Problem(axes, vortex, {"blob": blob})
    chosen = solve(problem, Scheme(k=3), until=6)
    assert (chosen.stats.step_limit, chosen.stats.cfl > 0.3) == ("trial runs", True)
    small = solve(problem, Scheme(k=3, dt=chosen.stats.dt / 4), until=6)
    assert chosen.error(exact) < 3 * small.error(exact)
    # The trials leave no trace.
    given = solve(problem, Scheme(k=3, dt=chosen.stats.dt), until=6)
    assert chosen.error(given, "linf") < 1e-12
    assert (chosen.stats.steps, chosen.budget().left) == pytest.approx(
        (given.stats.steps, given.budget().left), rel=1e-6
    )
