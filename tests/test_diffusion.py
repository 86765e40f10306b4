"""Diffusion, against exact solutions."""

import numpy as np
import pytest

from runtime import Axis, InputError, Problem, Scheme, solve
from runtime.domain.sphere import EARTH_RADIUS

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")


def uneven(cells, boundary):
    x = np.linspace(0, 1, cells + 1)
    return Axis.from_edges(x + 0.08 * np.sin(2 * np.pi * x), boundary)


@pytest.mark.parametrize("boundary", ["periodic", "wall"])
@pytest.mark.parametrize("k", [0, 1, 2, 3])
def test_order_on_uneven_cells(k, boundary):
    def error(cells):
        problem = Problem({"x": uneven(cells, boundary)}, {"x": 0}, "cos(2*pi*x)", diffusion=0.02)
        return solve(problem, Scheme(k=k, dt=0.02), until=1).error("exp(-0.08*pi**2) * cos(2*pi*x)")

    assert np.log2(error(16) / error(32)) > k + 0.95


@pytest.mark.parametrize("cells", [1, 2, 3])
def test_a_short_ring_evens_out(cells):
    problem = Problem({"x": Axis(0, 1, cells)}, {"x": 0}, "1 + sin(2*pi*x + 1)", diffusion=1)
    assert solve(problem, Scheme(k=2, dt=1), until=4).error(1, "linf") < 1e-4


@pytest.mark.parametrize("number", [1e3, 1e12])
@pytest.mark.parametrize("limiter", [None, "mpp"])
def test_any_step_is_stable(number, limiter):
    axes = {"x": Axis(0, 1, 20), "y": Axis(0, 1, 20, "wall")}
    box = "(abs(x - 0.3) < 0.1) * (y < 0.5)"
    problem = Problem(axes, {"x": 0, "y": 0}, box, diffusion=number / 20**2)
    solution = solve(problem, Scheme(k=2, dt=1, limiter=limiter), until=4)
    assert solution.error(0.1, "linf") < 1e-8
    assert abs(solution.budget().residual) < 1e-14


def test_a_spike_spreads_in_one_long_step():
    problem = Problem({"x": Axis(-1, 1, 400)}, {"x": 0}, "exp(-x**2 / 4e-5)", diffusion=0.02)
    exact = "sqrt(1e-5 / 0.02001) * exp(-x**2 / 0.08004)"  # K dt / dx^2 is 800.
    assert solve(problem, Scheme(dt=1), until=1).error(exact, "linf") < 0.01 * np.sqrt(1e-5 / 0.02)


def test_nothing_leaves_a_boundary_layer():
    problem = Problem(
        {"z": Axis.from_edges([0, 20, 50, 100, 200, 400, 700, 1000, 1500, 2000], "wall")},
        {"z": 0},
        "z < 100",
        diffusion="where(z < 1000, 1 + 0.1 * z * (1 - z / 1000), 0)",
    )
    solution = solve(problem, Scheme(k=2, dt=3e4), until=3e5)
    assert solution([10, 500, 990]) == pytest.approx(0.1, rel=1e-6)
    assert not solution([1010, 1900]).any()


def test_the_mixing_ratio_evens_out():
    initial = {"uniform": 2, "ramp": "x"}
    problem = Problem({"x": uneven(9, "wall")}, {"x": 0}, initial, density="1 + 3*x", diffusion=1)
    solution = solve(problem, Scheme(k=2, dt=1), until=6)
    assert solution["uniform"].error(2, "linf") < 1e-13
    assert solution["ramp"].error(1.5 / 2.5, "linf") < 1e-9
    assert solution["density"].error("1 + 3*x", "linf") < 1e-13


def test_a_spherical_harmonic_decays_at_its_rate():
    harmonic = "sin(lat*pi/90) * cos(lon*pi/180)"
    axes = {"lon": Axis(0, 360, 16), "lat": Axis(-90, 90, 12)}
    velocity, diffusivity = {"lon": 0, "lat": 0}, EARTH_RADIUS**2 / 6
    problem = Problem(axes, velocity, f"1 + {harmonic}", geometry="sphere", diffusion=diffusivity)
    solution = solve(problem, Scheme(dt=0.001), until=0.3)
    assert solution.error(f"1 + exp(-t) * {harmonic}") < 5e-5
    assert abs(solution.budget().residual) < 1e-14 * solution.mass()


def test_far_cells_stay_empty():
    axes = {"x": Axis(0, 200, 200), "y": Axis(0, 200, 50)}
    spot = "(abs(x - 100) < 2) * (abs(y - 100) < 4)"
    solution = solve(Problem(axes, {"x": 0, "y": 0}, spot, diffusion=0.1), Scheme(dt=1), until=10)
    assert np.count_nonzero(solution.to_xarray().u) < 0.25 * 200 * 50
    assert abs(solution.budget().residual) < 1e-14 * solution.mass()


@pytest.mark.parametrize(
    ("diffusion", "message"),
    [
        (-1, "The diffusivity cannot be negative"),
        ({"x": "x - 0.5"}, "The diffusivity along x cannot be negative"),
        (lambda x, t: 0.5 - t + 0 * x, "The diffusivity cannot be negative"),
        ("log(x - 0.5)", "The diffusivity is NaN"),
        ({"y": 1}, "diffusion names no axis in 'y'"),
    ],
)
def test_bad_diffusivities(diffusion, message):
    with pytest.raises(InputError, match=message):
        solve(Problem({"x": Axis(0, 1, 4)}, {"x": 0}, 1, diffusion=diffusion), until=1)


@pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")
def test_dust_settles_against_diffusion_in_few_steps():
    solution = solve(
        Problem({"x": Axis(0, 10, 50, "wall")}, {"x": -0.5}, 1, diffusion=0.5), until=100
    )
    assert solution(2) == pytest.approx(10 * np.exp(-2), rel=0.01)
    assert solution.stats.steps < 4000
