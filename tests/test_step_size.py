"""The step controller, against exact solutions and against fixed steps."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.costs import start
from runtime import Axis, Problem, Scheme, solve
from runtime.paper import swirl
from runtime.stepping import doubling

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
    warnings.filterwarnings("ignore", ".*The cause is the mesh")
    problem, until, exact = CASES[name]
    chosen = solve(problem, Scheme(k=k), until=until)
    small = solve(problem, Scheme(k=k, dt=until / chosen.stats.steps / 5), until=until)
    assert chosen.error(exact) < 2 * small.error(exact)


def test_the_chosen_step_is_long():
    assert solve(Problem(square(48), swirl.VELOCITY, swirl.bell), until=0.75).stats.cfl > 5
    uniform = Problem(square(16), {"x": 1, "y": 0.3}, swirl.smooth_field)
    stats = solve(uniform, until=100).stats
    assert (stats.steps, stats.step_limit) == (1, "until")


@pytest.mark.parametrize("method", ["gel", "rkdg"])
def test_the_chosen_step_is_stable_without_substeps(method):
    problem = Problem(square(16), swirl.VELOCITY, lambda x, y: 9 + swirl.three_shapes(x, y))
    stats = solve(problem, Scheme(method=method, subcycle=False), until=0.6).stats
    assert (stats.substeps, stats.step_limit) == (1, "stability")


def test_steps_shorten_once_a_front_has_left():
    problem = Problem({"x": Axis(0, 1, 20, "open")}, {"x": "1 + x"}, initial=0, inflow=1)
    chosen, small = (solve(problem, scheme, until=3) for scheme in (Scheme(), Scheme(cfl=0.1)))
    assert chosen.error("1 / (1 + x)") < 1.5 * small.error("1 / (1 + x)")
    assert chosen.stats.steps < small.stats.steps / 3


def test_steps_end_on_a_switch_of_the_velocity():
    shears = {"x": "sin(y) * (t < 0.7)", "y": "sin(x) * (t >= 0.7)"}
    problem = Problem(square(24), shears, "sin(x) * cos(y)")
    solution = solve(problem, until=1.7)
    assert solution.error("sin(x - 0.7 * sin(y - sin(x))) * cos(y - sin(x))") < 2e-5
    assert solution.stats.steps <= 4


def test_steps_between_the_times_of_gridded_data_end_on_them():
    # The flow slows and quickens, so its kinks in time would cost the splitting its order.
    times, factors, line = [0, 0.3, 0.7, 1], [1, -0.5, 1.5, 0], np.linspace(-np.pi, np.pi, 3)
    speeds = xr.DataArray(
        np.outer(factors, [1, 1, 1]), {"time": times, "x": line}, attrs={"units": "1"}
    )
    run = start(
        Problem(square(32), {"x": speeds, "y": "sin(x)"}, "sin(y)"), Scheme(splitting="strang"), 1
    )
    ends = []
    run.advance(1, ends.append)
    assert {0.3, 0.7} <= set(ends)


def test_steps_lengthen_where_the_flow_draws_out_filaments():
    def blob(x, y):
        return np.exp(-2 * ((x - 1) ** 2 + y**2))

    # A vortex turns each circle at its own rate, so the exact solution is known.
    def exact(x, y):
        angle = -6 * np.exp(-(x**2 + y**2) / 2)
        return blob(x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle))

    axes = dict.fromkeys("xy", Axis(-4, 4, 32, "open"))
    vortex = {"x": "-y * exp(-(x**2 + y**2) / 2)", "y": "x * exp(-(x**2 + y**2) / 2)"}
    problem = Problem(axes, vortex, {"blob": blob})
    chosen, small = (solve(problem, scheme, until=6) for scheme in (Scheme(), Scheme(dt=0.02)))
    assert chosen.stats.steps < 100 and chosen.error(exact) < 1.5 * small.error(exact)
    # Steps that were tried or undone leave no trace in the budget.
    assert abs(chosen.budget().residual) < 1e-13


def test_close_saves_cost_about_one_step_each():
    problem = Problem(square(16), swirl.VELOCITY, swirl.smooth_field)
    assert solve(problem, until=0.5, save_at=np.linspace(0, 0.5, 101)).stats.steps < 115


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-250, 250), st.integers(1, 3))
def test_the_steps_do_not_depend_on_the_size_of_the_field_or_on_threads(power, threads):
    def run(size, threads):
        problem = Problem(square(8), swirl.VELOCITY, lambda x, y: size * swirl.smooth_field(x, y))
        return solve(problem, until=0.3, threads=threads)

    size = 2.0 ** round(3 * power)
    plain, scaled = run(1, 1), run(size, threads)
    assert scaled.stats.steps == plain.stats.steps
    assert scaled(0.3, 1) / size == pytest.approx(plain(0.3, 1), rel=1e-12)
    assert scaled.estimated_error() == pytest.approx(plain.estimated_error(), rel=1e-3)


def test_a_part_of_a_large_field_gives_the_steps_of_the_whole(monkeypatch):
    problem, scheme = Problem(square(48), swirl.VELOCITY, swirl.bell), Scheme(splitting="strang")
    whole = solve(problem, scheme, until=0.3).stats
    monkeypatch.setattr(doubling, "WHOLE_BYTES", 0)
    part = solve(problem, scheme, until=0.3).stats
    assert part.steps == pytest.approx(whole.steps, rel=0.2)
