"""Many tracers in one flow, and mixing ratios under a density."""

from math import pi

import numpy as np
import pytest
from problems import everywhere, order, uneven

from runtime import Axis, InputError, Problem, Scheme, solve
from runtime.paper import swirl

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")

AXES = {name: Axis(-pi, pi, 24) for name in "xy"}
POINTS = everywhere(*AXES.values())
DIVERGENT = {"x": "a + b * sin(x + y + t)", "y": "c * cos(x - 2 * t) + b * sin(y)"}


@pytest.fixture(params=[swirl.VELOCITY, DIVERGENT], ids=["swirl", "divergent"])
def carry(request):
    def run(tracers, density="2 + sin(x) * cos(y)", **settings):
        parameters = {"a": 0.5, "b": 1, "c": 1}
        problem = Problem(AXES, request.param, tracers, parameters=parameters, density=density)
        return solve(problem, Scheme(cfl=5, **settings), until=1.2)

    return run


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"limiter": "mpp"},
        {"limiter": "mpp-stages", "tvb": 1},
        {"limiter": "positivity", "k": 5},
    ],
    ids=str,
)
def test_a_uniform_mixing_ratio_stays_uniform(carry, settings):
    solution = carry({"uniform": 0.7, "shapes": swirl.three_shapes}, **settings)
    assert np.abs(solution["uniform"](*POINTS) - 0.7).max() < 1e-12


@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_mpp_bounds_the_three_shapes(carry, k):
    solution = carry(swirl.three_shapes, k=k, limiter="mpp")
    values, budget = solution(*POINTS), solution.budget()
    assert -1e-13 <= values.min() < 0.5 < values.max() <= 1 + 1e-13
    assert abs(budget.residual) < 1e-12 * budget.initial


def test_unlimited_tracers_keep_a_linear_relation(carry):
    solution = carry({"a": swirl.three_shapes, "b": lambda x, y: 3 - 2 * swirl.three_shapes(x, y)})
    assert np.abs(3 - 2 * solution["a"](*POINTS) - solution["b"](*POINTS)).max() < 1e-12


def test_a_tracer_does_not_depend_on_its_company(carry):
    tracers = {"bell": swirl.bell, "shapes": swirl.three_shapes, "flat": 1}
    together = carry(tracers, density=None, limiter="positivity")
    for name, initial in tracers.items():
        alone = carry(initial, density=None, limiter="positivity")
        assert np.abs(together[name](*POINTS) - alone(*POINTS)).max() < 1e-9


@pytest.mark.parametrize(
    ("settings", "axis"),
    [
        ({}, Axis(-pi, pi, 61)),
        ({"rk": "ssprk3", "trace": "tangent"}, uneven(-pi, pi, 40, "wall")),
        ({"method": "el", "limiter": "positivity"}, Axis(-pi, pi, 61, "open")),
        ({"method": "rkdg", "dt": 0.001}, Axis(-pi, pi, 30, "open")),
        ({"method": "sl"}, Axis.from_edges([-pi, *np.linspace(0, 0.3, 12), 1, pi])),
        ({"flux": "lax-friedrichs"}, Axis(-pi, pi, 3)),
        ({"k": 0, "rk": "euler"}, Axis(-pi, pi, 61)),
        ({"k": 7}, Axis(-pi, pi, 30)),
    ],
    ids=str,
)
@pytest.mark.parametrize("width", [1, 0.01])
def test_many_tracers_share_matrices_and_move_as_each_would_alone(settings, axis, width):
    def carry(initial):
        wind, inflow = {"x": "1 + 0.3 * sin(x + t)"}, 0.1 if axis.boundary == "open" else None
        scheme = Scheme(**{"dt": 0.04, "subcycle": False} | settings)
        return solve(
            Problem({"x": axis}, wind, initial, inflow=inflow), scheme, until=5 * scheme.dt
        )

    tracers = {f"u{i}": lambda x, i=i: np.exp(-((x - 0.1 * i) ** 2) / width) for i in range(9)}
    together, (x,) = carry(tracers | {"u4": 0}), everywhere(axis)
    for name, initial in (tracers | {"u4": 0}).items():
        assert np.abs(together[name](x) - carry(initial)(x)).max() < 1e-12
        assert abs(together[name].budget().residual) < 1e-14


def test_a_bounded_mixing_ratio_converges_in_a_compressing_flow():
    exact, errors = "cos(2 * atan(exp(-t) * tan(x / 2)))", []
    for cells in (40, 160):
        problem = Problem({"x": Axis(-pi, pi, cells)}, {"x": "sin(x)"}, "cos(x)", density=1)
        errors.append(solve(problem, Scheme(k=2, cfl=2, limiter="mpp"), until=1).error(exact, "l1"))
    assert order(errors, 4) > 2.8


def test_each_tracer_has_its_own_inflow():
    problem = Problem(
        {"x": Axis(0, 1, 10, "open")},
        {"x": 1},
        {"a": 1, "b": 1, "c": 1},
        inflow={"a": 2, "b": "t", "density": 4},
        density=1,
    )
    solution = solve(problem, Scheme(dt=0.3), until=1.2)
    assert [solution[name](0.5) for name in ("a", "b", "c", "density")] == pytest.approx(
        [2, 0.7, 0, 4]
    )
    assert solution["a"].budget().entered == pytest.approx(2 * 4 * 1.2)


@pytest.mark.parametrize("limiter", ["positivity", "mpp"])
def test_a_ratio_outlasts_a_density_that_drains_away(limiter):
    problem = Problem({"x": Axis(0, 1, 17, "wall")}, {"x": "1.56 + 0 * x"}, 0.7, density="1 + x")
    solution = solve(problem, Scheme(dt=0.36, limiter=limiter), until=3)
    assert solution["density"](0.1) < 1e-16
    assert solution["u"](np.linspace(0, 1, 50)) == pytest.approx(0.7)


def test_a_density_must_be_positive():
    with pytest.raises(InputError, match="density must be above zero"):
        solve(Problem({"x": Axis(0, 7, 8)}, {"x": 1}, 1, density="sin(x)"), until=1)
