"""The rescaling limiter on whole cells, for the initial state and for what users read back.

A sweep bounds only its own lines. This bounds a cell's polynomial everywhere, by the Bernstein
coefficients of ever smaller parts of it, which enclose its values.
"""

from collections.abc import Callable
from functools import cache
from math import comb

import numpy as np

from .legendre import apply_to_cells, bernstein_from_values, gauss, modes_from_samples
from .mesh import Mesh, within

DENSITY_FLOOR = 1 / 16  # As in the kernels.
_HALVINGS = 24  # At most. One along every axis makes a bound four times as tight.
_MOST_COEFFICIENTS = 2**20

Bounds = tuple[np.ndarray, np.ndarray]
Minimum = Callable[[np.ndarray, int], np.ndarray]


def rescale_at_nodes(mesh: Mesh, state: np.ndarray, bounds: Bounds, carried: bool) -> None:
    """Enough for every line of a sweep to have its means in bounds."""
    _rescale(mesh, state, bounds, carried, lambda cells, _: cells.reshape(len(cells), -1).min(1))


def rescale_everywhere(mesh: Mesh, state: np.ndarray, bounds: Bounds, carried: bool) -> None:
    slack = [_tolerance(mesh, field) for field in state]
    _rescale(mesh, state, bounds, carried, lambda cells, field: _minimum(cells, slack[field]))


def _rescale(mesh: Mesh, state: np.ndarray, bounds: Bounds, carried: bool, least: Minimum) -> None:
    axes = len(mesh.axes)
    by_cell = (0, *range(2, 2 * axes + 1, 2), *range(1, 2 * axes, 2))
    each = (slice(None), *[None] * axes)  # Spreads a number for each cell over its nodes.
    for box in mesh.live_boxes(state, mesh.k + 1) if mesh.k else ():
        view = state[(slice(None), *within(box))].transpose(by_cell)
        cells = view.reshape(len(state), -1, *[mesh.k + 1] * axes).copy()
        means = cells
        for _ in range(axes):
            means = means @ gauss(mesh.k + 1)[1]
        density, density_least, ratios = np.ones(()), np.ones(()), means
        if carried:
            above = least(cells[0] - DENSITY_FLOOR * means[0][each], 0)
            keep = _share_to_keep((1 - DENSITY_FLOOR) * means[0], above)
            for field, mean in zip(cells, means, strict=True):
                _shrink(field, mean[each], keep)
            density, ratios = cells[0], means / means[0]
            density_least = DENSITY_FLOOR * means[0] + np.maximum(above, 0)
        for i in range(carried, len(state)):
            keep = np.ones(len(ratios[i]))
            for sign, bound in ((1, bounds[0][i]), (-1, bounds[1][i])):
                if np.isfinite(bound):
                    gap = least(sign * (cells[i] - bound * density), i)
                    room = sign * (ratios[i] - bound) * density_least
                    keep = np.minimum(keep, _share_to_keep(room, gap))
            _shrink(cells[i], ratios[i][each] * density, keep)
        view[...] = cells.reshape(view.shape)


def _share_to_keep(room: np.ndarray, least: np.ndarray) -> np.ndarray:
    room = np.maximum(room, 0)
    return np.divide(room, room - least, out=np.ones_like(room), where=least < 0)


def _shrink(cells: np.ndarray, towards: np.ndarray, keep: np.ndarray) -> None:
    some = keep < 1
    share = keep[some].reshape(-1, *[1] * (cells.ndim - 1))
    cells[some] = towards[some] + share * (cells[some] - towards[some])


def _tolerance(mesh: Mesh, field: np.ndarray) -> float:
    """How far a minimum may be underrated: well below the highest modes, so the order is kept."""
    size = 0.0
    for box in mesh.live_boxes(field[None], mesh.k + 1):
        modes = apply_to_cells(modes_from_samples(mesh.k, mesh.k + 1), field[within(box)])
        modes = np.abs(modes)
        highest = (modes.take(-1, axis).max() for axis in range(0, modes.ndim, 2))
        size = max(size, 1e-10 * modes.max(), *highest)
    return float(mesh.partition.max(np.array(size))) / (4 * max(axis.cells for axis in mesh.axes))


def _minimum(cells: np.ndarray, tolerance: float) -> np.ndarray:
    """At most each cell's minimum. Where it is negative, it is refined towards the tolerance."""
    k, axes = cells.shape[1] - 1, cells.ndim - 1
    for _ in range(axes):
        cells = np.tensordot(cells, bernstein_from_values(k), (1, 1))
    result = np.full(len(cells), np.inf)
    attained = np.zeros(len(cells))  # Values above zero need no sharp bound.
    corners = (slice(None), *[slice(None, None, k)] * axes)
    pending = [(cells, np.arange(len(cells)), 0)]
    while pending:
        parts, owners, depth = pending.pop()
        lower = parts.reshape(len(parts), -1).min(axis=1)
        np.minimum.at(attained, owners, parts[corners].reshape(len(parts), -1).min(axis=1))
        done = (lower >= attained[owners] - tolerance) | (depth == _HALVINGS)
        np.minimum.at(result, owners[done], lower[done])
        if not done.all():
            # Halving the first dimension moves it to the end, so the axes take turns.
            halves = [np.tensordot(parts[~done], half, (1, 1)) for half in _halving(k)]
            if 2 * halves[0].size > _MOST_COEFFICIENTS:
                pending += [(half, owners[~done], depth + 1) for half in halves]
            else:
                pending.append((np.concatenate(halves), np.tile(owners[~done], 2), depth + 1))
    return result


@cache
def _halving(k: int) -> tuple[np.ndarray, np.ndarray]:
    """De Casteljau's matrices for the Bernstein coefficients of the two halves."""
    left = np.array([[comb(i, j) / 2**i for j in range(k + 1)] for i in range(k + 1)])
    return left, left[::-1, ::-1]
