"""Sweeps leave out the empty cells, which changes results by round-off alone."""

from contextlib import ExitStack
from math import pi

import numpy as np
import pytest
import quadrature
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import everywhere, uneven

from runtime import Axis, Problem, Scheme, solve
from runtime.equations.setup import Setup
from runtime.equations.transport import define
from runtime.space.partition import Partition
from runtime.stepping.run import Run

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")

WIND = "drift + 0.15 * sin(x + t)"
WINDS = {"x": "a + b * sin(x + y + t)", "y": "c * cos(x - 2 * t) + b * sin(y)"}
METHODS = [
    {},
    {"method": "el", "rk": "ssprk3"},
    {"method": "sl"},
    {"trace": "tangent"},
    {"flux": "lax-friedrichs"},
    {"limiter": "positivity"},
    {"limiter": "positivity", "tvb": 5},
]


def run(problem, scheme, until, threads=1):
    with ExitStack() as stack:
        result = Run(define(problem).build(Setup(scheme, until, Partition(), stack, threads)))
        result.advance(until)
    return result


def puff(x, y, x0=0.0, y0=0.0):
    return np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / 0.01)


def blocks(axis, cells, heights):
    means = np.zeros(axis.cells)
    means[[cell % axis.cells for cell in cells]] = heights[: len(cells)]
    return lambda x: quadrature.evaluate(axis.edges, means[:, None], x)


@pytest.mark.parametrize("drift", [0.0, 3.0, -70.0])
def test_several_stretches_match_the_plain_method(drift):
    """One lies across the seam, and all have sharp edges."""
    axis, modes = Axis(0, 2 * pi, 101), np.zeros((101, 4))
    modes[[0, 1, 37, 66, 67, 100]] = np.random.default_rng(0).normal(size=(6, 4))
    problem = Problem(
        {"x": axis},
        {"x": WIND},
        lambda x: quadrature.evaluate(axis.edges, modes, x),
        parameters={"drift": drift},
    )
    dt = 0.02
    found = solve(problem, Scheme(dt=dt, subcycle=False), until=dt)
    modes = quadrature.step(axis.edges, modes, lambda x, t: drift + 0.15 * np.sin(x + t), 0, dt)
    (x,) = everywhere(axis)
    assert np.abs(found(x) - quadrature.evaluate(axis.edges, modes, x)).max() < 2e-12


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    cells=st.integers(1, 200),
    boundary=st.sampled_from(["periodic", "open", "wall"]),
    even=st.booleans(),
    drift=st.floats(-6, 6) | st.floats(-600, 600),
    places=st.lists(st.integers(-3, 200), max_size=4),
    heights=st.lists(st.sampled_from([1, 0.3, 1e-9, 1e-15]), min_size=4, max_size=4),
    inflow=st.sampled_from([0, 0.5]),
    method=st.sampled_from([*METHODS, {"method": "rkdg"}]),
)
def test_a_tracer_moves_as_if_every_cell_were_swept(
    cells, boundary, even, drift, places, heights, inflow, method
):
    """A second tracer that is nowhere empty keeps the sweeps from skipping."""
    axis = (Axis if even else uneven)(0, 2 * pi, cells, boundary)
    slow = boundary == "wall" or method.get("method") == "rkdg"
    drift = np.clip(drift, -6, 6) if slow else drift
    dt = axis.widths.min() * (0.01 if slow else min(0.4, cells / 100))
    tracers = {"u": blocks(axis, places, heights), "flat": 1}

    def carry(names):
        problem = Problem(
            {"x": axis},
            {"x": WIND},
            {name: tracers[name] for name in names},
            parameters={"drift": drift},
            inflow={name: inflow for name in names} if boundary == "open" else None,
        )
        return solve(problem, Scheme(dt=dt, subcycle=False, **method), until=6 * dt)["u"]

    alone, (x,) = carry(["u"]), everywhere(axis)
    expected = carry(["u", "flat"])(x)
    size = max([np.abs(expected).max(), *heights[: len(places)]])
    assert np.abs(alone(x) - expected).max() <= 1e-11 * size
    assert abs(alone.budget().residual) <= 1e-14 * (size + alone.budget().entered)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    boundary=st.sampled_from(["periodic", "open", "wall"]),
    even=st.booleans(),
    drift=st.floats(-0.5, 0.5),
    dt=st.floats(0.5, 30),
    places=st.lists(st.integers(-3, 150), max_size=4),
    inflow=st.sampled_from([0, 0.5]),
    limiter=st.sampled_from([None, "positivity"]),
)
def test_a_long_step_loses_no_mass(boundary, even, drift, dt, places, inflow, limiter):
    axis = (Axis if even else uneven)(0, 2 * pi, 150, boundary)
    problem = Problem(
        {"x": axis},
        {"x": WIND},
        blocks(axis, places, [1, 1e-15, 0.3, 1e-9]),
        parameters={"drift": drift},
        inflow=inflow if boundary == "open" else None,
    )
    budget = solve(problem, Scheme(dt=dt, limiter=limiter), until=dt).budget()
    assert abs(budget.residual) <= 1e-13 * (budget.initial + budget.entered)


@pytest.mark.parametrize("method", METHODS[:-1], ids=str)
def test_long_steps_take_a_puff_where_the_flow_does(method):
    """Lines take many substeps, in a flow that would need more of them elsewhere."""
    exact = "exp(-(2 * atan(exp(-t) * tan(x / 2)) - 0.5)**2 / 0.004)"
    exact += " * exp(-t) / (cos(x / 2)**2 + exp(-2 * t) * sin(x / 2)**2)"
    problem = Problem({"x": Axis(-pi, pi, 400)}, {"x": "sin(x)"}, "exp(-(x - 0.5)**2 / 0.004)")
    solution = solve(problem, Scheme(dt=1.5, **method), until=1.5)
    assert solution.stats.substeps > 1
    assert solution.error(exact, "l1") < 2e-5
    assert abs(solution.budget().residual) < 1e-15


@pytest.mark.parametrize("limiter", ["mpp", "mpp-stages"])
def test_a_bounded_square_moves_as_if_every_cell_were_swept(limiter):
    def square(x, y):
        return 1.0 * (np.maximum(abs(x - 1), abs(y)) < 0.4)

    axes = dict.fromkeys("xy", uneven(-pi, pi, 48))
    scheme = Scheme(dt=0.02, subcycle=False, limiter=limiter, splitting="strang")
    alone, swept = (
        run(Problem(axes, {"x": "sin(y)", "y": "cos(x)"}, initial), scheme, 0.1).state.values[0]
        for initial in (square, {"u": square, "flat": 1})
    )
    assert np.abs(alone - swept).max() < 1e-11


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_puff_does_not_jump_over_a_place_where_the_flow_stops(boundary, sign):
    problem = Problem(
        {"x": Axis(-100, 100, 200, boundary)},
        {"x": "way * min(1, abs(x - 7 * way))"},
        "max(0, 1 - abs(x + 10 * way) / 5)",
        parameters={"way": sign},
    )
    solution = solve(problem, Scheme(dt=60), until=60)
    assert np.abs(solution(sign * np.linspace(7.01, 99, 300))).max() < 1e-12
    assert solution.mass() == pytest.approx(5, rel=1e-12)


def test_empty_cells_are_not_swept_and_hold_zeros():
    axes, parameters = dict.fromkeys("xy", Axis(-pi, pi, 120)), {"a": 2, "b": 0.3, "c": 1}

    def carry(initial):
        return run(Problem(axes, WINDS, initial, parameters=parameters), Scheme(dt=0.1), 0.2).state

    puffs, full = carry(lambda x, y: puff(x, y, 3) + puff(x, y, -1)), carry(1)
    assert puffs.counters.counts["cells"] < 0.2 * full.counters.counts["cells"]
    assert np.count_nonzero(puffs.values) < 0.2 * puffs.values.size


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_empty_is_relative_to_each_tracer(scale):
    axis = Axis(0, 2 * pi, 200)
    tracers = {"a": lambda x: puff(x, 0, 1), "b": lambda x: scale * puff(x, 0, 4)}

    def carry(initial):
        problem = Problem({"x": axis}, {"x": WIND}, initial, parameters={"drift": 1})
        return solve(problem, Scheme(dt=0.02, subcycle=False), until=1)

    together, (x,) = carry(tracers), everywhere(axis)
    assert np.abs(together["a"](x) - carry(tracers["a"])(x)).max() < 1e-12
    assert np.abs(together["b"](x) / scale - carry(lambda x: puff(x, 0, 4))(x)).max() < 1e-12


@pytest.mark.parametrize("limiter", [None, "positivity"])
def test_mass_is_kept_over_a_long_run(limiter):
    axes = {"x": Axis(-pi, pi, 48), "y": Axis(-pi, pi, 48, "wall")}
    winds = {"x": "1 + 0.05 * sin(x + y)", "y": "0.2 * cos(x) * cos(y / 2)"}
    problem = Problem(axes, winds, lambda x, y: puff(x / 2, y / 2))
    scheme = Scheme(dt=0.01, limiter=limiter, splitting="strang")
    budget = solve(problem, scheme, until=10, threads=1).budget()
    assert abs(budget.residual) < 1e-13 * budget.initial


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_any_number_of_threads_gives_the_same_bits(boundary):
    axes = {name: Axis(-pi, pi, 70, boundary) for name in "xy"}
    tracers = {"a": lambda x, y: puff(x, y, 2.8), "b": lambda x, y: puff(x, y, -1, 2)}
    problem = Problem(axes, WINDS, tracers, parameters={"a": 1, "b": 0.5, "c": 1})
    one, *others = (run(problem, Scheme(dt=0.3), 0.6, n).state for n in (1, 2, 5))
    for other in others:
        assert one.values.tobytes() == other.values.tobytes()
        assert one.counters.counts == other.counters.counts


def test_three_dimensions_and_a_python_velocity():
    axes = {name: Axis(-pi, pi, cells) for name, cells in zip("xyz", (40, 3, 37), strict=True)}
    winds = {
        "x": lambda x, y, z, t: 1 + 0.2 * np.sin(x + z),
        "y": lambda x, y, z, t: 0.1 * np.sin(y),
        "z": lambda x, y, z, t: -2 + 0.1 * np.cos(z + t),
    }
    tracers = {"u": lambda x, y, z: puff(x / 2, z / 2, 1.4, -1.4), "flat": 1}
    scheme = Scheme(dt=0.1, subcycle=False, splitting="strang")
    alone, swept = (run(Problem(axes, winds, u), scheme, 0.2) for u in (tracers["u"], tracers))
    assert np.abs(alone.state.values[0] - swept.state.values[0]).max() < 1e-12
    assert alone.state.counters.counts["cells"] < 0.6 * swept.state.counters.counts["cells"]
