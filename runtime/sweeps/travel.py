"""How far each line moves in a sweep, where the velocity is constant along the lines."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..fields import Field
from ..fields.timeline import Timeline, pieces, region_of
from ..model.flow import Flow

_POINTS = 7
_TOLERANCE = 1e-14
_MOST_PARTS = 10_000


def reversals(flow: Flow, along: int) -> np.ndarray | None:
    """The times at which the lines may turn round, if they all do so together."""
    return flow.velocity[along].reversals([*region_of(flow.axes), (0.0, flow.until)])


def distances(
    velocity: Field,
    nodes: Sequence[np.ndarray],
    start: float,
    end: float,
    timeline: Timeline | None = None,
) -> np.ndarray:
    """The velocity's integral over time, to round-off, shaped to broadcast over the nodes."""
    grid = np.ix_(*nodes)
    if "t" not in velocity.variables:
        return velocity.values(grid, start) * (end - start)
    spans = pieces([timeline] if timeline else [], start, end) or [(start, end)]
    return sum(_integral(velocity, grid, *span) for span in spans)  # type: ignore[return-value]


def _integral(velocity: Field, grid: Sequence[np.ndarray], start: float, end: float) -> np.ndarray:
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
