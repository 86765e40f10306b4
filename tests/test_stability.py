"""The stability bounds: against their analysis, against the literature, and in random flows."""

import pytest

from benchmarks import fuzz
from benchmarks import stability as analysis
from runtime import Scheme
from runtime.stepping.stability import COURANT, STRETCH, courant_bound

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
    assert analysis.courant_growth(k, rk, "fixed", published - 0.001) < 1e-9
    assert analysis.courant_growth(k, rk, "fixed", published + 0.002) > 1e-3


def test_a_limiter_keeps_the_bound_to_a_half():
    assert courant_bound(Scheme(k=0)) > courant_bound(Scheme(k=0, limiter="positivity")) == 0.5


@pytest.mark.parametrize("seed", range(20))
def test_random_flows_stay_sound(seed):
    lost, norm = fuzz.run(fuzz.random_trial(seed, work=1e6))
    assert lost < 1e-10
    assert norm <= 1


@pytest.mark.xfail(reason="See 'What subcycling cannot do' in docs/steps.md.")
@pytest.mark.parametrize("seed", [63, 210])
def test_unresolved_flows_stay_sound(seed):
    assert fuzz.run(fuzz.random_trial(seed, work=2e6))[1] <= 1
