"""What a process keeps from one call serves the next, and never goes stale."""

from math import pi, sin

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime import Axis, Problem, Scheme, solve
from runtime.fields import extremes, make_field, timeline
from runtime.space.mesh import Mesh
from runtime.space.norms import l1_norms
from runtime.space.partition import Partition


def carried(velocity, cells=24, until=1.0, **parameters):
    axes = {"x": Axis(0, 2 * pi, cells)}
    problem = Problem(axes, {"x": velocity}, "sin(2 * x)", parameters=parameters)
    return solve(problem, Scheme(dt=abs(until)), until=until)


@pytest.mark.parametrize(
    ("a", "b", "until"), [(1, 0.3, 1), (2, 0.3, 1), (2, 0.7, 1), (2, 0.7, 0.8), (2, 0.7, -0.5)]
)
def test_a_formula_follows_its_parameters_and_times(a, b, until):
    solution = carried("a * t * (t < b)", until=until, a=a, b=b)
    reached = min(b, until)
    assert solution.error(f"sin(2 * (x - {a * reached**2 / 2}))") < 1e-4
    top = solution.stats.cfl / abs(solution.stats.dt) * 2 * pi / 24
    assert top == pytest.approx(a * abs(reached), rel=1e-6)


def test_the_top_speed_follows_the_domain():
    for hi in (1, 3, 2):
        field = make_field("x**2", ["x"], {}, "The velocity", timed=True)
        assert extremes.top_speed(field, [Axis(0, hi, 8)], 1) == pytest.approx(hi**2)


def test_a_callable_is_asked_again():
    def velocity(x, t):
        return speed * np.cos(t) + 0 * x

    for speed in (1, 3):
        solution = carried(velocity)
        assert solution.error(f"sin(2 * (x - {speed * sin(1)}))") < 1e-4
        assert solution.stats.cfl == pytest.approx(speed * 24 / (2 * pi))


def test_another_mesh_does_not_study_a_formula_again(monkeypatch):
    velocity = "(2 + sin(x)) * cos(3 * t)"
    carried(velocity, until=0.1)
    monkeypatch.delattr(extremes, "largest")
    monkeypatch.delattr(timeline.Timeline, "_divide")
    assert carried(velocity, cells=40, until=0.1).stats.cfl == pytest.approx(0.3 * 40 / (2 * pi))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(1, 11), min_size=1, max_size=3), st.integers(0, 4))
def test_l1_norms_agree_with_numpy(cells, k):
    random = np.random.default_rng(0)
    edges = (np.cumsum(random.uniform(0.1, 1, count + 1)) for count in cells)
    mesh = Mesh(dict(zip("xyz", map(Axis.from_edges, edges), strict=False)), k, Partition())
    state = random.normal(size=(2, *mesh.shape))
    np.testing.assert_allclose(l1_norms(mesh, state), mesh.masses(state, np.abs), rtol=1e-13)
