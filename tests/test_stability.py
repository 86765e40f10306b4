"""The stability bounds: against their analysis, against the literature, and in random flows."""

import numpy as np
import pytest

from benchmarks import fuzz
from benchmarks import stability as analysis
from runtime import AccuracyWarning, Axis, Problem, Scheme, solve
from runtime.sweeps.stability import COURANT, STRETCH, courant_bound

UPWIND = (1,)
PAST_THE_BOUND = 1.1 / analysis.MARGIN * 1.02  # Rounding to two digits loses up to a tenth.


@pytest.mark.parametrize(("faces", "rk"), COURANT)
def test_courant_bounds_are_safe_and_sharp(faces, rk):
    for k, bound in enumerate(COURANT[faces, rk]):
        assert analysis.courant_growth(k, rk, faces, bound) <= analysis.GROWTH[faces]
        assert (
            analysis.courant_growth(k, rk, faces, PAST_THE_BOUND * bound) > analysis.GROWTH[faces]
        )


@pytest.mark.parametrize(("tests", "rk"), STRETCH)
def test_stretch_bounds_are_safe_and_sharp(tests, rk):
    allowed = analysis.GROWTH["stretch"]
    for k, bound in enumerate(STRETCH[tests, rk]):
        assert analysis.stretch_growth(k, rk, tests, bound) <= allowed
        if bound < analysis.LONGEST_STRETCH:
            assert analysis.stretch_growth(k, rk, tests, PAST_THE_BOUND * bound) > allowed


@pytest.mark.parametrize(
    ("k", "rk", "published"),
    [(1, "ssprk2", 0.333), (1, "ssprk3", 0.409), (2, "ssprk3", 0.209), (2, "rk4", 0.235)],
)
def test_analysis_finds_the_limits_of_cockburn_and_shu(k, rk, published):
    assert analysis.courant_growth(k, rk, "fixed", published - 0.001, UPWIND) < 1e-9
    assert analysis.courant_growth(k, rk, "fixed", published + 0.002, UPWIND) > 1e-3


def test_a_limiter_keeps_the_bound_to_a_half():
    assert courant_bound(Scheme(k=0)) > courant_bound(Scheme(k=0, limiter="positivity")) == 0.5


# The seeds from 20 on squeeze the field hard. The last has uneven cells and Lax-Friedrichs.
@pytest.mark.parametrize("seed", [*range(16), 20, 21, 34, 63, 295])
def test_random_flows_stay_sound(seed):
    lost, norm = fuzz.run(fuzz.random_trial(seed, work=1e6 if seed < 20 else 4e6))
    assert lost < 1e-10
    assert norm <= fuzz.BLOWN_UP


def test_a_field_squeezed_below_the_mesh_gets_a_warning_and_keeps_its_relations():
    trial = fuzz.random_trial(210, work=2e7)
    axes, parameters = trial.problem.axes, trial.problem.parameters
    tracers = {"a": "2 + sin(3*x)", "b": "3 - 2*sin(3*x)"}  # 2a + b = 7
    problem = Problem(axes, trial.problem.velocity, tracers | {"one": 1}, None, parameters)
    with pytest.warns(AccuracyWarning) as caught:
        solution = solve(problem, trial.scheme, until=trial.until)
    assert sum("flattened to keep it bounded" in str(w.message) for w in caught) == 1
    a, b, one = (solution[name](np.linspace(0, 6, 200)) for name in solution.names)
    assert np.abs(2 * a + b - 7 * one).max() < 1e-9 * np.abs(one).max()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["gel", "sl", "rkdg"])
def test_inflow_of_either_sign_is_not_taken_for_growth(method):
    problem = Problem({"x": Axis(0, 1, 40, "open")}, {"x": "1 + x"}, 0, "sin(12*t)")
    solution = solve(problem, Scheme(method=method, cfl=0.5), until=3)
    assert solution.error("sin(12 * (3 - log(1 + x))) / (1 + x)") < 1e-5


def test_lax_friedrichs_is_stable_in_a_narrow_cell_where_the_flow_is_calm():
    """Its damping there comes from the fastest place on the line."""
    edges = np.union1d(np.linspace(0, 2 * np.pi, 13), [np.pi + 0.05])
    problem = Problem({"x": Axis.from_edges(edges)}, {"x": "1.05 + cos(x)"}, "1 / (1.05 + cos(x))")
    errors = [
        solve(problem, Scheme(method="rkdg", flux=flux, dt=1), until=1).error(problem.initial)
        for flux in ("upwind", "lax-friedrichs")
    ]
    assert errors[1] < 3 * errors[0] < 0.3
