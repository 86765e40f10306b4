"""Inflow near a corner of the domain brings the integral of its flux, at any step."""

from math import erf, exp, pi, sqrt

import numpy as np
import pytest
import xarray as xr

from runtime import AccuracyWarning, Axis, Problem, Scheme, solve

pytestmark = pytest.mark.filterwarnings("ignore:The estimated error")

SQUARE = dict.fromkeys("xy", Axis(0, 1, 10, "open"))
U, V, UNTIL = 0.5, 0.4, 0.5
STEPS = {
    "automatic": Scheme(),
    "one": Scheme(dt=UNTIL),
    "uneven": Scheme(dt=0.2),
    "limited": Scheme(dt=0.2, limiter="mpp"),
}


def gaussian_integral(centre, width):
    return width * sqrt(pi) / 2 * (erf((1 - centre) / width) + erf(centre / width))


# Each has the mass that enters. None of it reaches the far sides.
INLETS = {
    "near": ("(x <= 0) * (abs(y - 0.03) < 0.001)", U * 0.002 * UNTIL),
    "touching": ("(x <= 0) * (y < 0.02)", U * 0.02 * UNTIL),
    "on the other side": ("(y <= 0) * (abs(x - 0.02) < 0.001)", V * 0.002 * UNTIL),
    "pulse": ("(x <= 0) * (abs(y - 0.03) < 0.001) * (0.11 < t < 0.12)", U * 0.002 * 0.01),
    "burst": (
        "(y <= 0) * (abs(x - 0.03) < 0.001) * exp(-((t - 0.31) / 0.003)**2)",
        V * 0.002 * 0.003 * sqrt(pi),
    ),
    "called": (lambda x, y, t: (x == 0) * (y < 0.03) * (1 + t), U * 0.03 * 0.625),
    "smooth": (
        "exp(-((y - 0.15) / 0.1)**2 - (x / 0.1)**2)",
        UNTIL * (U * gaussian_integral(0.15, 0.1) + V * exp(-2.25) * gaussian_integral(0, 0.1)),
    ),
}


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("name", INLETS)
def test_an_inlet_near_a_corner_between_two_inflow_sides(name, step):
    inflow, mass = INLETS[name]
    solution = solve(Problem(SQUARE, {"x": U, "y": V}, 0, inflow), STEPS[step], until=UNTIL)
    assert solution.budget().entered == pytest.approx(mass, rel=1e-6)
    assert solution.mass() == pytest.approx(mass, rel=1e-3)


@pytest.mark.parametrize("method", ["gel", "sl", "rkdg"])
def test_the_upper_corner_of_uneven_cells(method):
    axes = dict.fromkeys("xy", Axis.from_edges(np.linspace(0, 1, 11) ** 0.8, "open"))
    problem = Problem(axes, {"x": -U, "y": -V}, 0, "(x >= 1) * (0.96 < y < 0.97)")
    solution = solve(problem, Scheme(dt=0.3, method=method), until=UNTIL)
    assert solution.mass() == pytest.approx(U * 0.01 * UNTIL, rel=1e-4)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize(
    ("inflow", "entered", "left"),
    [
        ("x <= 0", U * UNTIL, U * V * UNTIL**2 / 2),
        ("0.11 < t < 0.12", (U + V) * 0.01, 2 * U * V * 0.385 * 0.01),
    ],
)
def test_inflow_along_whole_sides(inflow, entered, left, step):
    budget = solve(Problem(SQUARE, {"x": U, "y": V}, 0, inflow), STEPS[step], until=UNTIL).budget()
    assert budget.entered == pytest.approx(entered, rel=1e-9)
    assert budget.left == pytest.approx(left, rel=2e-3)


def test_the_budget_counts_what_leaves_at_once_past_a_corner():
    problem = Problem(SQUARE, {"x": U, "y": V}, 0, "(x <= 0) * (abs(y - 0.98) < 0.001)")
    budget = solve(problem, STEPS["one"], until=UNTIL).budget()
    assert budget.entered == pytest.approx(U * 0.002 * UNTIL, rel=1e-9)
    assert budget.final == pytest.approx(U * 0.002 * 0.02 / V, rel=1e-6)


def test_smooth_inflow_is_taken_where_its_path_enters():
    problem = Problem(SQUARE, {"x": U, "y": V}, 0, "x + y")
    solution = solve(problem, Scheme(dt=4), until=4)
    # Beyond the corner, the formula itself would give the opposite sign.
    assert solution.error(f"max(y - {V / U} * x, x - {U / V} * y)", "l1") < 1e-3


def test_an_inlet_near_an_edge_in_three_dimensions():
    axes = dict.fromkeys("xyz", Axis(0, 1, 5, "open"))
    inlet = "(y <= 0) * (0.02 < z < 0.03) * (0.4 < x < 0.45) * (t < 0.1)"
    problem = Problem(axes, {"x": 0.1, "y": 0.5, "z": 0.4}, 0, inlet)
    solution = solve(problem, STEPS["one"], until=UNTIL)
    assert solution.budget().entered == pytest.approx(2.5e-5, rel=1e-9)
    assert solution.mass() == pytest.approx(2.5e-5, rel=1e-3)


@pytest.mark.parametrize("step", ["automatic", "uneven"])
def test_a_spike_in_a_regular_series(step):
    plain = {"units": "1"}
    times = {"time": ("time", np.arange(51) / 100, plain)}
    spike = xr.DataArray(1.0 * (np.arange(51) == 7), times, attrs=plain)
    budget = solve(Problem(SQUARE, {"x": U, "y": V}, 0, spike), STEPS[step], until=UNTIL).budget()
    assert budget.entered == pytest.approx((U + V) * 0.01, rel=1e-9)


def test_a_decaying_inlet_beside_a_tracer_that_a_function_brings():
    axes = {"x": SQUARE["x"], "y": Axis(0, 1, 10)}
    inflow = {"a": "abs(y - 0.4237) < 0.001", "b": lambda t: 1 + t}
    problem = Problem(axes, {"x": U, "y": 0}, {"a": 0, "b": 0}, inflow, source={"a": "-0.1 * a"})
    solution = solve(problem, until=UNTIL)
    assert solution["a"].mass() == pytest.approx(U * 0.002 * (1 - exp(-0.05)) / 0.1, rel=1e-4)
    assert solution["b"].mass() == pytest.approx(U * 0.625, rel=1e-4)


@pytest.mark.parametrize(
    ("velocity", "inlet"),
    [
        ({"x": "0.5 * cos(3*t)", "y": "0.4 * cos(3*t)"}, "(x <= 0) * (0.02 < y < 0.03)"),
        ({"x": 0.5, "y": 0.4, "z": 0.3}, "(x <= 0) * (0.02 < y < 0.03) * (0.02 < z < 0.03)"),
    ],
    ids=["unsteady", "three sides"],
)
def test_a_step_that_is_too_long_for_a_corner_is_named(velocity, inlet):
    problem = Problem(dict.fromkeys(velocity, Axis(0, 1, 5, "open")), velocity, 0, inlet)
    with pytest.warns(AccuracyWarning, match="corner"):
        solve(problem, STEPS["one"], until=UNTIL)
