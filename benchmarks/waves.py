"""A race on acoustics in a medium that varies, against PyClaw's two solvers.

The error is the root mean square of the pressure's, as in problems.py, against a Fourier solution.
"""

import gc
import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.fft

from runtime import AccuracyWarning, Axis, Scheme, Solution, waves

from . import results
from .peers import pyclaw
from .plot import plot
from .problems import _interpolate, _rule_finer_than, _sample, centres
from .race import Contestant, Outcome, Setting, race

_UNTIL, _FASTEST = 2.0, 1.3
_MODES = 96  # Of the Fourier solution, whose own error is then round-off.
_FLUX = {x: {"strain": f"-m{x} * c / Z", f"m{x}": "-c * Z * strain"} for x in "xy"}
_MEDIUM = {"c": "1 + 0.3*sin(x)*cos(y)", "Z": "exp(sin(x + y) / 2)"}
_INITIAL = {"strain": "-exp(-4 * (x**2 + y**2)) / (c*Z)", "mx": 0, "my": 0}
_LADDER = (6, 8, 10, 12, 16, 20, 24, 32, 40)
_PEERS_LADDER = (48, 56, 64, 72, 80, 96, 112, 128, 160)


def _medium(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return 1 + 0.3 * np.sin(x) * np.cos(y), np.exp(np.sin(x + y) / 2)


def _on_grid(cells: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sound speed, the impedance and the initial pressure."""
    x, y = centres(cells)[:, None], centres(cells)
    return *_medium(x, y), np.exp(-4 * (x**2 + y**2))


@cache
def _exact(points: int) -> np.ndarray:
    if points != _MODES:
        return _interpolate(_exact(_MODES), points)
    c, z, p = _on_grid(_MODES)
    ik = 1j * np.append(np.arange(_MODES // 2), 0)

    def slope(u: np.ndarray, axis: int) -> np.ndarray:
        return scipy.fft.irfft(
            np.expand_dims(ik, 1 - axis) * scipy.fft.rfft(u, axis=axis), axis=axis
        )

    state, steps = np.array([p, 0 * p, 0 * p]), 60
    for _ in range(steps):
        total = state
        for n in range(16, 0, -1):  # The series of the exponential.
            p, u, v = total
            rate = [c * z * (slope(u, 0) + slope(v, 1)), c / z * slope(p, 0), c / z * slope(p, 1)]
            total = state - _UNTIL / steps / n * np.array(rate)
        state = total
    return state[0]


@dataclass(frozen=True)
class Acoustics:
    name: str = "acoustics, t = 2"
    targets: tuple[float, ...] = (1e-4, 1e-5)
    norm: str = "RMS"
    weight: float = 1.0

    def error(self, solution: Callable[..., np.ndarray] | np.ndarray, nodes: int) -> float:
        points = _rule_finer_than(nodes)
        found = _sample(solution, points) if callable(solution) else _interpolate(solution, points)
        return float(np.sqrt(np.mean((found - _exact(points)) ** 2)))


def _solve(cells: int, scheme: Scheme, **times: Any) -> Solution:
    axes = dict.fromkeys("xy", Axis(-math.pi, math.pi, cells))
    return waves.solve(axes, _FLUX, _INITIAL, scheme, coefficients=_MEDIUM, threads=1, **times)


def _run(_: Any, cells: int, k: int, cfl: float | None) -> Outcome:
    dt = _UNTIL / math.ceil(_UNTIL * _FASTEST * cells / math.pi / cfl) if cfl else None
    solution = _solve(cells, Scheme(k=k, dt=dt), until=_UNTIL)

    def pressure(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -math.prod(_medium(x, y)) * solution["strain"](x, y)

    return Outcome(pressure, solution.stats.seconds, cells * (k + 1))


def _run_pyclaw(_: Any, cells: int, solver_name: str, cfl: float, **options: Any) -> Outcome:
    """It takes and gives values at the cells' centres, with which SharpClaw keeps its order."""
    began = time.perf_counter()
    gc.collect()  # SharpClaw's Fortran arrays are global, and an old solver frees them as it dies.
    excused = time.perf_counter() - began
    c, z, pressure = _on_grid(cells)
    q = np.zeros((3, cells, cells))
    q[0] = pressure
    solver, solution = pyclaw.prepare(solver_name, "vc_acoustics_2D", q, (z / c, c), **options)
    steps = math.ceil(_UNTIL * _FASTEST * cells / (2 * np.pi) / cfl)
    solver.dt = _UNTIL / steps
    start = time.perf_counter()
    for _ in range(steps):
        solver.evolve_to_time(solution)
    return Outcome(solution.q[0], time.perf_counter() - start, cells, excused)


def _own_settings(_: Any) -> list[Setting]:
    pairs = [(4, 2.0), (5, 2.0), (6, 1.4), (6, 1.7), (7, 1.4), (7, 1.7)]
    return [Setting(f"k = {k}, CFL {c}", _LADDER, partial(_run, k=k, cfl=c)) for k, c in pairs]


def _sharpclaw_settings(_: Any) -> list[Setting]:
    """Past CFL 2.5 its ten-stage RK method goes unstable, and past order 9 it is slower."""
    run = partial(_run_pyclaw, solver_name="SharpClawSolver2D")
    return [
        Setting(f"WENO{n}, CFL {cfl}", _PEERS_LADDER, partial(run, cfl=cfl, weno_order=n))
        for n, cfl in ((5, 2.4), (7, 2.4), (7, 2.0), (9, 2.0), (9, 1.5))
    ]


def _classic_settings(_: Any) -> list[Setting]:
    """The wave is smooth, so a limiter would only add error. So would dimensional splitting."""
    options = {"limiters": 0, "dimensional_split": False, "transverse_waves": 2}
    run = partial(_run_pyclaw, solver_name="ClawSolver2D", cfl=1.0, **options)
    return [Setting("unlimited, CFL 1", (64, 128, 256), run)]


_OWN = Contestant("GEL DG", _own_settings)
_CONTESTANTS = (
    _OWN,
    Contestant(
        "GEL DG, defaults",
        lambda _: [Setting("k = 3, automatic step", _LADDER, partial(_run, k=3, cfl=None))],
    ),
    Contestant("SharpClaw", _sharpclaw_settings, requires="clawpack"),
    Contestant("PyClaw classic", _classic_settings, requires="clawpack"),
)


def measure(quick: bool) -> Iterator[str]:
    """Error against time for acoustics, for geldg and PyClaw."""
    cases = [Acoustics()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # Some meshes are too coarse on purpose.
        runs = race(_CONTESTANTS, cases, budget=30, quick=quick)
    results.save(runs, "waves-race.json")
    plot(runs, "waves-race.png", cases)
    yield results.table(runs, _OWN.name, cases) + "\n"
    yield results.winners(runs, cases[0]) + "\n"
    yield "Wrote waves-race.png and waves-race.json."


def long_runs(quick: bool) -> Iterator[str]:
    """The energy and the integrals of the same acoustics, over t = 200."""
    cells, until = (8, 10.0) if quick else (24, 200.0)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    y = (centres(cells)[:, None] + nodes * math.pi / cells).ravel()
    x, weights = y[:, None], np.tile(weights, cells)
    c, z = _medium(x, y)
    yield f"k = 3 on {cells}² cells, to t = {until:g}. The energy is read 50 times.\n"
    yield "| CFL | energy left | its largest change | worst integral's drift |\n|---|---|---|---|"
    for cfl in (1, 5, 20):
        dt = cfl * math.pi / cells / _FASTEST
        times = dt * np.unique(np.floor(np.linspace(0, until / dt, 50)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            solution = _solve(cells, Scheme(dt=dt), until=until, save_at=times)
        fields = ([solution.at(t)[name](x, y) for name in _INITIAL] for t in solution.times)
        found = [weights @ (c * z * e**2 + c / z * (u**2 + v**2)) @ weights for e, u, v in fields]
        energy, budgets = np.array(found) / found[0], [solution[n].budget() for n in _INITIAL]
        drift = max(abs(budget.residual) for budget in budgets) / abs(budgets[0].initial)
        yield f"| {cfl} | {energy[-1]:.4f} | {np.diff(energy).max():+.1e} | {drift:.1e} |"
