"""How far each line moves in a sweep, where the velocity is constant along the lines."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..fields import Field

_POINTS = 7
_TOLERANCE = 1e-14
_MOST_PARTS = 10_000


def distances(velocity: Field, nodes: Sequence[np.ndarray], start: float, end: float) -> np.ndarray:
    """The velocity's integral over time, to round-off, shaped to broadcast over the nodes."""
    grid = np.ix_(*nodes)
    if "t" not in velocity.variables:
        return velocity.values(grid, start) * (end - start)

    def estimate(early: float, late: float) -> tuple[np.ndarray, float]:
        times, weights = _lobatto()
        speeds = velocity.values([x[..., None] for x in grid], early + times * (late - early))
        return speeds @ weights * (late - early), float(np.abs(speeds).max())

    whole, fastest = estimate(start, end)
    pending, total, parts = [(start, end, whole)], np.zeros_like(whole), 0
    while pending:
        early, late, coarse = pending.pop()
        middle, parts = (early + late) / 2, parts + 1
        (first, a), (second, b) = estimate(early, middle), estimate(middle, late)
        fastest = max(fastest, a, b)
        allowed = _TOLERANCE * fastest * max(abs(end - start), abs(end))
        if np.abs(first + second - coarse).max() > allowed and parts < _MOST_PARTS:
            pending += [(middle, late, second), (early, middle, first)]
        else:
            total += first + second
    return total


@cache
def _lobatto() -> tuple[np.ndarray, np.ndarray]:
    """A rule on [0, 1] with its ends among its points, so that no jump in time hides there."""
    polynomial = legendre.Legendre.basis(_POINTS - 1)
    points = np.concatenate([[-1], polynomial.deriv().roots(), [1]])
    weights = 1 / polynomial(points) ** 2
    return (1 + points) / 2, weights / weights.sum()
