"""The problems of the race, and the measure of error that every contestant shares.

Smooth problems take the root mean square on a uniform grid finer than the scheme's nodes. Its size
is prime, so its points spread evenly over the cells of any mesh. Point values on a grid get there
by trigonometric interpolation, which is more accurate than any of the schemes.

The shapes take the mean absolute error of the means over 400² cells, each from 4² points. Those
means are the very unknowns of a finite-volume scheme at 400², so no reconstruction is charged to
it, and every other solution is averaged over the same cells.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft
from scipy.interpolate import PchipInterpolator

from runtime.paper import swirl
from runtime.paper.swirl import Field

SHAPE_CELLS = 400
_POINTS_FOR_MEANS = 4 * SHAPE_CELLS
_PRIME_RULES = (503, 1009, 2003, 4001)


@dataclass(frozen=True)
class Case:
    name: str
    initial: Field
    until: float
    targets: tuple[float, ...] = ()  # The errors at which times are compared.
    limited: bool = False  # Run with limiters, and judged by cell means.
    weight: float = 1.0  # How much longer its runs may last than another case's.

    @property
    def norm(self) -> str:
        return "L1" if self.limited else "RMS"

    def grid_values(self, cells: int) -> np.ndarray:
        """A grid scheme's initial data: cell means if limited, else values at cell centres.

        They are kept, so a peer's warm call does not pay for them.
        """
        return _exact_values(self, 0.0, cells).copy()

    def error(self, solution: Field | np.ndarray, nodes: int) -> float:
        """The error of a callable, or of an array like grid_values, with `nodes` along an axis."""
        if self.limited:
            found = _means(solution, SHAPE_CELLS) if callable(solution) else _remap(solution)
            return float(np.mean(np.abs(found - _exact_values(self, self.until, SHAPE_CELLS))))
        points = _rule_finer_than(nodes)
        found = _sample(solution, points) if callable(solution) else _interpolate(solution, points)
        return float(np.sqrt(np.mean((found - _exact_values(self, self.until, points)) ** 2)))


BELL = Case("bell, t = 0.75", swirl.bell, swirl.PERIOD / 2, (1e-5, 1e-6))
BELL_RETURNED = Case("bell, t = 1.5", swirl.bell, swirl.PERIOD, (1e-4, 1e-5))
SMOOTH = Case("smooth field, t = 0.75", swirl.smooth_field, swirl.PERIOD / 2, (1e-4, 1e-5))
SHAPES = Case("three shapes, t = 1.5", swirl.three_shapes, swirl.PERIOD, (5e-3, 3e-3), limited=True)
CASES = (BELL, BELL_RETURNED, SMOOTH, SHAPES)


def edges(cells: int) -> np.ndarray:
    return np.linspace(-np.pi, np.pi, cells + 1)


def centres(cells: int) -> np.ndarray:
    return edges(cells)[:-1] + np.pi / cells


def _rule_finer_than(nodes: int) -> int:
    for points in _PRIME_RULES:
        if points >= 1.5 * nodes:
            return points
    raise ValueError(f"Errors need at most {_PRIME_RULES[-1] / 1.5:.0f} nodes an axis: {nodes}.")


@cache
def _exact_values(case: Case, t: float, cells: int) -> np.ndarray:
    field = swirl.exact(case.initial, t) if t % swirl.PERIOD else case.initial
    return _means(field, cells) if case.limited else _sample(field, cells)


def _sample(field: Field, cells: int) -> np.ndarray:
    x = centres(cells)
    strips = np.array_split(x, math.ceil(cells / 64))  # Keeps the field's temporaries small.
    return np.concatenate([np.broadcast_to(field(s[:, None], x), (len(s), cells)) for s in strips])


def _means(field: Field, cells: int) -> np.ndarray:
    each = math.ceil(_POINTS_FOR_MEANS / cells)
    return _sample(field, cells * each).reshape(cells, each, cells, each).mean(axis=(1, 3))


def _interpolate(values: np.ndarray, points: int) -> np.ndarray:
    """The trigonometric interpolant of values at cell centres, at the centres of finer cells."""
    cells = len(values)
    shift = np.exp(1j * np.arange(cells // 2 + 1) * (np.pi / points - np.pi / cells))
    if cells % 2 == 0:
        shift[-1] /= 2  # On the finer grid the Nyquist mode is a conjugate pair.
    for _ in "xy":
        modes = scipy.fft.rfft(values.T, norm="forward")
        values = scipy.fft.irfft(modes * shift, points, norm="forward")
    return values


def _remap(means: np.ndarray) -> np.ndarray:
    """Cell means on the shapes' cells, from a monotone cubic through the running integral."""
    cells = len(means)
    for _ in "xy":
        integral = np.pad(np.cumsum(means.T, axis=1), ((0, 0), (1, 0))) / cells
        with np.errstate(over="ignore"):  # Slopes near zero overflow in SciPy's harmonic mean.
            refined = PchipInterpolator(edges(cells), integral, axis=1)(edges(SHAPE_CELLS))
        means = np.diff(refined) * SHAPE_CELLS
    return means
