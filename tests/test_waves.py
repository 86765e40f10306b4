"""Waves, against exact solutions and against spectral solvers."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from wave_problems import (
    MEDIUM_1D,
    MEDIUM_2D,
    TWO_PI,
    acoustics,
    box,
    chebyshev,
    error,
    fourier,
)

from runtime import Axis, Scheme, waves

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")

BUMP_1D = {"strain": "exp(2*cos(x) - 2) / (c*Z)", "mx": 0}
BUMP_2D = {"strain": "exp(cos(x) + cos(y) - 2) / (c*Z)", "mx": 0, "my": 0}
ACOUSTICS = {
    1: (("x",), BUMP_1D, MEDIUM_1D),
    2: (("x", "y"), BUMP_2D, MEDIUM_2D),
}


def sound(dimensions, cells, until, **scheme):
    names, initial, medium = ACOUSTICS[dimensions]
    axes, flux = box(cells, *names), acoustics(*names)
    return waves.solve(
        axes, flux, initial, Scheme(**scheme), until=until, coefficients=medium, threads=1
    )


def exact_sound(dimensions, until):
    names, initial, medium = ACOUSTICS[dimensions]
    return fourier(box(1, *names), acoustics(*names), initial, medium, until)


def assert_estimated(solution, grid, exact):
    for name, u in exact.items():
        true = error(solution, grid, {name: u}) / np.sqrt(np.mean(u**2))
        assert true / 5 < solution[name].estimated_error() < 5 * true, name


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_order_in_space_is_k_plus_one(dimensions, k):
    exact, meshes = exact_sound(dimensions, 1), (12, 48)
    coarse, fine = (error(sound(dimensions, n, 1, k=k, cfl=2), *exact) for n in meshes)
    assert np.log(coarse / fine) / np.log(4) > k + 0.8


@pytest.mark.parametrize(("dimensions", "cells"), [(1, 256), (2, 56)])
def test_the_order_in_time_is_four(dimensions, cells):
    exact = exact_sound(dimensions, 2)
    long, short = (error(sound(dimensions, cells, 2, dt=dt), *exact) for dt in (1, 0.5))
    assert np.log2(long / short) > 3.8


@pytest.mark.parametrize("cfl", [1, 5, 20])
def test_no_step_adds_energy(cfl):
    """At 32 cells and CFL 20, the stages alone would add 1e-5 in a step."""
    cells = 32 if cfl == 20 else 12
    axes, dt = box(cells, "x", "y"), cfl * TWO_PI / cells / 2.6
    options = {"until": 12 * dt, "save_at": dt * np.arange(12), "coefficients": MEDIUM_2D}
    solution = waves.solve(axes, acoustics("x", "y"), BUMP_2D, Scheme(dt=dt), **options)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    y = (axes["x"].centres[:, None] + nodes * np.pi / cells).ravel()
    x, weights = y[:, None], np.tile(weights, cells)
    c, z = 1 + 0.3 * np.sin(x) * np.cos(y), np.exp(np.sin(x + y) / 2)
    energies = []
    for t in solution.times:
        strain, mx, my = (solution.at(t)[name](x, y) for name in BUMP_2D)
        energies.append(weights @ (c * z * strain**2 + c / z * (mx**2 + my**2)) @ weights)
    assert np.diff(energies).max() < 1e-13 * energies[0]
    assert energies[-1] > 0.998 * energies[0]


def test_integrals_are_kept_to_the_schemes_error():
    solutions = [sound(2, cells, 2, cfl=4) for cells in (12, 24)]
    coarse, fine = (max(abs(s[name].budget().residual) for name in s.names) for s in solutions)
    assert fine < min(coarse / 10, 1e-5)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    cells_crossed=st.integers(1, 5000),
    c=st.floats(0.01, 300),
    z=st.floats(1e-3, 1e6),
    boundary=st.sampled_from(["periodic", "wall"]),
)
def test_a_step_in_a_uniform_medium_is_exact(cells_crossed, c, z, boundary):
    """Whole cells are crossed, so that only the initial data are ever projected."""
    t, parameters = cells_crossed * TWO_PI / 10 / c, {"c": c, "Z": z}
    exact = {"strain": "cos(x) * cos(c*T)", "mx": "-Z * sin(x) * sin(c*T)"}

    def solve(initial, until):
        axes, numbers = box(10, "x", boundary=boundary), parameters | {"T": t}
        return waves.solve(axes, acoustics("x"), initial, until=until, parameters=numbers)

    found, projected = solve({"strain": "cos(x)", "mx": 0}, t), solve(exact, 0)
    assert found.stats.steps == 1
    x = np.linspace(0.1, 6, 23)
    assert found["strain"](x) == pytest.approx(projected["strain"](x), abs=1e-9)
    assert found["mx"](x) == pytest.approx(projected["mx"](x), abs=1e-9 * z)


WAVY = {"H": "1 + 0.3*sin(x)*cos(y)", "mu": "1 + 0.2*cos(x + y)"}
HILL = "exp(cos(x) + cos(y) - 2)"
SYSTEMS = {
    "shallow water on a current, in discharges": (
        {
            "x": {"h": "p", "p": "(H - U**2)*h + 2*U*p", "q": "U*q + V*p - U*V*h"},
            "y": {"h": "q", "p": "U*q + V*p - U*V*h", "q": "(H - V**2)*h + 2*V*q"},
        },
        {"h": HILL, "p": 0, "q": "0.1*sin(x)"},
        WAVY | {"U": "0.4*cos(y)", "V": -0.2},
    ),
    "Maxwell": (
        {"x": {"D": "-By/mu", "By": "-D/H"}, "y": {"D": "Bx/mu", "Bx": "D/H"}},
        {"D": HILL, "Bx": 0, "By": 0},
        WAVY,
    ),
    "elasticity": (
        {
            "x": {"xx": "-u/H", "xy": "-v/H", "u": "-(lam + 2*mu)*xx - lam*yy", "v": "-mu*xy"},
            "y": {"yy": "-v/H", "xy": "-u/H", "v": "-(lam + 2*mu)*yy - lam*xx", "u": "-mu*xy"},
        },
        {"xx": 0, "yy": 0, "xy": 0, "u": HILL, "v": 0},
        WAVY | {"lam": 0.5},
    ),
    "a current that outruns its waves in places": (
        {"x": {"h": "U*h + H*u", "u": "h + U*u"}},
        {"h": "cos(x)", "u": 0},
        {"U": "1 + 0.4*sin(x)", "H": "1 + 0.2*cos(x)"},
    ),
    "mixed variables, whose speeds repeat, cross and change sign": (
        {"x": {"a": "s*a", "b": "s*b", "d": "0.2*d + (s - 0.2)*(a + 2*b)"}},
        {"a": "cos(x)", "b": 1, "d": "sin(x)"},
        {"s": "0.4*sin(x)"},
    ),
    "a coupling that changes sign, written in the flux": (
        {"x": {"a": "a + 0.5*sin(x)*b", "b": "sin(x)*a/2 - b"}},
        {"a": "cos(x)", "b": 1},
        {},
    ),
    "a matrix of numbers, times a factor that varies": (
        {"x": {"a": "s*(2*a + b)", "b": "s*(a + d)", "d": "s*(b + 3*e)", "e": "s*(3*d + 2*e)"}},
        {"a": "cos(x)", "b": 1, "d": 0, "e": 0},
        {"s": "0.2*sin(x) + 0.1"},
    ),
    "speeds that can be found only with the constants put in": (
        {"x": {"a": "s*a + b", "b": "a + d", "d": "b + 3*e", "e": "3*d + 2*e"}},
        {"a": "cos(x)", "b": 1, "d": 0, "e": 0},
        {"s": -2 / 3},
    ),
    "speeds that are the roots of a cubic": (
        {"x": {"a": "a + s*b", "b": "s*a + 2*d", "d": "2*b - 2*d"}},
        {"a": "cos(x)", "b": 1, "d": 0},
        {"s": "1 + 0.3*sin(x)"},
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_other_systems(name):
    flux, initial, coefficients = SYSTEMS[name]
    axes = box(20, *flux)
    found = waves.solve(axes, flux, initial, Scheme(dt=0.1), until=1, coefficients=coefficients)
    assert error(found, *fourier(axes, flux, initial, coefficients, 1)) < 5e-5


def test_a_run_goes_back_in_time():
    solution = sound(2, 20, -1)
    assert error(solution, *exact_sound(2, -1)) < 2e-5 and solution.times[-1] == -1


@pytest.fixture(scope="module")
def far_layer():
    """A pulse runs a long way before it meets a thin layer."""
    axes, medium = box(200, "x", hi=20), {"c": 1, "Z": "1 + exp(-((x - 13) / 0.3)**2)"}
    initial = {"strain": "exp(-4*(x - 2.5)**2)", "mx": "-exp(-4*(x - 2.5)**2)"}
    problem = axes, acoustics("x"), initial
    exact = fourier(*problem, medium, 14, points=301, steps=500)
    return exact, lambda scheme: waves.solve(*problem, scheme, until=14, coefficients=medium)


def test_the_automatic_step_does_not_jump_a_thin_layer(far_layer):
    exact, solve = far_layer
    assert error(solve(Scheme()), *exact) < 2e-5


@pytest.mark.parametrize("cfl", [5, 10, 70])
def test_the_estimate_sees_given_steps_cross_a_thin_layer(far_layer, cfl):
    exact, solve = far_layer
    assert_estimated(solve(Scheme(cfl=cfl)), *exact)


@pytest.mark.parametrize("dt", [1, TWO_PI])
def test_the_estimate_sees_steps_of_any_length(dt):
    problem, medium = (box(12, "x", "y"), acoustics("x", "y"), BUMP_2D), {"c": 1, "Z": 1}
    solution = waves.solve(*problem, Scheme(dt=dt), until=2 * TWO_PI, coefficients=medium)
    assert_estimated(solution, *fourier(*problem, medium, 2 * TWO_PI, points=19, steps=100))


def test_a_rayleigh_wave_runs_along_a_free_surface():
    flux = {
        "x": {"xx": "-3*u", "yy": "-u", "xy": "-v", "u": "-xx", "v": "-xy"},
        "y": {"yy": "-3*v", "xx": "-v", "xy": "-u", "v": "-yy", "u": "-xy"},
    }
    c = np.sqrt(2 - 2 / np.sqrt(3))
    q, s = np.sqrt(1 - c**2 / 3), np.sqrt(1 - c**2)
    # The displacement is (P - s S) cos(x - c t), (q P - S) sin(x - c t).
    p_wave, s_wave = "exp(q*y)", "2*q / (1 + s**2) * exp(s*y)"
    exact = {
        "xx": f"((q**2 - 3) * {p_wave} + 2*s * {s_wave}) * sin(x - c*t)",
        "yy": f"((3*q**2 - 1) * {p_wave} - 2*s * {s_wave}) * sin(x - c*t)",
        "xy": f"(2*q * {p_wave} - (1 + s**2) * {s_wave}) * cos(x - c*t)",
        "u": f"c * ({p_wave} - s * {s_wave}) * sin(x - c*t)",
        "v": f"-c * (q * {p_wave} - {s_wave}) * cos(x - c*t)",
    }
    axes = box(8, "x") | {"y": Axis(-20, 0, 40, "wall")}
    options = {"until": 5, "parameters": {"c": c, "q": q, "s": s}, "walls": {"y": ["yy", "xy"]}}
    solution = waves.solve(axes, flux, exact, Scheme(dt=0.1), **options)
    for name, formula in exact.items():
        assert solution[name].error(formula) < 3e-3 * solution[name].error(0)


def test_a_standing_wave_in_a_room():
    names, axes = ("x", "y", "z"), box(4, "x", "y", "z", boundary="wall", hi=np.pi)
    initial = {"mz": 0, "mx": 0, "my": 0, "strain": "cos(x) * cos(y) * cos(z)"}
    options = {"until": 2, "parameters": {"c": 1, "Z": 2}}
    solution = waves.solve(axes, acoustics(*names), initial, Scheme(cfl=2), **options)
    assert solution["strain"].error("cos(x) * cos(y) * cos(z) * cos(sqrt(3)*t)") < 1e-4
    assert solution["my"].error("-Z/sqrt(3) * cos(x) * sin(y) * cos(z) * sin(sqrt(3)*t)") < 1e-4


def test_walls_name_what_is_zero_at_them():
    axes = {"x": Axis.from_edges(np.pi * np.linspace(0, 1, 21) ** 1.3, "wall")}
    options = {"until": 5, "parameters": {"c": 1, "Z": 2}, "walls": {"x": "strain"}}
    solution = waves.solve(axes, acoustics("x"), {"strain": "sin(x)", "mx": 0}, **options)
    assert solution["strain"].error("sin(x) * cos(t)") < 1e-6


def test_walls_are_mirrors_for_a_system_without_an_energy():
    flux = {"x": {"normal": "-(lam + 2)*v", "side": "-lam*v", "v": "-normal/rho"}}
    initial = {"normal": "exp(cos(x))", "side": 0, "v": "sin(x)"}
    medium = {"lam": "1 + 0.5*cos(x)", "rho": "1 + 0.3*cos(2*x)"}
    axes = box(24, "x", boundary="wall", hi=np.pi)
    solution = waves.solve(axes, flux, initial, Scheme(cfl=2), until=2, coefficients=medium)
    (x,), exact = fourier(box(1, "x"), flux, initial, medium, 2, points=95)
    assert error(solution, [x[:48]], {name: u[:48] for name, u in exact.items()}) < 1e-4


PULSE = {"strain": "exp(-100*(x - 0.5)**2)", "mx": 0}
SLOPE = {"c": "1 + 0.5*x", "Z": "exp(x)"}


@pytest.mark.parametrize(("boundary", "until"), [("wall", 1.2), ("open", 0.6)])
@pytest.mark.parametrize("scheme", [Scheme(), Scheme(cfl=0.2)])
def test_a_medium_that_slopes_up_to_the_sides(boundary, until, scheme):
    axes = box(40, "x", boundary=boundary, hi=1)
    solution = waves.solve(axes, acoustics("x"), PULSE, scheme, until=until, coefficients=SLOPE)
    assert error(solution, *chebyshev(PULSE, SLOPE, boundary, until)) < 6e-5


@pytest.mark.parametrize("cfl", [2, 5, 10])
def test_the_estimate_sees_given_steps_at_an_open_side(cfl):
    axes, options = box(40, "x", boundary="open", hi=1), {"until": 0.5, "coefficients": SLOPE}
    solution = waves.solve(axes, acoustics("x"), PULSE, Scheme(cfl=cfl), **options)
    assert_estimated(solution, *chebyshev(PULSE, SLOPE, "open", 0.5))


def test_open_sides_keep_the_order_inside_and_let_a_pulse_out():
    initial = {"strain": "exp(-3*((x - pi)**2 + (y - pi)**2))", "mx": 0, "my": 0}
    options = {"until": 60, "save_at": [0.6], "parameters": {"c": 1, "Z": 2}}
    axes, flux = box(24, "x", "y", boundary="open"), acoustics("x", "y")
    solution = waves.solve(axes, flux, initial, Scheme(dt=0.3), **options)
    assert error(solution.at(0.6), *fourier(axes, flux, initial, {"c": 1, "Z": 2}, 0.6)) < 2e-5
    assert solution["strain"].error(0, "max") < 1e-4
    budget = solution["strain"].budget()
    assert budget.left - budget.entered == pytest.approx(np.pi / 3, rel=1e-3)


def test_a_sharp_change_of_impedance_reflects_as_a_jump_would():
    x = np.linspace(0, 10, 4001)
    step = xr.DataArray(2 + np.tanh((x - 5) / 0.025), coords={"x": x})
    initial = {"strain": "exp(-2*(x - 2.5)**2)", "mx": "-exp(-2*(x - 2.5)**2)"}
    axes, medium = box(400, "x", boundary="open", hi=10), {"c": 1, "Z": step}
    solution = waves.solve(
        axes, acoustics("x"), initial, Scheme(cfl=1), until=4.5, coefficients=medium
    )
    y = np.linspace(0, 10, 2001)
    stress = solution["strain"](y) * np.where(y < 5, 1, 3)
    assert stress[y < 5].max() == pytest.approx(0.5, rel=0.01)
    assert stress[y > 5].max() == pytest.approx(1.5, rel=0.01)


@pytest.mark.parametrize("boundary", ["periodic", "wall", "open"])
def test_coefficients_may_be_gridded_or_functions(boundary):
    def solve(c, z):
        axes = box(10, "x", "y") | box(10, "x", boundary=boundary)
        options = {"until": 1, "coefficients": {"c": c, "Z": z}}
        return waves.solve(axes, acoustics("x", "y"), BUMP_2D, Scheme(dt=0.25), **options)

    functions = (
        (lambda x, y: 1 + 0.3 * np.sin(x) * np.cos(y)),
        lambda x, y: np.exp(np.sin(x + y) / 2),
    )
    x = np.linspace(0, TWO_PI, 401)
    grids = [xr.DataArray(f(x[:, None], x), coords={"x": x, "y": x}) for f in functions]
    points, formulas = (x[::7, None], x[::7]), solve(*MEDIUM_2D.values())
    expected = {name: formulas[name](*points) for name in BUMP_2D}
    assert error(solve(*functions), points, expected) < 1e-12
    assert error(solve(*grids), points, expected) < 5e-5


def test_a_function_may_give_one_number():
    medium = {"c": lambda x: 2, "Z": MEDIUM_1D["Z"]}
    solution = waves.solve(box(24, "x"), acoustics("x"), BUMP_1D, until=1, coefficients=medium)
    exact = fourier(box(1, "x"), acoustics("x"), BUMP_1D, medium | {"c": 2}, 1)
    assert error(solution, *exact) < 2e-5


def test_threads_give_the_same_bits():
    axes, x = box(50, "x", "y"), np.linspace(0, 6, 40)
    options = {"until": 1, "coefficients": MEDIUM_2D}
    one, two = (
        waves.solve(axes, acoustics("x", "y"), BUMP_2D, Scheme(dt=1), threads=n, **options)
        for n in (1, 2)
    )
    assert np.array_equal(one["mx"](x[:, None], x), two["mx"](x[:, None], x))
