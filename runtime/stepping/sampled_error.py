"""A transport run's true error, sampled: the solution against traced characteristics.

Cells are drawn by their share of the field and of its variation, so a small plume or a sharp edge
gets most of the points. The draw depends on a cell's place in the whole mesh, and on no sharing.
"""

import math
from functools import reduce

import numpy as np

from ..model.flow import Flow
from ..space.legendre import gauss, interpolation
from ..space.mesh import Mesh, within
from ..space.resolution import Resolution, in_own_terms
from .paths import exact_values

_USUAL_POINTS, _MOST_POINTS, _UNKNOWNS_A_POINT = 96, 512, 200
_POINTS_A_TRACER, _MOST_TRACERS = 48, 64  # For each after the first.
_BY_VOLUME, _BY_SQUARE, _BY_VARIANCE = 0.15, 0.35, 0.5
_FAINT = 1e-4  # Of a field's RMS. Cells with less earn no more points.
_LOOSEST = 3e-3  # Of the tolerances of a path.
_MOST_LOST = 0.25  # Of the paths.
_IRRATIONALS = np.sqrt([[2, 3, 7, 11], [5, 13, 17, 19], [23, 29, 31, 37]])
FLOOR = 1e-9  # Below this, the tracing's own error leads.


class Sampler:
    """Of one state. All processes must make it and call it."""

    def __init__(self, flow: Flow, mesh: Mesh, state: np.ndarray, t: float, found: Resolution):
        self._flow, self._mesh, self._state, self._t = flow, mesh, state, t
        self._sizes = np.where(found.size > 0, found.size, 1)
        volume = math.prod(axis.length for axis in mesh.axes)
        self._volumes = reduce(np.multiply.outer, mesh.widths) / volume
        self._chances, self._norms, filled = _chances(flow, mesh, state, self._sizes, self._volumes)
        best = np.maximum(np.where(found.size > 0, found.error, 1), FLOOR / 10)
        in_cells = float((best / np.maximum(found.slope, 1e-3)).min())
        self._tolerances = min(in_cells, _LOOSEST), min(float(best.min()), _LOOSEST)
        unknowns = filled * (mesh.k + 1) ** len(mesh.axes)
        count = min(max(unknowns / _UNKNOWNS_A_POINT, _USUAL_POINTS), _MOST_POINTS)
        self.wanted = count + _POINTS_A_TRACER * min(len(state) - 1, _MOST_TRACERS)

    def errors(self, count: float, most_steps: float) -> tuple[np.ndarray, float]:
        """From about so many points: each field's RMS error over its RMS, or NaN if too many
        paths are lost. Then the steps that the paths took."""
        flow, mesh, state, expected = self._flow, self._mesh, self._state, count * self._chances
        cells, places = _draw(mesh, expected)
        points = [
            mesh.centres[d][j] + places[d] / 2 * mesh.widths[d][j] for d, j in enumerate(cells)
        ]
        values = _values_at(flow, mesh, state, cells, places)
        exact, steps = exact_values(flow, np.array(points), self._t, self._tolerances, most_steps)
        sums, weights = np.zeros((len(state), 4)), self._volumes[cells] / expected[cells]
        for i, size in enumerate(self._sizes):
            gaps = (in_own_terms(values, i, flow.carried) - exact[i]) / size
            metric = np.broadcast_to(_metric(flow, mesh, i), mesh.cells)[cells]
            known = np.isfinite(gaps)
            squares = np.square(np.clip(gaps[known], -1e100, 1e100))
            sums[i] = squares @ (weights * metric)[known], known.sum(), len(known), steps
        (squares, known, drawn, all_steps), norms = mesh.partition.sum(sums).T, self._norms
        errors = np.where(norms > 0, np.sqrt(squares / np.where(norms > 0, norms, 1)), squares > 0)
        is_sound = (known >= (1 - _MOST_LOST) * drawn) & (drawn > 0)
        return np.where(is_sound, errors, np.nan), float(all_steps[0])


def _metric(flow: Flow, mesh: Mesh, field: int) -> np.ndarray:
    """By cell: what turns a field's square into that of the user's field, times the area."""
    if not flow.on_sphere:
        return np.ones(())
    axis = mesh.names.index("lat")
    cosines = np.cos(np.radians(mesh.centres[axis])) ** (1 if flow.carried and field else -1)
    return cosines.reshape(-1, *[1] * (len(mesh.axes) - axis - 1))


def _chances(
    flow: Flow, mesh: Mesh, state: np.ndarray, sizes: np.ndarray, volumes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each cell's share of the points, each field's mean square over its size's, and the number
    of cells that hold tracer."""
    chances, norms = _BY_VOLUME * volumes, np.zeros(len(state))
    is_filled = np.zeros(mesh.cells, bool)
    for i in range(len(state)):
        squares, means = np.zeros(mesh.cells), np.zeros(mesh.cells)
        for box in mesh.boxes(mesh.k + 1):
            if state[i][within(box)].any():
                u = in_own_terms(state[:, *within(box)], i, flow.carried) / sizes[i]
                means[box], squares[box] = mesh.means(u), mesh.means(np.square(u, out=u))
        is_filled |= squares > _FAINT**2
        weights = volumes * _metric(flow, mesh, i)
        variances = weights * np.maximum((1 - 1e-12) * squares - means**2, 0)
        squares *= weights
        norms[i], variance = mesh.partition.sum(np.array([squares.sum(), variances.sum()]))
        chances += squares * (_BY_SQUARE / len(state) / (norms[i] or 1))
        chances += variances * (_BY_VARIANCE / len(state) / (variance or 1))
    total, filled = mesh.partition.sum(np.array([chances.sum(), is_filled.sum()]))
    return chances / total, norms, float(filled)


def _draw(mesh: Mesh, expected: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Each point's cell, and its place in [-1, 1] along each axis, by a low-discrepancy rule."""
    numbers = [np.arange(part.start, part.stop) + 1.0 for part in mesh.held]
    phases = reduce(np.add.outer, map(np.multiply, numbers, _IRRATIONALS[0]))
    counts = (expected + (phases - np.floor(phases))).astype(int).ravel()
    drawn = np.flatnonzero(counts)
    flat = np.repeat(drawn, counts[drawn])
    nth = np.arange(len(flat)) - np.searchsorted(flat, flat)
    cells, axes = np.unravel_index(flat, mesh.cells), len(mesh.axes)
    offsets = np.outer(_IRRATIONALS[1, :axes], phases[cells])
    return cells, 2 * ((offsets + np.outer(_IRRATIONALS[2, :axes], nth)) % 1) - 1


def _values_at(
    flow: Flow, mesh: Mesh, state: np.ndarray, cells: tuple[np.ndarray, ...], places: np.ndarray
) -> np.ndarray:
    """By field and point."""
    weights = np.ones((places.shape[1], 1))
    by_axis = interpolation(mesh.k, places)
    if flow.on_sphere:  # As users read it, or a ratio would be 0 / 0 at a pole.
        i = mesh.names.index("lat")
        centres, halves = mesh.centres[i][cells[i], None], mesh.widths[i][cells[i], None] / 2
        by_axis[i] *= np.cos(np.radians(centres + halves * places[i, :, None]))
        by_axis[i] /= np.cos(np.radians(centres + halves * gauss(mesh.k + 1)[0]))
    for along in by_axis:
        weights = (weights[:, :, None] * along[:, None]).reshape(
            -1, weights.shape[1] * (mesh.k + 1)
        )
    by_cell = state.transpose(0, *range(2, state.ndim, 2), *range(1, state.ndim, 2))
    return np.array([(u[cells].reshape(weights.shape) * weights).sum(axis=1) for u in by_cell])
