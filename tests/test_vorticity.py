"""The vorticity equation, against steady states, linear theory and a plain Fourier solver."""

from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from runtime import Axis, InputError, Scheme, vorticity
from runtime.equations.vorticity import prediction
from runtime.equations.vorticity.field_solve import FieldSolve
from runtime.equations.vorticity.transport import restore_integral
from runtime.equations.vorticity.velocity import Component, Term
from runtime.space.legendre import gauss
from runtime.space.mesh import Mesh
from runtime.space.partition import Partition

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")  # The meshes are coarse.

CELLS = "-2 * sin(x) * sin(y)"
EDDIES = "2*sin(x)*sin(y) + cos(2*x + y) + cos(y + 1)"
PATCH = "where((x - pi)**2 / 4 + (y - pi)**2 < 1, 1, 0)"


def box(cells, along_y=None):
    return {"x": Axis(0, 2 * pi, cells), "y": Axis(0, 2 * pi, along_y or cells)}


def eddies(x, y):
    return 2 * np.sin(x) * np.sin(y) + np.cos(2 * x + y) + np.cos(y + 1)


def fourier(until, points=48, steps=60):
    """The grid, and on it the eddies and a dye cos(x), by the advective form and RK4."""
    grid = np.ix_(*[2 * pi * np.arange(points) / points] * 2)
    kx, ky = np.ix_(*[np.fft.fftfreq(points, 1 / points)] * 2)

    def slope(fields):
        modes = np.fft.fft2(fields)
        psi = modes[0] / np.maximum(kx**2 + ky**2, 1)
        u, v, by_x, by_y = (
            np.fft.ifft2(1j * part).real for part in (ky * psi, -kx * psi, kx * modes, ky * modes)
        )
        return -until / steps * (u * by_x + v * by_y)

    fields = np.array(np.broadcast_arrays(eddies(*grid), np.cos(grid[0])))
    for _ in range(steps):
        k1 = slope(fields)
        k2 = slope(fields + k1 / 2)
        k3 = slope(fields + k2 / 2)
        fields += (k1 + 2 * k2 + 2 * k3 + slope(fields + k3)) / 6
    return grid, *fields


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(("k", "limiter"), [(1, None), (2, None), (3, None), (2, "mpp")])
def test_a_steady_flow_stays_put_to_order_k_plus_1(k, limiter):
    scheme = Scheme(k=k, cfl=2, limiter=limiter)
    errors = [vorticity.solve(box(n), CELLS, scheme, until=1).error(CELLS) for n in (16, 32)]
    assert np.log2(errors[0] / errors[1]) > k + 0.8


@pytest.mark.parametrize("k", [1, 2, 3])
def test_order_in_space_of_an_unsteady_flow_and_its_tracer(k):
    grid, *exact = fourier(0.3, steps=20)
    errors = []
    for cells in (13, 26):  # So that the grid's points fall all over the cells.
        initial = {"dye": "cos(x)", "vorticity": EDDIES}
        solution = vorticity.solve(box(cells), initial, Scheme(k=k, dt=0.1), until=0.3)
        errors.append(
            [rms(solution[n](*grid) - u) for n, u in zip(solution.names, exact, strict=True)]
        )
    assert (np.log2(np.divide(*errors)) > k + 0.7).all()


@pytest.mark.parametrize(("splitting", "order"), [(None, 4), ("strang", 2)])
def test_order_in_time(splitting, order):
    grid, exact, _ = fourier(0.6, 64)
    schemes = (Scheme(dt=0.6 / steps, splitting=splitting) for steps in (2, 4))
    errors = [rms(vorticity.solve(box(48), EDDIES, s, until=0.6)(*grid) - exact) for s in schemes]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


def test_a_run_goes_back_in_time():
    grid, exact, _ = fourier(-0.3, steps=20)
    solution = vorticity.solve(box(26), EDDIES, until=-0.3)
    assert rms(solution(*grid) - exact) < 1e-4 and solution.history.time[-1] == -0.3


def test_the_splitting_errors_of_the_prediction_cancel():
    parts = np.random.default_rng(0).normal(size=(2, 4, 4))

    def error(shares, dt):
        product, clocks = np.eye(4), [0, 0]
        for axis, share in shares:
            product, clocks[axis] = expm(dt * (share - clocks[axis]) * parts[axis]) @ product, share
        return product - expm(dt * parts.sum(axis=0))

    sums = [error(prediction._OPPOSITE, dt) + error(prediction._STRANG, dt) for dt in (0.02, 0.01)]
    assert np.log2(rms(sums[0]) / rms(sums[1])) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("splitting", [None, "yoshida", "strang"])
@pytest.mark.parametrize("background", [0, 1000])
def test_the_automatic_step_follows_a_tiny_wave_on_a_shear(splitting, background):
    axes = {"x": Axis(0, 4 * pi, 6), "y": Axis(0, 2 * pi, 16)}
    initial = f"{background} + sin(y) + 1e-9 * cos(x / 2)"
    solution = vorticity.solve(axes, initial, Scheme(splitting=splitting), until=30, save_at=25)
    grid = np.ix_(4 * pi * np.arange(16) / 16, 2 * pi * np.arange(64) / 64)
    first, last = (rms(abs(np.fft.rfft(solution.at(t)(*grid), axis=0)[1])) for t in (25, 30))
    assert np.log(last / first) / 5 == pytest.approx(0.26125, rel=2e-3)


def test_the_history_starts_at_the_exact_values_and_keeps_them():
    axes = {"x": Axis(1, 1 + 4 * pi, 25), "y": Axis(-pi, pi, 14)}
    solution = vorticity.solve(axes, f"3 + {EDDIES}", until=0.5)
    history, area = solution.history, 8 * pi**2
    assert len(history.time) == solution.stats.steps + 1
    np.testing.assert_allclose(history.energy, area / 2 * (1 / 2 + 1 / 10 + 1 / 2), rtol=1e-5)
    np.testing.assert_allclose(history.enstrophy, area / 2 * (9 + 1 + 1 / 2 + 1 / 2), rtol=1e-5)


@pytest.mark.parametrize("step", [{}, {"cfl": 20}])
def test_a_vortex_patch_keeps_its_bounds_and_its_integral(step):
    initial = {"vorticity": PATCH, "dye": f"2 - 3 * {PATCH}", "uniform": 7}
    solution = vorticity.solve(box(16), initial, Scheme(limiter="mpp", **step), until=10, save_at=0)
    nodes, weights = gauss(7)
    line = ((np.arange(16)[:, None] + (1 + nodes) / 2) * 2 * pi / 16).ravel()
    areas = np.outer(*[np.tile(weights, 16) * 2 * pi / 16] * 2)
    for name, lowest, highest in (("vorticity", 0, 1), ("dye", -1, 2), ("uniform", 7, 7)):
        first, last = (solution[name].at(t)(line[:, None], line) for t in (0, 10))
        assert lowest - 1e-12 <= last.min() and last.max() <= highest + 1e-12
        assert np.sum(areas * last) == pytest.approx(np.sum(areas * first), rel=1e-13)


def test_bounds_cost_little_energy_and_ignore_a_background():
    layers = "0.05*cos(x) + 3 / cosh(3*y - 9*pi/2)**2 - 3 / cosh(3*y - 3*pi/2)**2"
    scheme = Scheme(dt=0.3, limiter="mpp")
    plain, raised = (vorticity.solve(box(24), f"{c} + {layers}", scheme, until=9) for c in (0, 1e3))
    for solution in (plain, raised):
        assert abs(solution.history.energy.values[-1] / plain.history.energy.values[0] - 1) < 5e-4


def test_kirchhoffs_ellipse_turns_at_its_rate():
    """The box takes the mean away, which turns all of the fluid back at half of that."""
    axes = {name: Axis(-3, 3, 36) for name in "xy"}
    patch = "where(x**2 + 4 * y**2 < 1, 1, 0)"
    solution = vorticity.solve(axes, patch, until=4)
    x, y = np.ix_(*[np.linspace(-1.5, 1.5, 200)] * 2)
    angle = np.angle(np.sum(solution(x, y) * (x + 1j * y) ** 2)) / 2
    assert angle / 4 == pytest.approx(2 / 9 - pi / 2 / 36 / 2, rel=0.005)


def test_tracers_and_threads_leave_the_vorticity_as_it_is():
    scheme = Scheme(k=2, dt=0.2)
    alone = vorticity.solve(box(20), EDDIES, scheme, until=0.4, threads=1)
    initial = {"vorticity": EDDIES, "twin": EDDIES, "uniform": 2}
    data = vorticity.solve(box(20), initial, scheme, until=0.4, threads=2).to_xarray()
    assert (data.vorticity == alone.to_xarray().vorticity).all()
    assert (data.twin == data.vorticity).all()
    np.testing.assert_allclose(data.uniform, 2, rtol=1e-14)


@pytest.mark.parametrize("initial", [0, 5])
def test_a_fluid_at_rest_stays_so(initial):
    solution = vorticity.solve(box(4), {"vorticity": initial, "dye": "cos(x)"}, until=100)
    assert solution["vorticity"].error(initial, "linf") < 1e-13
    assert solution["dye"].error("cos(x)") < 1e-3 and solution.stats.steps <= 4


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 7), st.integers(1, 7), st.integers(1, 7), st.integers(0, 99))
def test_the_velocity_of_any_vorticity_is_continuous_and_has_no_divergence(k, nx, ny, seed):
    axes = {"x": Axis(-1, 1, nx), "y": Axis(2, 5, ny)}
    mesh = Mesh(axes, k, Partition())
    velocity = FieldSolve(mesh, 1).velocity(np.random.default_rng(seed).random(mesh.shape))
    nodes, divergence = np.ix_(*mesh.patch.nodes), 0
    for i, axis in enumerate(mesh.axes):
        component = Component(axes, k, i)
        component.hold([Term(velocity)], 0, 1)

        def at(places, component=component, i=i):
            return component.values([places if j == i else nodes[j] for j in range(2)], 0)

        divergence += (at(nodes[i] + 1e-6) - at(nodes[i] - 1e-6)) / 2e-6
        faces = np.expand_dims(axis.edges, 1 - i)
        after, before = at(np.delete(faces, -1, i) + 1e-12), at(np.delete(faces, 0, i) - 1e-12)
        assert np.abs(np.roll(after, -1, i) - before).max() < 1e-10
    assert np.abs(divergence).max() < 1e-8


def test_the_velocity_on_a_mesh_that_is_solved_in_blocks():
    axes = box(75, 53)
    mesh = Mesh(axes, 3, Partition())
    x, y = np.ix_(*mesh.patch.nodes)
    velocity = FieldSolve(mesh, 1).velocity((5 * np.sin(x + 2 * y)).reshape(mesh.shape))
    for along, factor in enumerate((2, -1)):
        component = Component(axes, 3, along)
        component.hold([Term(velocity)], 0, 1)
        assert np.abs(component.values((x, y), 0) - factor * np.cos(x + 2 * y)).max() < 1e-6


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(0, 1), st.floats(0, 1), st.integers(0, 99))
def test_any_integral_that_the_range_allows_is_restored(mean, smooth, seed):
    mesh = Mesh({"x": Axis(0, 1, 3), "y": Axis(0, 1, 4)}, 2, Partition())
    values, chance = np.random.default_rng(seed).random((2, *mesh.shape))
    field = np.where(chance < smooth, values, values.round())
    field.flat[:2] = 0, 1
    restore_integral(mesh, field, mean)
    assert mesh.integral(field, mesh.whole) == pytest.approx(mean, abs=1e-14)
    assert field.min() > -1e-14 and field.max() < 1 + 1e-14


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"axes": {"x": Axis(0, 1, 4)}}, "needs two axes.*got 1"),
        ({"axes": box(4) | {"z": Axis(0, 1, 4)}}, "needs two axes.*got 3"),
        ({"axes": [Axis(0, 1, 4)] * 2}, "needs two axes"),
        ({"axes": box(4) | {"y": Axis(0, 1, 4, boundary="wall")}}, "'y'.*periodic box"),
        ({"axes": box(4) | {"x": Axis(0, 1, 4, boundary="open")}}, "'x'.*periodic box"),
        ({"axes": box(4) | {"x": Axis.from_edges([0, 1, 3])}}, "even cells"),
        ({"axes": box(9000, 2)}, "limit at k = 3 is 8,192"),
        ({"initial": {"omega": 1}}, "Name that 'vorticity'"),
        ({"scheme": Scheme(mesh_velocity=1)}, "Leave mesh_velocity out"),
        ({"scheme": Scheme(limiter="positivity")}, "is to keep vorticity in"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        vorticity.solve(**{"axes": box(4), "initial": CELLS, "until": 1} | change)
