"""The two ways to shift: across lines in strips, and along one line at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime import Axis, Problem, Scheme, solve

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    k=st.integers(0, 3),
    cells=st.sampled_from([1, 2, 7, 8, 9, 16, 41, 100]),
    across=st.sampled_from([(1, 1), (1, 3), (3, 5), (20, 19), (2, 150)]),
    boundary=st.sampled_from(["periodic", "open"]),
    drift=st.sampled_from([0, 0.3, -1, 2.5, -7.7, 60.2]),
    shear=st.sampled_from([0, 0.5, -6, 300]),
    threads=st.integers(1, 3),
)
def test_a_shift_is_the_same_along_the_middle_axis_and_the_last(
    k, cells, across, boundary, drift, shear, threads
):
    """The last axis is held against plain quadrature in test_against_quadrature.py."""
    axes = {"x": Axis(0, 1, across[0]), "y": Axis(0, 1, across[1])}
    axes["s"] = Axis(0, cells, cells, boundary)
    velocity = {"x": 0, "y": 0, "s": "drift + shear * (y - 0.3) * (1 + x)"}
    tracers = {"a": "2 + sin(s**2 + 9*y)", "b": "cos(5*s) * x"}
    solutions = [
        solve(
            Problem(
                {name: axes[name] for name in order},
                velocity,
                tracers,
                parameters={"drift": drift, "shear": shear},
            ),
            # Strang takes two half sweeps along the middle axis, and a whole one along the last.
            Scheme(k=k, dt=dt, splitting="strang"),
            until=1,
            threads=threads,
        )
        for order, dt in (("xsy", 1), ("xys", 0.5))
    ]
    x, y, s = np.random.default_rng(0).random((3, 3000)) * [[1], [1], [cells]]
    for name in tracers:
        middle, last = (solution[name] for solution in solutions)
        assert np.abs(middle(x=x, y=y, s=s) - last(x=x, y=y, s=s)).max() < 1e-11
        assert abs(middle.budget().residual) < 1e-13 * cells


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("speed", ["9 * (y - 0.4)", "9 * (z - 0.4)", "30 * (z - y)"])
@pytest.mark.parametrize("across", [(8, 16), (8, 8), (13, 11)])
def test_wide_strips_move_as_single_lines_do(boundary, speed, across):
    """The same shift along the first axis and along the last, which are separate routines."""
    axes = {"x": Axis(0, 13, 13, boundary), "y": Axis(0, 1, across[0]), "z": Axis(0, 1, across[1])}
    points = dict(zip("xyz", np.ix_(*(axis.centres + 0.01 for axis in axes.values())), strict=True))

    def shifted(order, dt):
        velocity = {"x": speed, "y": 0, "z": 0}
        problem = Problem({name: axes[name] for name in order}, velocity, "sin(x + y) + z")
        return solve(problem, Scheme(dt=dt, splitting="strang"), until=1, threads=1)

    # Strang's splitting takes the first axis in two halves.
    first, last = shifted("xyz", 1), shifted("yzx", 0.5)
    assert np.abs(first(**points) - last(**points)).max() < 1e-12
    assert abs(first.budget().residual) < 1e-12
