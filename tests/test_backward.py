"""Runs that go back in time."""

import math

import numpy as np
import pytest

from runtime import Axis, InputError, Problem, Release, Scheme, solve, vlasov

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")
LINE = {"x": Axis(0, 2 * math.pi, 24)}


def adjoint_gap(cells):
    """A mixing ratio goes from t = -1.5 to 0, and a receptor's field the other way."""
    axes = {name: Axis(0, 2 * math.pi, cells) for name in "xy"}

    def wind(delay):
        return {
            "x": lambda x, y, t: 1 + 0.5 * np.sin(x + t - delay) * np.cos(y),
            "y": lambda x, y, t: (t - delay) * 0.4 * np.cos(x + y),
        }

    def ratio(x, y):
        return np.exp(np.sin(x) + np.cos(y - 1))

    def receptor(x, y):
        return np.exp(2 * np.cos(x - 2) + np.sin(y))

    scheme, source = Scheme(dt=3 / cells), "-0.3 * u"
    forward = solve(Problem(axes, wind(1.5), ratio, density=1, source=source), scheme, until=1.5)
    backward = solve(Problem(axes, wind(0), receptor, source=source), scheme, until=-1.5)
    x = (np.arange(400) + 0.5) / 400 * 2 * math.pi
    grid = x[:, None], x
    return abs(
        (forward(*grid) * receptor(*grid)).sum() / (backward(*grid) * ratio(*grid)).sum() - 1
    )


def test_it_is_the_adjoint_of_a_forward_mixing_ratio():
    assert adjoint_gap(16) < 1e-6


def test_transport_reverses_while_diffusion_and_decay_go_on():
    problem = Problem(LINE, {"x": "1 + t"}, "sin(x)", source="t * u", diffusion="-0.1 * t")
    solution = solve(problem, until=-3, save_at=[-2, -1])
    assert solution.times == (-1, -2, -3)
    for t in solution.times:
        assert solution.at(t).error("sin(x - t - t**2 / 2) * exp(-0.55 * t**2)") < 1e-5


@pytest.mark.parametrize("period", [(-1, -2), (-2, -1)])
def test_a_release_lasts_between_its_two_times(period):
    problem = Problem(LINE, {"x": 1}, 0, releases=[Release({"x": 5}, 1, *period)])
    solution = solve(problem, Scheme(dt=3), until=-4)
    assert solution([1.5, 2.5, 3.5]) == pytest.approx([0, 1, 0], abs=0.01)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"source": {"a": "-a**2"}}, "The source of a is not linear.*backward run"),
        ({"source": {"b": "a"}}, "The source of b makes it from a.*backward run"),
        ({"releases": [Release({"x": 1}, 1, 0.5, tracer="a")]}, "outside the run from 0 to"),
    ],
)
def test_what_has_no_meaning_is_refused(terms, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(LINE, {"x": 1}, {"a": 1, "b": 0}, **terms), until=-1)


def test_only_transport_goes_back():
    with pytest.raises(InputError, match="only runs forward"):
        vlasov.solve(LINE, {"v": Axis(-1, 1, 4)}, 1, until=-1)
    with pytest.raises(InputError, match="save_at holds 1, outside the run"):
        solve(Problem(LINE, {"x": 1}, 1), until=-2, save_at=[1])
