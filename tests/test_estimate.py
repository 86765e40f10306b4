"""The estimated error against the true one, and the warning that names its cause."""

import copy
import pickle
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from math import pi
from multiprocessing import get_context

import numpy as np
import pytest
import xarray as xr

from benchmarks.accuracy import measure_of
from benchmarks.accuracy_problems import cases
from runtime import AccuracyWarning, Axis, Problem, Scheme, solve, vlasov
from runtime.paper import swirl

CASES = {case.name: case for case in cases()}
SQUARE = dict.fromkeys("xy", Axis(-pi, pi, 32))
BELL = Problem(SQUARE, swirl.VELOCITY, swirl.bell)


def warned(problem, scheme, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = solve(problem, scheme, **options)
    assert all(warning.category is AccuracyWarning for warning in caught)
    return solution, [str(warning.message) for warning in caught]


def relative_error(solution, exact):
    return solution.error(exact) / solution.error(0)


@pytest.mark.parametrize("steps", [None, 1, 12])
@pytest.mark.parametrize(
    "name",
    [
        "compression",
        "first order",
        "square wave, mpp",
        "uneven cells, walls",
        "waves flow in",
        "swirl, Strang",
        "rotation through the sides",
        "switched shears",
    ],
)
def test_the_estimate_is_within_a_factor_of_two(name, steps):
    case = CASES[name]
    scheme = Scheme(dt=steps and case.until / steps, **case.settings)
    solution, messages = warned(case.problem, scheme, until=case.until)
    assert 0.5 < solution.estimated_error() / measure_of(case)(solution) < 2
    assert len(messages) == (solution.estimated_error() > 0.1)


def test_each_tracer_and_each_saved_time_has_its_own(tmp_path):
    initial = {"smooth": swirl.smooth_field, "bell": swirl.bell, "none": 0}
    problem, output = Problem(SQUARE, swirl.VELOCITY, initial, density=1), tmp_path / "out.nc"
    solution = solve(problem, until=0.6, save_at=[0, 0.3], output=output)
    data = xr.load_dataset(output)
    for i, t in enumerate(solution.times):
        for name in ("smooth", "bell"):
            tracer = solution.at(t)[name]
            assert data[f"{name}_estimated_error"][i] == tracer.estimated_error()
            true = relative_error(tracer, swirl.exact(initial[name], t))
            assert 1 / 3 < tracer.estimated_error() / true < 3
        assert solution.at(t)["none"].estimated_error() == 0


def test_saved_times_that_are_not_traced_are_estimated_too():
    solution = solve(BELL, until=0.75, save_at=np.linspace(0, 0.75, 41))
    for t in solution.times[::3]:
        true = relative_error(solution.at(t), swirl.exact(swirl.bell, t))
        assert 1 / 5 < solution.at(t).estimated_error() / true < 5


def test_a_jump_in_the_velocity_compresses_the_traced_field():
    problem = Problem({"x": Axis(0, 1, 40, "open")}, {"x": lambda x: 1 + (x > 0.5)}, 0, 1)
    solution = solve(problem, Scheme(method="rkdg", cfl=0.1), until=2)
    assert solution.estimated_error() < 0.03 + 3 * relative_error(solution, "1 - 0.5 * (x > 0.5)")


def test_a_coarse_mesh_is_named_with_its_axis():
    axes = {"x": Axis(-pi, pi, 32), "y": Axis(-pi, pi, 8)}
    problem = Problem(axes, {"x": "sin(y)", "y": 0}, "sin(x)")
    for scheme in (Scheme(), Scheme(dt=1)):
        solution, (message,) = warned(problem, scheme, until=9, save_at=[5, 7])
        assert "The cause is the mesh" in message and "cells along y (now 8)," in message
        assert relative_error(solution, "sin(x - 9 * sin(y))") > 0.1


@pytest.mark.parametrize("step", [{"dt": 0.375}, {"cfl": 12}])
def test_a_coarse_step_is_named_with_one_that_will_do(step):
    (name,) = step
    _, (message,) = warned(BELL, Scheme(splitting="strang", **step), until=0.75)
    assert "The cause is the step" in message
    better = {name: float(re.search(rf"Use {name}=([\d.]+)", message)[1])}
    solution, messages = warned(BELL, Scheme(splitting="strang", **better), until=0.75)
    assert not messages and relative_error(solution, swirl.exact(swirl.bell, 0.75)) < 0.05


def test_a_long_step_that_does_no_harm_gets_no_warning():
    solution, messages = warned(BELL, Scheme(dt=0.75), until=1.5)
    assert not messages and solution.stats.cfl > 20


def test_a_tracer_that_has_left_gets_no_warning():
    problem = Problem({"x": Axis(0, 1, 40, "open")}, {"x": "1 + x"}, "exp(-((x - 0.3) / 0.06)**2)")
    for scheme in (Scheme(), Scheme(cfl=3)):
        solution, messages = warned(problem, scheme, until=1.5)
        assert not messages and solution.error(0) < 1e-6


@pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")
@pytest.mark.parametrize(("cells", "dt"), [(12, None), (24, None), (48, 1.0), (48, 0.2)])
def test_without_characteristics_it_comes_from_modes_and_doubled_steps(cells, dt):
    def run(cells, scheme):
        initial = "(1 + 0.5*cos(x/2)) * exp(-v**2 / 2) / sqrt(2*pi)"
        axes = {"x": Axis(0, 4 * pi, cells // 2)}, {"v": Axis(-7, 7, cells)}
        return vlasov.solve(*axes, initial, scheme, until=6)

    solution = run(cells, Scheme(splitting="strang", dt=dt))
    true = relative_error(solution, run(96, Scheme(dt=0.25)))
    assert 1 / 5 < solution.estimated_error() / true < 5


def solve_with_a_closure(speed):
    problem = Problem({"x": Axis(0, 2 * pi, 16)}, {"x": lambda x: speed + 0 * x}, "sin(x)")
    return solve(problem, until=1, save_at=[0.5])


def test_a_solution_is_plain_data():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        returned = pool.submit(solve_with_a_closure, 2).result()
    for solution in (returned, copy.deepcopy(returned), pickle.loads(pickle.dumps(returned["u"]))):
        assert solution.at(0.5).error("sin(x - 1)") < 1e-4 and 0 < solution.estimated_error() < 1e-4
        assert solution.to_xarray().u.shape == (2, 16)
