"""What `solve` promises beyond accuracy: steps, saved times, threads, caching and Ctrl-C."""

import io
import signal
import subprocess
import sys
import time
from math import pi
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import everywhere, sine_flow, swirl_problem, uneven

from runtime import Axis, Problem, Scheme, solve
from runtime.build import build_seconds
from runtime.paper import swirl
from runtime.support import progress

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")

ROOT = Path(__file__).parents[1]


def test_a_given_step_is_kept_and_the_last_one_shortened():
    seen = set()

    def velocity(x, t):
        seen.update(np.unique(t).round(12))
        return 1 + 0 * x

    scheme = Scheme(dt=0.37, rk="euler", trace="tangent", subcycle=False)
    solution = solve(Problem({"x": Axis(0, 1, 4)}, {"x": velocity}, 1), scheme, until=1)
    assert {0.37, 0.74, 1} <= seen
    assert (solution.t, solution.stats.steps, solution.stats.dt) == (1, 3, 0.37)


def test_cfl_is_the_papers():
    stats = solve(swirl_problem(20), Scheme(k=1, cfl=2.5), until=1.5).stats
    assert stats.dt == pytest.approx(2.5 / (2 * pi / (2 * pi / 20)), rel=1e-12)
    assert (stats.steps, stats.cfl) == (12, pytest.approx(2.5))


def test_saved_times_are_hit_once_each():
    problem = Problem({"x": Axis(0, 2 * pi, 20)}, {"x": 1}, "sin(x)")
    solution = solve(problem, Scheme(dt=0.25), until=0.6, save_at=[0.3, 0, 0.1 + 0.2, 0.2 * 3])
    assert solution.times == pytest.approx((0, 0.3, 0.6), abs=1e-15)
    for t in solution.times:
        assert solution.at(t).error("sin(x - t)") < 1e-5


def test_a_solution_takes_any_points():
    axes = {"x": Axis(0, 2 * pi, 5), "y": uneven(-1, 1, 4, "wall")}
    solution = solve(Problem(axes, {"x": 0, "y": 0}, "x**2 * y"), until=0)
    x, y = np.linspace(0, 2 * pi, 7)[:, None], np.linspace(-1, 1, 5)
    assert solution(x, y) == pytest.approx(x**2 * y, abs=1e-12)
    assert solution(y=0.5, x=1 - 4 * pi) == pytest.approx(0.5)
    assert isinstance(solution(1, 1), float)
    assert solution([], []).shape == (0,)


def test_the_norms():
    solution = solve(Problem({"x": Axis(0, 2, 50)}, {"x": 0}, "x"), until=0)
    errors = [solution.error(0, norm) for norm in ("l1", "l2", "linf")]
    assert errors == pytest.approx([1, (4 / 3) ** 0.5, 2], rel=1e-3)


@pytest.mark.parametrize(
    ("problem", "scheme"),
    [
        (swirl_problem(21, swirl.three_shapes), Scheme(cfl=30)),
        (
            swirl_problem(21, swirl.three_shapes, density=1),
            Scheme(k=4, cfl=9, limiter="mpp", tvb=5),
        ),
        (
            Problem(
                {"x": Axis(0, 6, 19, "open"), "y": uneven(0, 6, 23, "wall")},
                {"x": "a + b * sin(x + y + t)", "y": "c * cos(x - 2 * t) + b * sin(y)"},
                {"a": "x", "b": 1},
                "2 + sin(x + y - t)",
                {"a": 0.3, "b": 1, "c": 1},
            ),
            Scheme(k=2, cfl=7, limiter="positivity"),
        ),
        (
            Problem(
                dict.fromkeys("xyz", Axis(0, 6, 7)), {"x": "y", "y": "z * t", "z": "x"}, "x * y"
            ),
            Scheme(k=2, cfl=7, limiter="positivity"),
        ),
    ],
    ids=["subcycled", "limited", "open", "shifted"],
)
def test_any_thread_count_gives_the_same_bits(problem, scheme):
    points = everywhere(*problem.axes.values(), per_cell=3)
    name = "a" if isinstance(problem.initial, dict) else "u"
    one, *others = (solve(problem, scheme, until=0.6, threads=n)[name] for n in (1, 2, 5))
    for other in others:
        assert np.array_equal(one(*points), other(*points))
        assert one.budget() == other.budget()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.permutations(range(3)), st.tuples(*[st.integers(1, 11)] * 3), st.integers(0, 3))
def test_a_sweep_is_the_same_along_every_axis(places, cells, k):
    """Every line of a 3D field, whatever its stride, matches a 1D run."""
    names = ["xyz"[i] for i in places]
    axes = {name: Axis(0, 2 * pi, n) for name, n in zip(names, cells, strict=True)}
    along = names.index("x")

    def velocity(*at):
        return 2 + np.sin(at[along])

    scheme = Scheme(k=k, dt=0.1, splitting="strang", subcycle=False)
    initial, profile = f"(x - 2)**{k}", f"(1 + y + 2 * z)**{min(k, 1)}"
    problem = Problem(axes, {"x": velocity, "y": 0, "z": 0}, f"{initial} * {profile}")
    whole = solve(problem, scheme, until=0.1)
    line = solve(
        Problem({"x": axes["x"]}, {"x": lambda x: 2 + np.sin(x)}, initial),
        Scheme(k=k, dt=0.1 if along == 2 else 0.05, subcycle=False),
        until=0.1,
    )
    x, y, z = np.random.default_rng(0).uniform(0, 2 * pi, (3, 200))
    expected = line(x) * (1 + y + 2 * z) ** min(k, 1)
    assert whole(x=x, y=y, z=z) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    "shapes", [((9, 1), (40,), ()), ((), (2, 1, 3), (5, 1)), ((4, 1), (4, 1), (3,)), ((0,), (), ())]
)
def test_points_that_broadcast_give_the_values_of_whole_arrays(shapes):
    axes = {"x": Axis(0, 1, 5), "y": uneven(0, 1, 3, "wall"), "z": Axis(0, 1, 2, "open")}
    problem = Problem(axes, dict.fromkeys(axes, 0), "sin(9*x*y + 7*z)")
    solution, rng = solve(problem, Scheme(k=2), until=0), np.random.default_rng(0)
    points = [rng.random(shape) for shape in shapes]
    expected = solution(*np.broadcast_arrays(*points))
    np.testing.assert_allclose(solution(*points), expected, rtol=0, atol=1e-14, strict=True)


def test_new_parameters_compile_nothing():
    def moved(drift):
        problem = Problem(
            {"x": Axis(0, 2 * pi, 16)},
            {"x": "drift + 0.15 * sin(x + t)"},
            "sin(x)",
            None,
            {"drift": drift},
        )
        return solve(problem, Scheme(dt=0.1), until=1)(1.0)

    first, spent = moved(1), build_seconds()
    assert moved(2) != pytest.approx(first, abs=0.1)
    assert build_seconds() == spent


def test_a_run_leaves_subnormals_alone():
    def velocity(x, t):
        assert np.float64(1e-300) * 1e-20 > 0
        return np.sin(x)

    solve(Problem({"x": Axis(0, 2 * pi, 8)}, {"x": velocity}, 1), until=1)
    assert np.float64(1e-300) * 1e-20 > 0


def test_a_warm_run_imports_nothing_heavy():
    script = (
        "import sys; from runtime import *\n"
        "solve(Problem({'x': Axis(0, 6, 8)}, {'x': 'sin(x)'}, 1), until=1)\n"
        "heavy = {'sympy', 'Cython', 'jinja2', 'xarray', 'matplotlib', 'mpi4py'}\n"
        "print(sorted(heavy & set(sys.modules)))"
    )
    solve(sine_flow(Axis(0, 6, 8)), until=1)
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True
    )
    assert result.stdout == "[]\n", result.stderr


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_sweep_that_would_take_hours(threads):
    script = (
        "from runtime import *; from runtime.paper import swirl\n"
        "from runtime.sweeps.thread_pool import ThreadPool\n"
        "run = ThreadPool.run\n"
        "ThreadPool.run = lambda *a: print(flush=True) or run(*a)\n"
        "problem = Problem(dict.fromkeys('xy', Axis(-3, 3, 200)), swirl.VELOCITY, 1)\n"
        f"solve(problem, Scheme(method='rkdg', dt=1e4), until=1e4, threads={threads})"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


@pytest.mark.parametrize(
    ("terminal", "wanted", "shown"),
    [(True, None, True), (False, None, False), (True, False, False), (False, True, True)],
)
def test_the_progress_bar(monkeypatch, terminal, wanted, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    solve(sine_flow(Axis(0, 6, 8)), Scheme(dt=0.1), until=1, progress=wanted)
    assert ("%" in stream.getvalue()) == shown
