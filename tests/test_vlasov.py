"""Vlasov-Poisson against the linear theory, its conservation laws, and exact fields."""

import itertools
import tracemalloc
import warnings
from contextlib import ExitStack
from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares, newton
from scipy.special import wofz

import runtime
from runtime import AccuracyWarning, Axis, InputError, Scheme
from runtime.cli.case import read_case
from runtime.equations.setup import Setup
from runtime.equations.vlasov.equation import define
from runtime.equations.vlasov.moments import Moments
from runtime.space.mesh import Mesh, Patch, within
from runtime.space.partition import Partition
from runtime.space.poisson import Poisson
from runtime.stepping.run import Run
from runtime.sweeps.thread_pool import ThreadPool
from runtime.vlasov import solve

pytestmark = pytest.mark.filterwarnings("error::runtime.AccuracyWarning")

EXAMPLES = Path(__file__).parent.parent / "examples" / "vlasov"
LANDAU = {0.5: (1.41566, -0.15336), 0.4: (1.28506, -0.06613)}
MAXWELLIAN = "exp(-v**2 / 2) / sqrt(2*pi)"
MAXWELLIAN_2V = "exp(-(v**2 + w**2) / 2) / (2*pi)"
STRONG = f"(1 + 0.5*cos(x/2)) * {MAXWELLIAN}"
X, V = Axis(0, 4 * pi, 8), Axis(-7, 7, 14)


def run_example(name):
    case = read_case(EXAMPLES / f"{name}.toml")
    scheme = Scheme(**case.scheme_arguments)
    return solve(**case.problem_arguments, scheme=scheme, until=case.until, save_at=case.save_at)


def fitted_wave(solution, start):
    """The frequency and growth rate of the standing wave that best fits the field's energy."""
    energy = solution.history.field_energy.sel(time=slice(start, None))
    t, energy = energy.time.values - start, energy.values
    peaks = 1 + np.flatnonzero((energy[1:-1] > energy[:-2]) & (energy[1:-1] > energy[2:]))
    rate, level = np.polyfit(t[peaks], np.log(energy[peaks]), 1)
    frequency = pi / np.diff(t[peaks]).mean()

    def misfit(p):
        return energy * np.exp(-2 * p[1] * t - p[2]) - np.cos(p[0] * t - p[3]) ** 2

    return tuple(least_squares(misfit, [frequency, rate / 2, level, frequency * t[peaks[0]]]).x[:2])


def energy_error(solution):
    energy = (solution.history.field_energy + solution.history.kinetic_energy).values
    return np.abs(energy / energy[0] - 1).max()


def test_the_examples_are_those_tested_and_only_solve_is_public():
    names = {path.stem for path in EXAMPLES.glob("*.toml")}
    assert names == {"weak_landau", "strong_landau", "two_stream"}
    assert runtime.vlasov.__all__ == ["solve"]


def test_weak_landau_example():
    assert fitted_wave(run_example("weak_landau"), 6) == pytest.approx(LANDAU[0.5], rel=0.01)


@pytest.mark.parametrize("splitting", [None, "yoshida", "strang"])
@pytest.mark.parametrize("k", LANDAU)
def test_landau_damping_at_the_default_step(k, splitting):
    solution = solve(
        {"x": Axis(0, 2 * pi / k, 6)},
        {"v": Axis(-6, 6, 24)},
        f"(1 + 1e-4*cos(k*x)) * {MAXWELLIAN}",
        Scheme(splitting=splitting),
        until=20,
        parameters={"k": k},
    )
    assert fitted_wave(solution, 6) == pytest.approx(LANDAU[k], rel=0.01)


def test_a_second_velocity_axis_is_carried_along_without_sweeps():
    one = solve({"x": X}, {"v": V}, STRONG, until=2)
    initial = f"{STRONG} * 3/4 * max(1 - (w - 1)**2, 0)"  # Unit mass, and a mean square of 6/5.
    two = solve({"x": X}, {"v": V, "w": Axis(-1, 3, 4)}, initial, until=2)
    assert two.stats.sweeps == one.stats.sweeps
    expected = one.history.assign(kinetic_energy=one.history.kinetic_energy + 0.6 * 4 * pi)
    for name in ("field_energy", "kinetic_energy", "mass"):  # The projections' rules differ.
        np.testing.assert_allclose(two.history[name], expected[name], rtol=1e-4)


@pytest.mark.parametrize("k", LANDAU)
def test_landau_damping_in_1d2v(k):
    velocity = {"v": Axis(-6, 6, 20), "w": Axis(-6, 6, 6)}
    initial = f"(1 + 1e-4*cos(k*x)) * {MAXWELLIAN_2V}"
    solution = solve(
        {"x": Axis(0, 2 * pi / k, 4)}, velocity, initial, until=18, parameters={"k": k}
    )
    assert fitted_wave(solution, 6) == pytest.approx(LANDAU[k], rel=0.01)


@pytest.mark.parametrize(("k", "a", "b"), [(0.5, 0.3, -0.4), (0.4, 0, 0.4)])
def test_landau_damping_in_2d2v(k, a, b):
    space = {
        name: Axis(0, 2 * pi / abs(n), 4) if n else Axis(0, 1, 1)
        for name, n in (("x", a), ("y", b))
    }
    solution = solve(
        space,
        {"v": Axis(-5.5, 5.5, 10), "w": Axis(-5.5, 5.5, 14)},
        f"(1 + 1e-4*cos(a*x + b*y)) * {MAXWELLIAN_2V}",
        Scheme(splitting="strang", dt=0.125),
        until=15,
        parameters={"a": a, "b": b},
    )
    assert fitted_wave(solution, 6) == pytest.approx(LANDAU[k], rel=0.01)


def test_two_stream_example_grows_at_the_root_of_the_dispersion_relation():
    parameters = read_case(EXAMPLES / "two_stream.toml").problem_arguments["parameters"]
    k, drift = parameters["k"], parameters["drift"]

    def permittivity(rate):
        z = (1j * rate / k - np.array([drift, -drift])) / sqrt(2)
        return 1 + np.mean(1 + z * 1j * sqrt(pi) * wofz(z)).real / k**2

    solution = run_example("two_stream")
    # Early on, Langmuir waves beat against the growing one. Later it saturates.
    energy = solution.history.field_energy.sel(time=slice(25, 40))
    rate = np.polyfit(energy.time, np.log(energy), 1)[0] / 2
    assert rate == pytest.approx(newton(permittivity, 0.2), rel=0.02)
    assert solution(np.linspace(0, 30, 200)[:, None], np.linspace(-9, 9, 300)).min() > -1e-15


def test_strong_landau_example_keeps_its_mass_and_energy():
    solution = run_example("strong_landau")
    budget = solution.budget()
    assert solution.t == 50
    lost = budget.left - budget.entered
    assert lost > 1e-9 * budget.initial > 1e3 * abs(budget.residual)
    assert solution.history.mass[-1] == pytest.approx(budget.initial - lost, rel=1e-12)
    assert energy_error(solution) < 1e-5


@pytest.mark.parametrize(
    ("splitting", "order", "dt"), [("strang", 2, 0.25), ("yoshida", 4, 0.25), (None, 4, 0.25)]
)
def test_energy_error_falls_at_the_order_of_the_splitting(splitting, order, dt):
    warnings.filterwarnings("ignore", ".*The cause is the mesh")
    errors = []
    for step in (dt, dt / 2):
        scheme = Scheme(splitting=splitting, dt=step)
        solution = solve(
            {"x": Axis(0, 4 * pi, 32)}, {"v": Axis(-8, 8, 64)}, STRONG, scheme, until=50
        )
        assert abs(solution.budget().residual) < 1e-12 * solution.mass()
        errors.append(energy_error(solution))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


def test_history_starts_at_the_exact_integrals_and_holds_every_step():
    velocity = {"v": Axis(-8, 8, 32)}
    solution = solve({"x": X}, velocity, STRONG, Scheme(dt=0.3), until=1, save_at=[0, 0.5])
    np.testing.assert_allclose(solution.history.time, [0, 0.3, 0.5, 0.8, 1])
    first = {name: float(values[0]) for name, values in solution.history.items()}
    exact = {"field_energy": pi, "kinetic_energy": 2 * pi, "mass": 4 * pi}
    assert first == pytest.approx(exact | {"l2_norm": sqrt(2.25 * sqrt(pi))}, rel=1e-6)
    assert solution.at(0).error(STRONG, "linf") < 1e-4


def test_cfl_counts_the_streaming_and_the_initial_field():
    solution = solve({"x": X}, {"v": V}, STRONG, Scheme(cfl=2), until=1)
    assert solution.stats.dt == pytest.approx(2 / (7 / (pi / 2) + 1 / 1), rel=1e-3)
    assert solution.stats.cfl == pytest.approx(2)


def test_default_step_follows_the_plasma_frequency():
    dense = f"100 * (1 + 0.001*cos(x/2)) * {MAXWELLIAN}"
    solution = solve({"x": X}, {"v": V}, dense, until=2)
    assert fitted_wave(solution, 0)[0] == pytest.approx(sqrt(100 + 3 / 4), rel=1e-3)


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("k", range(8))
def test_order_of_the_field_solve(k, dimensions):
    errors = []
    for cells in (16, 32):
        axes = {"x": Axis(1, 1 + pi, cells), "y": Axis(-pi, pi, cells + cells // 8)}
        mesh = Mesh(dict(list(axes.items())[:dimensions]), k, Partition())
        wave = [2, -1][:dimensions]
        phase = sum(n * x for n, x in zip(wave, np.ix_(*mesh.patch.nodes), strict=True))
        # The potential is exp(sin(phase)).
        slope = np.cos(phase) * np.exp(np.sin(phase))
        curvature = (np.cos(phase) ** 2 - np.sin(phase)) * np.exp(np.sin(phase))
        field = Poisson(mesh.axes, k).field(20 + np.dot(wave, wave) * curvature)
        errors.append(max(np.abs(e + n * slope).max() for e, n in zip(field, wave, strict=True)))
    assert np.log2(errors[0] / errors[1]) > k + 1


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 7), st.lists(st.integers(1, 6), min_size=1, max_size=2), st.integers(0, 99))
def test_no_density_pushes_itself(k, cells, seed):
    axes = {f"x{i}": Axis(0, 1 + i, count) for i, count in enumerate(cells)}
    mesh = Mesh(axes, k, Partition())
    density = np.random.default_rng(seed).random(mesh.shape)
    for e in Poisson(mesh.axes, k).field(density):
        assert abs(mesh.integral(e, mesh.whole)) < 1e-14
        assert abs(mesh.integral(e * density, mesh.whole)) < 1e-14


@pytest.mark.parametrize("limiter", ["positivity", "mpp"])
def test_limiters_keep_their_bounds_and_the_mass(limiter):
    warnings.filterwarnings("ignore", ".*The cause is the mesh")
    initial = "where(abs(v) < 1 + cos(x/2) / 2, 0.5, 1e-9)"
    points = np.linspace(0, 4 * pi, 101)[:, None], np.linspace(-7, 7, 201)
    assert solve({"x": X}, {"v": V}, initial, until=3)(*points).min() < -0.01
    solution = solve({"x": X}, {"v": V}, initial, Scheme(limiter=limiter), until=3)
    assert solution(*points).min() > -1e-15
    assert limiter == "positivity" or solution(*points).max() < 0.5 + 1e-15
    assert abs(solution.budget().residual) < 1e-12 * solution.mass()


@pytest.mark.parametrize("setting", [{"method": "sl"}, {"method": "el"}, {"subcycle": False}])
def test_methods_that_shift_exactly_agree(setting):
    plain, other = (solve({"x": X}, {"v": V}, STRONG, Scheme(**s), until=1) for s in ({}, setting))
    assert plain.history.identical(other.history)


def solve_2d2v(cells, **options):
    initial = f"(1 + 0.1*cos(x/2)*sin(y/2)) * {MAXWELLIAN_2V}"
    x, v = Axis(0, 4 * pi, cells), Axis(-7, 7, 24)
    scheme = Scheme(splitting="strang", dt=0.2)
    return solve({"x": x, "y": x}, {"v": v, "w": v}, initial, scheme, until=0.4, **options)


def test_threads_do_not_change_a_bit():
    one, three = (solve_2d2v(2, threads=threads) for threads in (1, 3))
    assert one.history.identical(three.history)
    assert one(1, 2, 0.5, -1) == three(1, 2, 0.5, -1)


def test_2d2v_makes_no_copy_of_the_field():
    solve_2d2v(1)  # Loads the kernel and the modules.
    tracemalloc.start()
    try:
        solve_2d2v(5, threads=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * 8 * (20 * 96) ** 2


class OneBox(Partition):
    def __init__(self, box):
        self.box = box

    def held(self, axes):
        return self.box


def test_moments_of_boxes_add_up_to_the_whole():
    space = Mesh({"x": X}, 2, Partition())
    axes = {"x": X, "v": V, "w": Axis(-1, 2, 3)}
    mesh = Mesh(axes, 2, Partition())
    f = np.random.default_rng(0).random(mesh.shape)
    whole = Moments(mesh, space).totals(f[None], ThreadPool(1))
    parts = [
        Moments(Mesh(axes, 2, OneBox(box)), space).totals(
            f[within(box)].copy()[None], ThreadPool(1)
        )
        for box in itertools.product(*[(slice(0, 2), slice(2, a.cells)) for a in axes.values()])
    ]
    assert whole.mass == pytest.approx(mesh.masses(f[None])[0], rel=1e-13)
    for name in ("density", "mass", "kinetic_energy", "at_edges"):
        total = sum(getattr(part, name) for part in parts)
        np.testing.assert_allclose(total, getattr(whole, name), rtol=1e-13)


class ShuffledLines(Partition):
    """Hands a sweep its lines in two scattered lots, as a partition among processes may."""

    def on_whole_lines(self, mesh, state, axis, sweep):
        whole, across = state.reshape(1, *map(len, mesh.patch.nodes)), 1 - axis
        for lot in np.array_split(np.random.default_rng(0).permutation(whole.shape[1 + across]), 2):
            picks = [lot if i == across else slice(None) for i in range(2)]
            nodes, weights = (
                [line[pick] for line, pick in zip(lines, picks, strict=True)]
                for lines in (mesh.patch.nodes, mesh.patch.weights)
            )
            part = np.ascontiguousarray(whole[:, *picks])
            sweep(part, Patch(nodes, weights))
            whole[:, *picks] = part


def test_a_run_goes_on_from_its_state_alone_whichever_lines_a_sweep_gets():
    with ExitStack() as stack:
        setups = (Setup(Scheme(dt=0.25), 2, p, stack, 1) for p in (Partition(), ShuffledLines()))
        first, second = (Run(define({"x": X}, {"v": V}, STRONG).build(setup)) for setup in setups)
        first.advance(1)
        second.state.values[...], second.t = first.state.values, first.t
        first.advance(2)
        second.advance(2)
    np.testing.assert_array_equal(first.state.values, second.state.values)


@pytest.mark.parametrize(
    ("velocity", "initial", "message"),
    [
        ({"v": Axis(-3, 6, 12)}, STRONG, "At t = 0 .* of v, -3 to 6"),
        ({"v": V, "w": Axis(-6, 3, 6)}, MAXWELLIAN_2V, "At t = 0 .* of w, -6 to 3"),
        ({"v": Axis(-1, 1, 16)}, "(1 + 0.9*cos(x/2)) * exp(-50*v**2)", r"At t = [.\d]*[1-9] "),
    ],
)
def test_warns_once_at_the_edge_of_the_velocity_range(velocity, initial, message):
    warnings.filterwarnings("ignore", ".*The cause is the mesh")
    with pytest.warns(AccuracyWarning, match=message) as caught:
        solution = solve({"x": X}, velocity, initial, until=4)
    assert [w.filename for w in caught if "edge" in str(w.message)] == [__file__]
    assert abs(solution.budget().residual) < 1e-12 * solution.mass()


def test_warns_when_a_beam_jumps_the_edge_within_a_step():
    warnings.filterwarnings("ignore", "The estimated error")
    initial, scheme = "(1 + cos(x/2)) * exp(-50*v**2)", Scheme(splitting="strang", dt=1e6)
    with pytest.warns(AccuracyWarning, match="has left"):
        solve({"x": X}, {"v": Axis(-1, 1, 16)}, initial, scheme, until=1e6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"space": X}, "space must be a dict of axes"),
        ({"velocity": {"v": "1"}}, "velocity must be a dict of axes"),
        ({"space": {"x": X, "y": X}}, "Got 2 space and 1 velocity"),
        ({"velocity": {"x": V}}, "both a space and a velocity"),
        ({"space": {"x": Axis(0, 1, 4, "open")}}, "needs it periodic"),
        ({"velocity": {"v": Axis(-6, 6, 4, "wall")}}, "range is open"),
        ({"velocity": {"v": Axis.from_edges([-6, 1, 6])}}, "even cells"),
        ({"initial": {"ions": 1}}, "one field"),
        ({"initial": "exp(-vx**2)"}, "vx"),
        ({"scheme": 3}, "needs a Scheme"),
        ({"scheme": Scheme(method="rkdg")}, "rkdg"),
        ({"scheme": Scheme(mesh_velocity=0)}, "Leave mesh_velocity out"),
        ({"scheme": Scheme(limiter="mpp", bounds=(0.1, 1))}, "lower bound 0"),
        (
            {
                "space": {"x": Axis(0, 1, 10**6), "y": Axis(0, 1, 10**6)},
                "velocity": {"v": V, "w": V},
            },
            "memory",
        ),
        ({"velocity": {"v": Axis(-6, 6, 10**6), "w": Axis(-6, 6, 10**6)}}, "memory"),
        ({"threads": 0}, "threads"),
    ],
)
def test_refusals(change, message):
    arguments = {"space": {"x": X}, "velocity": {"v": V}, "initial": STRONG} | change
    with pytest.raises(InputError, match=message):
        solve(**arguments, until=1)
