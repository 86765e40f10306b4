"""A step of the kernels is the paper's method to round-off."""

from math import pi

import numpy as np
import pytest
import quadrature
from problems import everywhere, uneven

from runtime import Axis, Problem, Scheme, solve

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")

DEGREES = range(8)
MESHES = {"even": Axis(-1, 2 * pi - 1, 13), "uneven": uneven(-1, 2 * pi - 1, 10)}
FORMULA = "drift + 0.15 * sin(x + t)"


def rough_data(axis, k):
    return np.random.default_rng(k).normal(size=(axis.cells, k + 1))


def one_step(axis, modes, velocity, dt, parameters=None, **settings):
    problem = Problem(
        {"x": axis},
        {"x": velocity},
        lambda x: quadrature.evaluate(axis.edges, modes, x),
        parameters=parameters,
    )
    return solve(problem, Scheme(k=modes.shape[1] - 1, dt=dt, subcycle=False, **settings), until=dt)


def assert_same(solution, axis, modes):
    (x,) = everywhere(axis)
    expected = quadrature.evaluate(axis.edges, modes, x)
    assert np.abs(solution(x) - expected).max() < 2e-12 * np.abs(expected).max()


@pytest.mark.parametrize("k", DEGREES)
@pytest.mark.parametrize(
    ("mesh", "drift", "method", "rk", "trace", "flux"),
    [
        ("even", 3.0, "gel", "rk4", "chord", "upwind"),
        ("even", -70.0, "gel", "ssprk3", "tangent", "lax-friedrichs"),
        ("uneven", 70.0, "gel", "ssprk2", "chord", "lax-friedrichs"),
        ("uneven", -3.0, "gel", "euler", "tangent", "upwind"),
        ("even", 0.0, "el", "rk4", "tangent", "upwind"),
        ("uneven", -5.0, "el", "ssprk3", "chord", "lax-friedrichs"),
        ("uneven", 0.05, "rkdg", "ssprk3", "chord", "upwind"),
    ],
)
def test_a_step(k, mesh, drift, method, rk, trace, flux):
    axis, settings = MESHES[mesh], {"method": method, "rk": rk, "trace": trace, "flux": flux}
    modes = rough_data(axis, k)
    solution = one_step(axis, modes, FORMULA, 0.2, {"drift": drift}, **settings)

    def velocity(x, t):
        return drift + 0.15 * np.sin(x + t)

    assert_same(solution, axis, quadrature.step(axis.edges, modes, velocity, 0, 0.2, **settings))


@pytest.mark.parametrize("k", DEGREES)
def test_given_mesh_and_adjoint_velocities(k):
    axis, dx = MESHES["even"], 2 * pi / 13
    modes = rough_data(axis, k)
    solution = one_step(
        axis, modes, 1, 0.2, mesh_velocity="1+sin(x)*dx", adjoint_velocity=lambda x, t: 1 + t
    )
    expected = quadrature.step(
        axis.edges,
        modes,
        lambda x, t: 1 + 0 * x,
        0,
        0.2,
        nu=lambda x, t: 1 + np.sin(x) * dx,
        alpha=lambda x, t: 1 + t + 0 * x,
    )
    assert_same(solution, axis, expected)


@pytest.mark.parametrize("k", DEGREES)
@pytest.mark.parametrize("distance", [0.1, -0.7, 2 * pi / 13, 40.0, -2 * pi, -1e-18])
def test_the_constant_shift(k, distance):
    axis = MESHES["even"]
    modes = rough_data(axis, k)
    expected = quadrature.semi_lagrangian_step(axis.edges, modes, lambda x: x - distance)
    assert_same(one_step(axis, modes, distance, 1.0), axis, expected)


@pytest.mark.parametrize("k", DEGREES)
@pytest.mark.parametrize("along", [0, 1])
@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_many_lines_each_with_its_own_shift(k, along, boundary):
    """Neighbours move by different whole cells, both ways, and some pass the whole axis."""
    line, across = Axis(0, 13, 13, boundary), Axis(-1, 1, 35)
    names, modes = "xy"[:: 1 - 2 * along], rough_data(line, k)

    def initial(*at):
        return quadrature.evaluate(line.edges, modes, at[along]) + 0 * at[1 - along]

    axes = dict(sorted(zip(names, (line, across), strict=True)))
    velocity = {names[0]: f"20 * {names[1]}**3", names[1]: 0}
    problem = Problem(axes, velocity, {"once": initial, "twice": lambda *at: 2 * initial(*at)})
    solution = solve(problem, Scheme(k=k, dt=1, splitting="strang"), until=1)["twice"]

    # An open line is part of a longer periodic one that is empty elsewhere.
    padding = 21 * (boundary == "open")
    edges, padded = np.arange(14.0 + padding), np.pad(2 * modes, ((0, padding), (0, 0)))
    (x,) = everywhere(line)
    nodes = quadrature.rule(across.edges[:-1, None], across.edges[1:, None], k + 1)[0].ravel()
    for node in nodes[:: 3 * k + 2]:
        expected, parts = padded, 2 - along  # Strang takes two half sweeps along the first axis.
        for _ in range(parts):
            distance = 20 * node**3 / parts
            expected = quadrature.semi_lagrangian_step(edges, expected, lambda x, d=distance: x - d)
            expected[13:] = 0
        found = solution(**{names[0]: x, names[1]: node})
        assert np.abs(found - quadrature.evaluate(edges, expected, x)).max() < 1e-11
    assert abs(solution.budget().residual) < 1e-12


@pytest.mark.parametrize("k", DEGREES)
@pytest.mark.parametrize("mesh", MESHES)
def test_a_semi_lagrangian_step(k, mesh):
    axis, dt = MESHES[mesh], 0.3
    modes = rough_data(axis, k)

    def velocity(x, t):
        return 2 + 0.5 * np.sin(x + t)

    def foot(x):  # Two RK4 steps, since a step crosses under four cells.
        for t in (dt, dt / 2):
            stages = []
            for row in quadrature.BUTCHER["rk4"][0]:
                back = sum(c * stage for c, stage in zip(row, stages, strict=True))
                stages.append(velocity(x - dt / 2 * back, t - dt / 2 * sum(row)))
            x = x - dt / 2 * np.dot(quadrature.BUTCHER["rk4"][1], stages)
        return x

    expected = quadrature.semi_lagrangian_step(axis.edges, modes, foot)
    assert_same(one_step(axis, modes, velocity, dt, method="sl"), axis, expected)


@pytest.mark.parametrize("flux", ["upwind", "lax-friedrichs"])
def test_a_split_step_with_sweeps_back_in_time(flux):
    """Yoshida's triple jump on the Gauss nodes, each axis with its own clock."""
    k, dt, axes = 2, 0.1, [Axis(0, 2 * pi, 5), uneven(0, 2 * pi, 6)]
    flow = [lambda x, y, t: np.sin(x + y) + t, lambda x, y, t: np.cos(x - t) * np.sin(y) - 2]
    nodes = [
        quadrature.rule(axis.edges[:-1, None], axis.edges[1:, None], k + 1)[0].ravel()
        for axis in axes
    ]
    problem = Problem(
        dict(zip("xy", axes, strict=True)), dict(zip("xy", flow, strict=True)), "sin(x) * y"
    )
    scheme = Scheme(k=k, dt=dt, splitting="yoshida", subcycle=False, flux=flux)
    solution = solve(problem, scheme, until=dt, save_at=[0])

    u, clocks = solution.at(0)(*np.ix_(*nodes)), [0, 0]
    values = np.polynomial.legendre.legvander(np.polynomial.legendre.leggauss(k + 1)[0], k)
    outer = 1 / (2 - 2 ** (1 / 3))
    for jump in (outer, 1 - 2 * outer, outer):
        # Neighbouring sweeps along x are one sweep, so the second half waits for the next jump.
        for axis, length in ((0, clocks[1] + jump * dt / 2 - clocks[0]), (1, jump * dt)):
            sweep_lines(u, axis, axes, nodes, flow, values, clocks[axis], length, flux)
            clocks[axis] += length
    sweep_lines(u, 0, axes, nodes, flow, values, clocks[0], dt - clocks[0], flux)
    assert np.abs(solution(*np.ix_(*nodes)) - u).max() < 1e-12


def sweep_lines(u, axis, axes, nodes, flow, values, t, dt, flux):
    for line, other in zip(np.moveaxis(u, axis, -1), nodes[1 - axis], strict=True):

        def velocity(s, t, other=other):
            return flow[axis](*((s, other), (other, s))[axis], t)

        modes = np.linalg.solve(values, line.reshape(-1, len(values)).T).T
        line[:] = (
            quadrature.step(axes[axis].edges, modes, velocity, t, dt, flux=flux) @ values.T
        ).ravel()
