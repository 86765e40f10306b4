"""The automatic step of a large plume holds few copies of the field."""

import tracemalloc

import pytest

from runtime import Axis, Problem, Release, Scheme, solve
from runtime.stepping import doubling

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")


def test_a_blurred_check_needs_no_third_copy(monkeypatch):
    axes = {name: Axis(0, 30, 300, "open") for name in "xy"}
    releases = [Release({"x": 8, "y": 8}, 1, 0, 3)]
    problem = Problem(axes, {"x": 1, "y": 0.6}, 0, releases=releases, diffusion=0.02)
    with_a_copy = solve(problem, Scheme(k=3), until=3, threads=1)
    monkeypatch.setattr(doubling, "WHOLE_BYTES", 0)
    tracemalloc.start()
    try:
        solution = solve(problem, Scheme(k=3), until=3, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2.5 * 8 * 1200**2
    assert solution(10, 9) == with_a_copy(10, 9)
    assert solution.budget() == with_a_copy.budget()
