"""Derives the bounds in runtime/sweeps/stability.py: `python -m benchmarks.stability`.

This is von Neumann analysis on cells of width 1, with orthonormal Legendre modes and a substep
of length 1. It shares only the tableaux with the kernels. docs/steps.md explains it.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from codegen.paths import MAX_DEGREE
from runtime.model.tableaux import TABLEAUX

MARGIN = 0.95
LONGEST_STRETCH = 0.6
# The growth allowed for each cell crossed relative to the faces, and for each unit of stretch.
# Faces that follow the flow are crossed far less often than fixed ones.
GROWTH = {"fixed": 1e-3, "tangent": 1e-2, "chord": 1e-2, "stretch": 0.1}

_PROFILES: dict[str, Callable[[float], float]] = {
    "fixed": lambda time: 1.0,
    "tangent": lambda time: 1 - time,
    "chord": lambda time: 0.5 - time,
}
_PHASES = np.exp(1j * np.linspace(0, np.pi, 25))[:, None, None]
_SHIFTS = (0, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 0.99)


def _modes(k: int, z: np.ndarray) -> np.ndarray:
    return legendre.legvander(2 * z, k) * np.sqrt(2 * np.arange(k + 1) + 1)


@cache
def _powers(k: int) -> np.ndarray:
    """From the modes to the integrals against z^m."""
    nodes, weights = legendre.leggauss(k + 1)
    return (np.vander(nodes / 2, increasing=True).T * weights / 2) @ _modes(k, nodes / 2)


@cache
def _symbols(k: int) -> tuple[np.ndarray, np.ndarray]:
    """DG's operator at each phase is speed * the first + damping * the second."""
    left, right = _modes(k, np.array([-0.5, 0.5]))
    volume = np.linalg.solve(_powers(k), _lowering(k) @ _powers(k))
    tests = left[:, None] / _PHASES - right[:, None]
    return volume + tests * (right + left * _PHASES) / 2, tests * (right - left * _PHASES) / 2


def _lowering(k: int) -> np.ndarray:
    """The derivative of the powers."""
    return np.diag(np.arange(1.0, k + 1), -1)


def _remap(k: int, shift: float) -> np.ndarray:
    """The projection of a wave that has moved by a part of a cell, at each phase."""
    nodes, weights = legendre.leggauss(k + 1)

    def overlap(lo: float, hi: float, moved: float) -> np.ndarray:
        z = (lo + hi + nodes * (hi - lo)) / 2
        return (_modes(k, z).T * weights * (hi - lo) / 2) @ _modes(k, z - moved)

    return overlap(shift - 0.5, 0.5, shift) + overlap(-0.5, shift - 0.5, shift - 1) / _PHASES


@cache
def _remaps(k: int) -> np.ndarray:
    return np.array([_remap(k, shift)[::2] for shift in _SHIFTS])


def _amplification(rk: str, operators: Sequence[np.ndarray]) -> np.ndarray:
    """One step of u' = L u, given L at each stage."""
    stage = identity = np.eye(operators[0].shape[-1])
    slopes = []
    for operator, row in zip(operators, TABLEAUX[rk].butcher[1:], strict=True):
        slopes.append(operator @ stage)
        stage = identity + sum(float(row[i]) * slope for i, slope in enumerate(slopes))
    return stage


def _growth(matrices: np.ndarray) -> float:
    return math.log(np.abs(np.linalg.eigvals(matrices)).max())


def courant_growth(
    k: int, rk: str, faces: str, courant: float, damped: Sequence[float] = (0, 0.5, 1)
) -> float:
    """The logarithm of the worst growth in a substep, for each cell crossed.

    Lax-Friedrichs damps by the line's top speed, so a place may have any share of that. The whole
    share is the upwind flux. A speed may be constant in time under any faces.
    """
    central, jumps = _symbols(k)
    weights = np.array(TABLEAUX[rk].butcher[-1], dtype=float)

    def stages(profile: str, *shares: float) -> tuple[np.ndarray, float]:
        speeds = np.array([_PROFILES[profile](float(time)) for time in TABLEAUX[rk].times])
        swing = courant / (weights @ np.abs(speeds))
        operators = [[s * c * central + abs(c) * jumps for c in swing * speeds] for s in shares]
        return np.array([_amplification(rk, each) for each in operators]), swing

    growth = _growth(stages("fixed", *damped)[0])
    if faces != "fixed":
        # The speed's swing is the face's move times the stretch, so the faces do move, and the
        # remap damps. A wave meets all shifts up to that move. Damping alone must need no help.
        steps, swing = stages(faces, -1, 1)
        shifts = (np.arange(4) + 0.5) / 4 * min(swing / LONGEST_STRETCH, 1)
        remapped = float(np.mean([_growth(steps @ _remap(k, shift)) for shift in shifts]))
        growth = max(growth, remapped, _growth(stages(faces, 0)[0]))
    return growth / courant


def stretch_growth(k: int, rk: str, tests: str, stretch: float) -> float:
    """Likewise for GEL DG and each unit of stretch, where the exact solution stays a polynomial.

    A cell widens or narrows with the flow, and may drift from its test functions. The stages'
    error is then a matrix, which meets the remap's at every substep.
    """
    powers, lowering, degrees = _powers(k), _lowering(k), np.diag(np.arange(k + 1.0))
    times, errors = [float(time) for time in TABLEAUX[rk].times], []
    for change in (-stretch, 0, stretch):
        for drift in (0, stretch / 2) if tests == "drifting" else (0,):
            # At a time, a point z of the final cell is at (1 - change * rest) z - drift * rest.
            operators = [
                (change * degrees + drift * lowering) / (1 - change * (1 - time)) for time in times
            ]
            start = [
                np.pad(np.polynomial.polynomial.polypow([-drift, 1 - change], m), (0, k - m))
                for m in range(k + 1)
            ]
            errors.append(np.linalg.solve(powers, _amplification(rk, operators) @ start @ powers))
    return _growth(np.array(errors)[:, None, None] @ _remaps(k)) / stretch


def _bound(growth: Callable[[float], float], allowed: float, most: float) -> float:
    """The largest value, up to `most`, that keeps a margin from too much growth. Two digits."""
    low, high = 1e-7, most / MARGIN * 1.001
    for _ in range(13):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if growth(middle) <= allowed else (low, middle)
    if high > most / MARGIN:
        return most
    digits = 1 - math.floor(math.log10(MARGIN * low))
    return math.floor(MARGIN * low * 10**digits) / 10**digits


def courant_bound(k: int, rk: str, faces: str) -> float:
    return _bound(lambda courant: courant_growth(k, rk, faces, courant), GROWTH[faces], 2)


def stretch_bound(k: int, rk: str, tests: str) -> float:
    return _bound(lambda s: stretch_growth(k, rk, tests, s), GROWTH["stretch"], LONGEST_STRETCH)


def main() -> None:
    for name, bound, kinds in (
        ("COURANT", courant_bound, tuple(_PROFILES)),
        ("STRETCH", stretch_bound, ("centred", "drifting")),
    ):
        print(f"{name} = {{")
        for kind in kinds:
            for rk in TABLEAUX:
                row = tuple(bound(k, rk, kind) for k in range(MAX_DEGREE + 1))
                print(f'    ("{kind}", "{rk}"): {row},')
        print("}")


if __name__ == "__main__":
    main()
