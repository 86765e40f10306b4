"""A sweep sees what the flow and the inflow do within a long step, and between its lines."""

from math import pi, sqrt

import numpy as np
import pytest
import xarray as xr

from runtime import AccuracyWarning, Axis, InputError, Problem, Scheme, solve
from runtime.fields import make_field
from runtime.fields.extremes import top_speed
from runtime.fields.timeline import pieces, timeline

pytestmark = pytest.mark.filterwarnings("ignore:The estimated error")

CHANNEL = {"x": Axis(0, 1, 20, "open")}
SQUARE = dict.fromkeys("xy", Axis(0, 1, 10, "open"))
ONE_STEP = Scheme(dt=100)


def series(times, values):
    plain = {"units": "1"}
    return xr.DataArray(np.array(values, float), {"time": ("time", times, plain)}, attrs=plain)


# Each has its integral over time from 0 to 2.
SIGNALS = {
    "burst": ("100 * exp(-((t - 1.37) / 0.002)**2)", 0.2 * sqrt(pi)),
    "switches": ("30 * (1.3 < t < 1.31) + 0.1 * (t >= 2)", 0.3),
    "pulses": ("2 * (mod(t, 0.25) < 0.01)", 0.16),
    "aliased": ("0.3 * cos(32 * pi * t)**2", 0.3),
    "called burst": (lambda t: 100 * np.exp(-(((t - 1.37) / 0.002) ** 2)), 0.2 * sqrt(pi)),
    "called switches": (lambda t: 30.0 if 1.3 < t < 1.31 else 0.0, 0.3),
    "gridded": (series([0, 1.3, 1.31, 1.33, 2], [0, 0, 20, 0, 0]), 0.3),
}


@pytest.mark.parametrize("is_even", [True, False], ids=["shift", "stages"])
@pytest.mark.parametrize("name", SIGNALS)
def test_a_line_moves_by_the_integral_of_its_velocity(name, is_even):
    (velocity, distance), axis = SIGNALS[name], Axis(0, 2 * pi, 40)
    axis = axis if is_even else Axis.from_edges(axis.edges)
    solution = solve(Problem({"x": axis}, {"x": velocity}, "sin(x)"), ONE_STEP, until=2)
    assert solution.error(f"sin(x - {distance})", "linf") < 1e-4


@pytest.mark.parametrize("speed", [0.4, 5])
@pytest.mark.parametrize("name", SIGNALS)
def test_the_inflow_brings_its_integral(name, speed):
    inflow, integral = SIGNALS[name]
    budget = solve(Problem(CHANNEL, {"x": speed}, 0, inflow), ONE_STEP, until=2).budget()
    assert budget.entered == pytest.approx(speed * integral, rel=1e-6)
    assert abs(budget.residual) < 1e-13


@pytest.mark.parametrize("inflow", ["2 * (99.3 < t < 99.5)", lambda t: 2.0 * (abs(t - 99.4) < 0.1)])
def test_default_bounds_see_a_late_pulse(inflow):
    problem = Problem(CHANNEL, {"x": 1}, 0, inflow)
    solution = solve(problem, Scheme(limiter="mpp", dt=50), until=100)
    assert solution.mass() == pytest.approx(0.4, rel=1e-6)


@pytest.mark.parametrize("subcycle", [True, False])
def test_a_step_that_ends_on_a_switch_sees_its_own_side(subcycle):
    axes = {"x": Axis.from_edges(np.linspace(0, 2 * pi, 41))}
    problem = Problem(axes, {"x": "where(t < 0.3, 1, -2)"}, "sin(x)")
    solution = solve(problem, Scheme(dt=0.1, subcycle=subcycle), until=0.5)
    assert solution.stats.relative_courant < 1e-9
    assert solution.error("sin(x + 0.1)", "linf") < 1e-5


@pytest.mark.parametrize("velocity", ["0.3 * cos(t)", lambda t: 0.3 * np.cos(t)])
@pytest.mark.parametrize("inflow", [0, 0.5])
def test_a_tide_exchanges_what_it_carries_out(velocity, inflow):
    budget = solve(Problem(CHANNEL, {"x": velocity}, 1, inflow), ONE_STEP, until=2 * pi).budget()
    assert budget.final == pytest.approx(0.4 + 0.6 * inflow, rel=1e-3)
    assert budget.entered == pytest.approx(1.2 * inflow, abs=1e-5)


def test_a_small_tide_that_turns_at_each_line_s_own_time():
    axes = {"x": Axis(0, 1, 20, "open"), "y": Axis(0, 2 * pi, 4)}
    problem = Problem(axes, {"x": "0.002 * cos(t - y)", "y": 0}, 0, 1)
    entered = solve(problem, ONE_STEP, until=2 * pi).budget().entered
    assert entered == pytest.approx(2 * pi * 4 * 0.002, rel=1e-4)


INLETS = {
    "box": ("abs(y - 0.4237) < 0.001", 0.002),
    "peak": ("exp(-((y - 0.4237) / 0.002)**2)", 0.002 * sqrt(pi)),
    "pulse": ("(abs(y - 0.4237) < 0.001) * (0.31 < t < 0.32)", 0.002 * 0.02),
    "moving": ("exp(-((y - 0.4 - 0.1*t) / 0.005)**2)", 0.005 * sqrt(pi)),
    "called": (lambda y: 1.0 * (abs(y - 0.4237) < 0.002), 0.004),
    "gridded": (xr.DataArray(1.0 * (np.arange(501) == 212), {"y": np.arange(501) / 500}), 0.002),
}


@pytest.mark.parametrize("limiter", [None, "mpp"])
@pytest.mark.parametrize("drift", [0, 0.3])
@pytest.mark.parametrize("name", INLETS)
def test_an_inlet_narrower_than_a_cell(name, drift, limiter):
    inflow, flux = INLETS[name]
    problem = Problem(SQUARE, {"x": 1, "y": drift}, 0, inflow)
    solution = solve(problem, Scheme(dt=0.25, limiter=limiter), until=0.5)
    assert solution.mass() == pytest.approx(0.5 * flux, rel=1e-5)


@pytest.mark.parametrize("method", ["gel", "sl", "rkdg"])
def test_the_plume_of_an_inlet_follows_the_flow_across_a_seam(method):
    axes = {"x": Axis(0, 1, 20, "open"), "y": Axis(0, 1, 20)}
    problem = Problem(axes, {"x": 1, "y": 0.5}, 0, "abs(y - 0.7237) < 0.001")
    solution = solve(problem, Scheme(dt=0.1, method=method), until=1.2)
    y = (np.arange(4000) + 0.5) / 4000
    wave = np.mean(solution(0.8 + 0 * y, y) * np.exp(2j * pi * y))
    assert wave == pytest.approx(0.002 * np.exp(2j * pi * (0.7237 + 0.4)), rel=2e-3)


def test_threads_do_not_change_what_an_inlet_brings():
    problem = Problem(SQUARE, {"x": "cos(3*t - y)", "y": 0.3}, 0, INLETS["moving"][0])
    one, three = (solve(problem, Scheme(dt=0.5), until=1, threads=n) for n in (1, 3))
    x, y = np.random.default_rng(0).random((2, 500))
    assert one.mass() > 0
    assert np.array_equal(one(x, y), three(x, y))


def test_a_round_inlet_in_three_dimensions():
    axes = dict.fromkeys("xyz", Axis(0, 1, 5, "open"))
    inlet = "hypot(x - 0.43, z - 0.52) < 0.01"
    problem = Problem(axes, {"x": 0.1, "y": -1, "z": 0.05}, 0, inlet)
    assert solve(problem, ONE_STEP, until=0.3).mass() == pytest.approx(0.3e-4 * pi, rel=1e-4)


def test_negative_inflow_counts_as_leaving():
    budget = solve(Problem(CHANNEL, {"x": 1}, 0, -1), until=0.5).budget()
    assert (budget.entered, budget.left) == pytest.approx((0, 0.5), abs=1e-12)


def test_a_long_run_is_cut_a_window_at_a_time():
    line = timeline(make_field("sin(t)", ["x"], {}, "", timed=True), [(0, 1)], 2e5)
    spans = np.array(pieces([line], 100_020, 99_980))
    assert (spans[0, 0], spans[-1, 1]) == (100_020, 99_980)
    assert (spans[1:, 0] == spans[:-1, 1]).all()
    assert 0.5 < np.median(-np.diff(spans)) <= np.max(-np.diff(spans)) < 3.2


def test_a_flow_that_is_too_quick_to_follow_is_refused():
    with pytest.raises(InputError, match="varies too quickly"):
        solve(Problem({"x": Axis(0, 1, 4)}, {"x": "sin(1e9 * t)"}, "x"), ONE_STEP, until=1)


@pytest.mark.parametrize(
    ("velocity", "top"),
    [
        ("1 + 30 * exp(-((t - 1.37) / 1e-4)**2)", 31),
        ("2 + sin(x) + sin(x + 1)", 2 + 2 * np.cos(0.5)),
        ("1 + 4 * (abs(x - 1.234) < 1e-4) * (t > 1.9)", 5),
    ],
)
def test_the_cfl_number_is_that_of_the_top_speed(velocity, top):
    field = make_field(velocity, ["x"], {}, "", timed=True)
    assert top_speed(field, [Axis(0, 2 * pi, 10)], 2) == pytest.approx(top, rel=1e-13)


@pytest.mark.parametrize(
    "velocity",
    ["x / (x**2 + y**2)", "1 / sqrt(abs(x))", lambda x, y: -y / (x**2 + y**2)],
)
def test_a_singular_velocity_is_named(velocity):
    field = make_field(velocity, ["x", "y"], {}, "The velocity", timed=True)
    with pytest.warns(AccuracyWarning, match="singular: it grows without bound near x = 0"):
        assert top_speed(field, [Axis(-1.013, 0.987, 20)] * 2, 1) < 1e3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("velocity", ["x / hypot(x, y)", "x / (x*x + y*y + 1e-4)", "sin(x) / x"])
def test_a_bounded_velocity_is_not_called_singular(velocity):
    field = make_field(velocity, ["x", "y"], {}, "The velocity", timed=True)
    assert 0.999 < top_speed(field, [Axis(-1.013, 0.987, 20)] * 2, 1) < 50.001
