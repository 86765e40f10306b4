"""Walls and open sides."""

from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import SINE_FLOW_SOLUTION, everywhere, order, sine_flow, uneven

from runtime import Axis, InputError, Problem, Scheme, solve

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")


def assert_budget_closes(solution):
    budget = solution.budget()
    assert abs(budget.residual) < 1e-13 * max(abs(budget.initial), budget.entered, budget.left)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("method", ["gel", "el", "sl", "rkdg"])
@pytest.mark.parametrize(
    ("lo", "hi", "make"),
    [(1, 7.5, Axis), (-7.5, -1, Axis), (1, 5, uneven)],
    ids=["enters left", "enters right", "enters both, uneven"],
)
def test_order_with_inflow_at_cfl_5(k, method, lo, hi, make):
    # Substeps would blur the order, but Eulerian DG cannot do without them.
    scheme, errors = Scheme(k=k, method=method, cfl=5, subcycle=method == "rkdg"), []
    for cells in (160, 640):
        problem = sine_flow(make(lo, hi, cells, "open"), inflow=SINE_FLOW_SOLUTION)
        solution = solve(problem, scheme, until=1)
        errors.append(solution.error(SINE_FLOW_SOLUTION, "l1"))
        assert_budget_closes(solution)
    assert order(errors, 4) > k + 0.8


@pytest.mark.parametrize("k", [1, 2, 3])
def test_order_where_the_flow_turns_round(k):
    exact, errors = "2 + sin(3 * (x - sin(2 * t)))", []
    for cells in (80, 320):
        problem = Problem({"x": Axis(0, 2, cells, "open")}, {"x": "2 * cos(2 * t)"}, exact, exact)
        solution = solve(problem, Scheme(k=k, cfl=5), until=3)
        errors.append(solution.error(exact, "l1"))
        assert_budget_closes(solution)
    assert order(errors, 4) > k + 0.8


def test_only_inflow_data_come_back_after_the_flow_turns():
    problem = Problem({"x": Axis(0, 2, 80, "open")}, {"x": "2 * cos(2 * t)"}, 1, inflow=3)
    solution = solve(problem, Scheme(k=2, cfl=5, limiter="mpp"), until=pi / 2)
    assert solution([0.2, 0.8, 1.2, 1.8]) == pytest.approx([1, 1, 3, 3], abs=1e-3)


@pytest.mark.parametrize("speed", [1.0, -1.0])
@pytest.mark.parametrize("until", [0.4, 3.0], ids=["part", "flushed"])
@pytest.mark.parametrize("inflow", [0, 2])
def test_what_entered_and_left_in_one_step(speed, until, inflow):
    problem = Problem({"x": Axis(0, 1, 7, "open")}, {"x": speed}, 5, inflow)
    budget = solve(problem, Scheme(k=2, dt=until), until=until).budget()
    assert budget.entered == pytest.approx(inflow * until, abs=1e-13)
    assert budget.left == pytest.approx(5 * min(until, 1) + inflow * max(until - 1, 0), abs=1e-13)
    assert abs(budget.residual) < 1e-13


@pytest.mark.parametrize("k", [1, 2, 3])
def test_order_with_a_uniform_wind_in_2d_at_cfl_5(k):
    exact, errors = "sin(2 * (x - t)) * cos(3 * (y + 0.6 * t))", []
    for cells in (15, 60):
        axes = {name: Axis(0, 1, cells, "open") for name in "xy"}
        solution = solve(
            Problem(axes, {"x": 1, "y": -0.6}, exact, exact), Scheme(k=k, cfl=5), until=1
        )
        errors.append(solution.error(exact))
        assert_budget_closes(solution)
    assert order(errors, 4) > k + 0.8


def test_strang_stays_second_order_up_to_the_sides():
    """A flow that rotates and spreads, so that both terms of the inflow's correction count."""

    def exact(x, y, t):
        start = (x + 1j * y) * np.exp(-(0.3 + 1j) * t)
        return np.exp(-0.6 * t) * (2 + np.sin(start.real + 2 * start.imag))

    axes = {name: Axis(-1, 1, 40, "open") for name in "xy"}
    problem = Problem(
        axes, {"x": "0.3 * x - y", "y": "0.3 * y + x"}, lambda x, y: exact(x, y, 0), exact
    )
    errors = [solve(problem, Scheme(dt=dt), until=1).error(exact, "linf") for dt in (0.1, 0.05)]
    assert order(errors) > 1.8


def test_a_velocity_with_no_value_past_an_open_side():
    exact = "1 / (1 + x**2 * sqrt(x))"
    problem = Problem({"x": Axis(0, 1, 50, "open")}, {"x": "1 + x**2 * sqrt(x)"}, exact, inflow=1)
    assert solve(problem, Scheme(cfl=5), until=1).error(exact, "l1") < 1e-3


@pytest.mark.parametrize("splitting", ["yoshida", "blanes-moan"])
def test_splittings_that_step_back_are_refused(splitting):
    problem = Problem({"x": Axis(0, 1, 4, "open"), "y": Axis(0, 1, 4)}, {"x": 1, "y": 1}, 1)
    with pytest.raises(InputError, match="use splitting='strang'"):
        solve(problem, Scheme(splitting=splitting), until=1)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_order_between_walls(k):
    errors = [
        solve(
            sine_flow(Axis(0, pi, cells, "wall")), Scheme(k=k, cfl=5, subcycle=False), until=1
        ).error(SINE_FLOW_SOLUTION, "l1")
        for cells in (80, 320)
    ]
    assert order(errors, 4) > k + 0.8


@pytest.mark.parametrize("method", ["gel", "el", "sl", "rkdg"])
@pytest.mark.parametrize("speed", [1, -1])
def test_a_wind_into_a_wall_piles_the_mass_there(method, speed):
    axis = Axis(0, 1, 10, "wall")
    scheme = Scheme(k=2, method=method, cfl=20, limiter="positivity")
    solution = solve(Problem({"x": axis}, {"x": speed}, 1), scheme, until=30)
    assert solution.mass() == pytest.approx(1, abs=1e-12)
    assert np.abs(solution(np.linspace(0.11, 0.89, 50))).max() < 1e-6
    assert 0 <= solution(*everywhere(axis)).min() + 1e-13 < solution(0.5 + speed / 2) < 100


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.integers(0, 3),
    st.sampled_from(["gel", "el", "sl", "rkdg"]),
    st.tuples(*[st.sampled_from(["open", "wall", "periodic"])] * 2),
    st.tuples(*[st.integers(1, 9)] * 2),
    st.floats(0.2, 30),
    st.integers(0, 1000),
)
def test_the_budget_closes_in_any_flow(k, method, boundaries, cells, cfl, seed):
    a, b, c = np.random.default_rng(seed).normal(size=3)
    axes = {
        "x": Axis(0, 2 * pi, cells[0], boundaries[0]),
        "y": uneven(0, 2 * pi, cells[1], boundaries[1], seed),
    }
    velocity = {"x": "a + b * sin(x + y + t)", "y": "c * cos(x - 2 * t) + b * sin(y)"}
    inflow = "2 + sin(x + y - t)" if "open" in boundaries else None
    problem = Problem(axes, velocity, "2 + sin(x) * y", inflow, {"a": a, "b": b, "c": c})
    assert_budget_closes(solve(problem, Scheme(k=k, method=method, cfl=cfl), until=2))
