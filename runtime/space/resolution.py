"""How well the mesh resolves a field: the size of the first Legendre mode that it leaves out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce

import numpy as np

from .legendre import gauss, modes_from_samples
from .mesh import BOX_POINTS, Mesh, Patch
from .partition import cut


@dataclass(frozen=True)
class Resolution:
    """Root mean squares over the domain, for each field. A mixing ratio is taken as such."""

    size: np.ndarray
    lost: np.ndarray  # By field and axis: what the mesh cannot hold, over the size.
    slope: np.ndarray  # The change across a cell, over the size.

    @property
    def error(self) -> np.ndarray:
        return np.sqrt(np.square(self.lost).sum(axis=1))


def resolution(mesh: Mesh, state: np.ndarray, carried: bool) -> Resolution:
    """All processes must call it."""
    scales = magnitudes(mesh, state, carried)
    sums = np.zeros((len(state), len(mesh.axes), 3))

    def add(axis: int, fields: np.ndarray, patch: Patch) -> None:
        widths, weights = mesh.axes[axis].widths, patch.weights
        before, after = (_product(part) for part in (weights[:axis], weights[axis + 1 :]))
        lines = fields.reshape(len(fields), len(before), mesh.k + 1, len(widths), len(after))
        for i, (rows, cells, columns) in _parts(lines, scales):
            cells_and_next = slice(cells.start, cells.stop + 1)  # The last one needs a neighbour.
            index = (rows, slice(None), cells_and_next, columns)
            if not lines[i][index].any():
                continue
            u = in_own_terms(lines[:, *index], i, carried) / scales[i]
            squares = _squares_along(u, widths[cells_and_next], cells.stop - cells.start)
            sums[i, axis] += [before[rows] @ square @ after[columns] for square in squares]

    for axis in range(len(mesh.axes)):
        mesh.partition.on_whole_lines(mesh, state, axis, partial(add, axis))
    size, lost, slope = np.moveaxis(mesh.partition.sum(sums), -1, 0)
    whole = np.where(size[:, :1] > 0, size[:, :1], 1)
    volume = math.prod(axis.length for axis in mesh.axes)
    return Resolution(
        np.sqrt(size[:, 0] / volume) * scales,
        np.sqrt(lost / whole),
        np.sqrt((slope / whole).sum(axis=1)),
    )


def magnitudes(mesh: Mesh, state: np.ndarray, carried: bool) -> np.ndarray:
    """About each field's largest value, to scale it so that no square overflows."""
    peaks = mesh.partition.max(np.array([max(u.max(initial=0), -u.min(initial=0)) for u in state]))
    if carried:
        peaks[1:] /= peaks[0] or 1
    return peaks


def in_own_terms(values: np.ndarray, field: int, carried: bool) -> np.ndarray:
    """One field of some of a state's values: under a density, a tracer's ratio to it."""
    if not (carried and field):
        return values[field]
    return np.divide(values[field], values[0], np.zeros(values.shape[1:]), where=values[0] != 0)


def _product(weights: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(np.multiply.outer, weights, np.ones(1)).ravel()


def _parts(lines: np.ndarray, scales: np.ndarray) -> Iterator[tuple[int, tuple[slice, ...]]]:
    _, rows, _, cells, columns = lines.shape
    for i in np.flatnonzero(scales).tolist():
        for part in cut((rows, cells, columns), -(-lines[i].size // BOX_POINTS)):
            yield i, part


def _squares_along(u: np.ndarray, widths: np.ndarray, cells: int) -> list[np.ndarray]:
    """Integrals over the first `cells` of each line, of values shaped (row, node, cell, column)."""
    k = u.shape[1] - 1
    nodes = np.moveaxis(u, 1, 0).reshape(k + 1, -1)
    shape = (len(u), *u.shape[2:])
    top, left, right = (_top_and_ends(k) @ nodes).reshape(3, *shape)
    squares = (gauss(k + 1)[1] @ np.square(nodes)).reshape(shape)
    # The first mode left out is the slope of the last one kept. It also makes the jumps at faces.
    narrower, between = np.minimum(widths[1:], widths[:-1]), (widths[1:] + widths[:-1]) / 2
    on_right, on_left = (((narrower / w) ** k)[:, None] for w in (widths[1:], widths[:-1]))
    by_slope = np.square(on_right * top[:, 1:] - on_left * top[:, :-1]) / (4 * k + 2) ** 2
    jumps = np.square(left[:, 1:] - right[:, :-1])
    return [
        widths[:cells] @ squares[:, :cells],
        between @ np.maximum(by_slope, jumps / 4) / (2 * k + 3),
        widths[:cells] @ np.square(right - left)[:, :cells] + between @ jumps,
    ]


@cache
def _top_and_ends(k: int) -> np.ndarray:
    """From a cell's nodal values to its highest mode, and its values at its two ends."""
    modes = modes_from_samples(k, k + 1)
    return np.vstack([modes[k], np.vander([-1.0, 1.0], k + 1, increasing=True) @ modes])
