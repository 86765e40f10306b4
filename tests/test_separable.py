"""A separable velocity is sampled from a table, which changes results by round-off alone."""

from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime import Axis, Problem, Scheme, solve
from runtime.fields import make_field
from runtime.sweeps import sweeper
from runtime.sweeps.profile import profile_of

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")


def tabulate(text, boundary="periodic", cells=40):
    field = make_field(text, ["x", "y"], {"c": 0.3}, "velocity", timed=True)
    return field, profile_of(field, 0, Axis(-pi, pi, cells, boundary), 100)


@pytest.mark.parametrize(
    ("text", "boundary"),
    [
        ("-cos(x/2)**2 * sin(y) * cos(t)", "periodic"),
        ("y - c * (2 + t * sin(x) / (1 + y**2))", "periodic"),
        ("sin(x) + t - cos(2 * x)", "periodic"),
        ("y / exp(c * x) * x", "open"),
        ("exp(3 * x)", "wall"),
    ],
)
def test_a_table_gives_the_formula(text, boundary):
    field, profile = tabulate(text, boundary, 100)
    cell, place = np.arange(100), np.random.default_rng(1).uniform(-1.5, 1.5, (30, 100))
    first, second = field.values([np.array(profile.anchors), 0.7], 0.4)
    found = first + (second - first) * np.polyval(profile.powers[:, 16:-16], place)
    exact = field.values([-pi + (cell + 0.5 + place) * pi / 50, 0.7], 0.4)
    assert np.abs(found - exact).max() < 1e-14 * np.abs(exact).max()
    assert np.allclose(found, exact, rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "sin(x + t)",
        "sin(x) * y + cos(x) * t",
        "1 / (2 + y * sin(x))",
        "y * exp(x)",  # It jumps at the seam.
        "y * sin(40 * x)",
        "y * (1 + exp(-1e12 * x**2))",
        "y * where(abs(x - 0.1234) < 1e-6, 0, sin(x))",
        "y * log(sin(x))",
        "y * (sin(x)**2 + cos(x)**2)",
        "sin(y)",
    ],
)
def test_other_formulas_get_none(text):
    assert tabulate(text)[1] is None


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    cells=st.integers(14, 70),
    boundary=st.sampled_from(["periodic", "open", "wall"]),
    drift=st.sampled_from([0, 1, -3, 40]),
    dt=st.sampled_from([0.02, 0.3, 1.5]),
    initial=st.sampled_from(["2 + sin(x)", "exp(-90 * (x - 3)**2) + exp(-90 * (x + 1)**2)"]),
    method=st.sampled_from(["gel", "el", "rkdg"]),
)
def test_a_sweep_is_as_with_the_formula(cells, boundary, drift, dt, initial, method):
    axes = {"x": Axis(-pi, pi, cells, boundary), "y": Axis(0, 1, 16)}
    parameters = {"drift": drift * (boundary != "wall" and method != "rkdg")}
    velocity = {"x": "drift + y * cos(t) * sin(x)", "y": 0}
    problem = Problem(axes, velocity, initial, parameters=parameters)
    scheme = Scheme(dt=dt, method=method, splitting="strang")
    tables = []

    def carry(finder):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sweeper, "profile_of", finder)
            return solve(problem, scheme, until=dt, threads=1)(np.linspace(-3, 3, 200), 0.9)

    tabulated = carry(lambda *given: tables.append(profile_of(*given)) or tables[-1])
    assert any(tables)
    assert np.allclose(tabulated, carry(lambda *_: None), rtol=0, atol=1e-11)
