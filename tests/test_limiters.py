"""Bounds, mass and order under the limiters."""

from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import everywhere, order, sine_flow, swirl_problem, uneven

from runtime import Axis, InputError, Problem, Scheme, solve
from runtime.paper import swirl

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")

STEP = "where(2 < x < 7, 1, 0)"
PERTURBED = {"mesh_velocity": "1+sin(x)*dx", "adjoint_velocity": 1}


def assert_bounded(solution, axes, lo, hi=np.inf, per_cell=12):
    values, budget = solution(*everywhere(*axes, per_cell=per_cell)), solution.budget()
    assert values.min() >= lo - 1e-13
    assert values.max() <= hi + 1e-13
    assert abs(budget.residual) <= 1e-12 * max(abs(budget.initial), budget.entered, budget.left)


@pytest.mark.parametrize("k", range(1, 8))
@pytest.mark.parametrize("limiter", ["mpp", "mpp-stages"])
@pytest.mark.parametrize("more", [{}, PERTURBED, {"method": "rkdg"}, {"tvb": 1}], ids=str)
def test_the_step_function_stays_in_bounds(k, limiter, more):
    axis = Axis(0, 90, 160)
    problem = Problem({"x": axis}, {"x": 1}, STEP)
    solution = solve(problem, Scheme(k=k, cfl=1.3, limiter=limiter, **more), until=40)
    assert_bounded(solution, [axis], 0, 1, per_cell=101)
    assert solution.error("where(42 < x < 47, 1, 0)", "l1") < 0.03


def test_without_a_limiter_it_does_not():
    axis = Axis(0, 90, 160)
    values = solve(Problem({"x": axis}, {"x": 1}, STEP), Scheme(cfl=1.3), until=40)(
        *everywhere(axis)
    )
    assert values.min() < -0.01
    assert values.max() > 1.01


@pytest.mark.parametrize("k", range(1, 6))
@pytest.mark.parametrize("tvb", [None, 15])
def test_the_three_shapes_stay_non_negative(k, tvb):
    problem = swirl_problem(24, swirl.three_shapes)
    scheme = Scheme(k=k, cfl=5.2, limiter="positivity", tvb=tvb)
    solution = solve(problem, scheme, until=1.5, save_at=[0, 0.75])
    for t in solution.times:
        assert_bounded(solution.at(t), problem.axes.values(), 0, per_cell=21)


def test_reading_a_saved_time_leaves_the_run_alone():
    problem, scheme = swirl_problem(12, swirl.three_shapes), Scheme(dt=0.25, limiter="positivity")
    points = everywhere(*problem.axes.values())
    untouched, read = (solve(problem, scheme, until=1, save_at=[0.5]) for _ in range(2))
    read.at(0.5)(*points)
    assert np.array_equal(untouched(*points), read(*points))


def rough(seed, lo, hi):
    """Jumps between the bounds and values in between, unrelated to any mesh."""
    table = np.random.default_rng(seed).uniform(1.5 * lo - 0.5 * hi, 1.5 * hi - 0.5 * lo, 997)
    return lambda *x: np.clip(table[(7 * x[0] + 3 * x[-1] ** 2).astype(int) % 997], lo, hi)


SCHEMES = st.fixed_dictionaries(
    {
        "k": st.integers(0, 5),
        "method": st.sampled_from(["gel", "el", "sl", "rkdg"]),
        "rk": st.sampled_from(["rk4", "ssprk3", "ssprk2"]),
        "trace": st.sampled_from(["chord", "tangent"]),
        "flux": st.sampled_from(["upwind", "lax-friedrichs"]),
        "cfl": st.floats(0.2, 40),
        "tvb": st.sampled_from([None, 0, 5]),
    }
)
BOUNDARIES = st.sampled_from(["periodic", "open", "wall"])
PROPERTY = settings(max_examples=50, derandomize=True, deadline=None)


def rough_problem(seed, boundaries, cells, **fields):
    a, b, c = np.random.default_rng(seed).normal(size=3)
    axes = {
        "x": Axis(0, 2 * pi, cells, boundaries[0]),
        "y": uneven(0, 2 * pi, 10 - cells, boundaries[1], seed),
    }
    velocity = {"x": "a + b * sin(x + y + t)", "y": "c * cos(x - 2 * t) + b * sin(y)"}
    if "open" not in boundaries:
        del fields["inflow"]
    return Problem(axes, velocity, parameters={"a": a, "b": b, "c": c}, **fields)


@PROPERTY
@given(SCHEMES, st.sampled_from(["mpp", "mpp-stages"]), st.integers(1, 30), st.integers(0, 999))
def test_mpp_on_rough_data_and_meshes(scheme, limiter, cells, seed):
    axis = (uneven if seed % 3 else Axis)(0, 5, cells, "open" if seed % 2 else "periodic")
    inflow = rough(seed + 1, -1, 2) if seed % 2 else None
    problem = Problem({"x": axis}, {"x": "2 * cos(2 * t)"}, rough(seed, -1, 2), inflow)
    solution = solve(problem, Scheme(limiter=limiter, bounds=(-1, 2), **scheme), until=2)
    assert_bounded(solution, [axis], -1, 2, per_cell=101)


@PROPERTY
@given(SCHEMES, st.tuples(BOUNDARIES, BOUNDARIES), st.integers(1, 9), st.integers(0, 999))
def test_positivity_on_rough_data_and_meshes(scheme, boundaries, cells, seed):
    problem = rough_problem(
        seed, boundaries, cells, initial=rough(seed, 0, 1), inflow=rough(1, 0, 1)
    )
    solution = solve(problem, Scheme(limiter="positivity", **scheme), until=1)
    assert_bounded(solution, problem.axes.values(), 0, per_cell=25)


@PROPERTY
@given(SCHEMES, st.tuples(BOUNDARIES, BOUNDARIES), st.integers(1, 9), st.integers(0, 999))
def test_mixing_ratios_on_rough_data_and_meshes(scheme, boundaries, cells, seed):
    fields = {"initial": rough(seed, 1, 2), "inflow": rough(1, 1, 2), "density": rough(2, 0.1, 3)}
    problem = rough_problem(seed, boundaries, cells, **fields)
    limiter = "mpp" if seed % 3 else "mpp-stages"
    solution = solve(problem, Scheme(limiter=limiter, bounds=(1, 2), **scheme), until=1)
    assert_bounded(solution, problem.axes.values(), 1, 2, per_cell=25)
    assert_bounded(solution["density"], problem.axes.values(), 0, per_cell=25)


@pytest.mark.parametrize("k", range(1, 6))
@pytest.mark.parametrize("more", [{}, {"method": "rkdg"}, {"tvb": 2}], ids=str)
def test_mpp_keeps_the_order_where_the_data_touch_the_bounds(k, more):
    cfl = 0.01 if "method" in more else 0.37  # Keeps the RK method's own error out.
    errors = [
        solve(
            Problem({"x": Axis(0, 2 * pi, cells)}, {"x": 1}, "sin(x + 0.1)"),
            Scheme(k=k, limiter="mpp", cfl=cfl, **more),
            until=1,
        ).error("sin(x + 0.1 - t)", "l1")
        for cells in (12, 48)
    ]
    assert order(errors, 4) > k + 0.75


@pytest.mark.parametrize("k", [1, 2, 3])
def test_positivity_keeps_the_order_on_the_swirl(k):
    exact = swirl.exact(swirl.bell, 0.3)
    errors = [
        solve(swirl_problem(cells), Scheme(k=k, cfl=5, limiter="positivity"), until=0.3).error(
            exact
        )
        for cells in (48, 96)
    ]
    assert order(errors) > k + 0.8


def test_tvb_alone_damps_the_overshoots_and_keeps_the_mass():
    axis = Axis(0, 90, 160)
    solution = solve(Problem({"x": axis}, {"x": 1}, STEP), Scheme(k=2, cfl=1.3, tvb=0), until=40)
    values = solution(*everywhere(axis))
    assert -1e-3 < values.min() < values.max() < 1 + 1e-3
    assert abs(solution.budget().residual) < 1e-12


@pytest.mark.parametrize(
    "problem",
    [
        sine_flow(Axis(0, 2 * pi, 8)),
        Problem({"x": Axis(0, 1, 8)}, {"x": lambda x, t: 1 + x * t}, 1),
        Problem({"x": Axis(0, 1, 8, "wall")}, {"x": 1}, 1),
        swirl_problem(8),
    ],
    ids=["formula", "callable", "wall", "split"],
)
def test_mpp_is_refused_without_a_maximum_principle(problem):
    with pytest.raises(InputError, match=r"maximum principle.*positivity.*density"):
        solve(problem, Scheme(limiter="mpp"), until=1)


def test_mpp_holds_in_a_shear_flow_given_as_callables():
    axes = {name: Axis(-pi, pi, 16) for name in "xy"}
    velocity = {"x": lambda x, y, t: np.sin(y + t), "y": lambda x, y, t: np.cos(x)}
    scheme = Scheme(limiter="mpp", cfl=4, bounds=(0, 1))
    assert_bounded(
        solve(Problem(axes, velocity, swirl.three_shapes), scheme, until=1), axes.values(), 0, 1
    )


@pytest.mark.parametrize(
    "settings", [{"limiter": "positivity"}, {"limiter": "mpp", "bounds": (-1, 0.9)}], ids=str
)
def test_data_outside_the_bounds_are_refused(settings):
    with pytest.raises(InputError, match=r"data span \[-1, 1\]"):
        solve(Problem({"x": Axis(0, 7, 8)}, {"x": 1}, "sin(x)"), Scheme(**settings), until=1)
