"""What samples can tell of a function in a box, where no formula gives bounds."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike

from .formula.intervals import Enclosure

Boxes = Sequence[tuple[ArrayLike, ArrayLike]]  # Their two ends along each axis, and then in time.
_POINTS_A_CALL = 2**15  # Keeps a function's temporary arrays in the cache.
_ROUND_OFF = 1e-6  # Of the values. Functions that work in single precision have this much noise.


def shape_of(boxes: Boxes) -> tuple[int, ...]:
    return np.broadcast_shapes(*(np.shape(end) for ends in boxes for end in ends))


def chosen(boxes: Boxes, which: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The boxes that a mask picks, as flat arrays."""
    return [(lo[which.ravel()], hi[which.ravel()]) for lo, hi in _flat(boxes, which.shape)]


def _flat(boxes: Boxes, shape: tuple[int, ...]) -> np.ndarray:
    """By direction, end and box."""
    flat = np.empty((len(boxes), 2, *shape))
    for i, ends in enumerate(boxes):
        flat[i, 0], flat[i, 1] = ends
    return flat.reshape(len(boxes), 2, -1)


def sampled_survey(
    values: Callable[..., np.ndarray], boxes: Boxes, samples: Mapping[int, int], points: int
) -> Enclosure:
    """As Field.survey. The samples are evenly spaced from end to end, so no jump hides at one.

    There must be at least 3 along each direction. A box with one that is not finite has NaN for hi.
    """
    shape = shape_of(boxes)
    flat = _flat(boxes, shape)
    found = np.empty((2 + len(samples), math.prod(shape)))
    batch = max(_POINTS_A_CALL // math.prod(samples.values()), 1)
    for first in range(0, found.shape[1], batch):
        part = slice(first, first + batch)
        with np.errstate(all="ignore"):
            found[:, part] = _survey(values, flat[..., part], samples, points)
    found = found.reshape(-1, *shape)
    return Enclosure(found[0], found[1], None, found[2:])


def _survey(
    function: Callable[..., np.ndarray], boxes: np.ndarray, samples: Mapping[int, int], points: int
) -> list[np.ndarray]:
    grids = dict(zip(samples, np.ix_(*map(_shares, samples.values())), strict=True))
    shares = [grids[i][..., None] if i in grids else 0.5 for i in range(len(boxes))]
    at = [lo + share * (hi - lo) for (lo, hi), share in zip(boxes, shares, strict=True)]
    count = boxes.shape[-1]
    values = np.broadcast_to(function(at[:-1], at[-1]), (*samples.values(), count))
    values = values.reshape(-1, count)
    lo, hi = values.min(axis=0), values.max(axis=0)
    if (unknown := ~np.isfinite(hi - lo)).any():
        values = np.where(np.isfinite(values), values, 0)
        lo, hi = values.min(axis=0), values.max(axis=0)
    hidden, varies, before = np.zeros((len(samples), count)), hi > lo, 1
    values = values if varies.all() else values[:, varies]
    height, noise = (hi - lo)[varies], _ROUND_OFF * np.maximum(-lo, hi)[varies]
    for row, size in zip(hidden, samples.values() if height.size else (), strict=False):
        # The rule is exact to degree 2 points - 1. With too few samples for that, the misfit of a
        # lower degree is extrapolated to it.
        degree = min(2 * points - 1, size - 3)
        lines, basis = values.reshape(before, size, -1), _orthonormal(size, degree)
        misfits = basis @ (basis.T @ lines)
        misfits -= lines
        misfit = np.abs(misfits, out=misfits).reshape(-1, len(height)).max(axis=0)
        share = np.minimum(4 * misfit * (misfit > noise) / height, 1)
        row[varies], before = height * share ** (2 * points / (degree + 1)), before * size
    return [lo, np.where(unknown, np.nan, hi), *hidden]


@cache
def _shares(count: int) -> np.ndarray:
    return np.linspace(0, 1, count)


@cache
def _orthonormal(count: int, degree: int) -> np.ndarray:
    return np.linalg.qr(legvander(2 * _shares(count) - 1, degree))[0]
