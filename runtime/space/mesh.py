"""The cells that one process holds, and where their unknowns sit.

A state is an array of values at the Gauss nodes, shaped (field, node, cell, node, cell, ...): one
pair of dimensions for each axis, so that vector lanes run over neighbouring cells.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..domain.axis import Axis
from .legendre import apply_to_cells, gauss
from .partition import Partition

Box = tuple[slice, ...]  # A range of cells on each axis, counted from the first one held.
# Keeps NumPy's temporary arrays in the cache, and its products too small to wake BLAS threads.
BOX_POINTS = 2**15


@dataclass(frozen=True)
class Patch:
    """The coordinates and the quadrature weights along each axis of an array of nodal values."""

    nodes: Sequence[np.ndarray]
    weights: Sequence[np.ndarray]


class Mesh:
    def __init__(self, axes: Mapping[str, Axis], k: int, partition: Partition):
        self.names, self.axes = list(axes), list(axes.values())
        self.k, self.partition = k, partition
        self.held = partition.held(self.axes)
        self.cells = tuple(part.stop - part.start for part in self.held)
        self.shape = tuple(size for cells in self.cells for size in (k + 1, cells))
        self.whole: Box = tuple(slice(0, cells) for cells in self.cells)

    @cached_property
    def centres(self) -> list[np.ndarray]:
        return [axis.centres[part] for axis, part in zip(self.axes, self.held, strict=True)]

    @cached_property
    def widths(self) -> list[np.ndarray]:
        return [axis.widths[part] for axis, part in zip(self.axes, self.held, strict=True)]

    @cached_property
    def patch(self) -> Patch:
        weights = [np.outer(gauss(self.k + 1)[1], widths).ravel() for widths in self.widths]
        return Patch([nodes.ravel() for nodes in self.points(self.whole, self.k + 1)], weights)

    def points(self, box: Box, count: int) -> list[np.ndarray]:
        """A Gauss rule's points in each cell of the box, shaped to broadcast as a state does."""
        nodes = gauss(count)[0][:, None] / 2
        return [
            self.along(axis, self.centres[axis][part] + nodes * self.widths[axis][part])
            for axis, part in enumerate(box)
        ]

    def along(self, axis: int, values: np.ndarray) -> np.ndarray:
        """One axis's (node, cell) array, shaped to broadcast as a state does."""
        return values.reshape((1, 1) * axis + values.shape + (1, 1) * (len(self.axes) - axis - 1))

    def boxes(self, count: int) -> Iterator[Box]:
        """Covers the cells with boxes that are small when each cell has count^d points."""
        room = max(BOX_POINTS // count ** len(self.cells), 1)
        sizes: list[int] = []
        for cells in reversed(self.cells):
            sizes.insert(0, max(min(cells, room), 1))
            room //= max(cells, 1)
        parts = [
            [slice(first, min(first + size, cells)) for first in range(0, cells, size)]
            for cells, size in zip(self.cells, sizes, strict=True)
        ]
        return itertools.product(*parts)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each cell's mean, from values at any Gauss rule's points."""
        means = apply_to_cells(gauss(len(values))[1][None], values)
        return means.reshape(values.shape[1::2])

    def integral(self, values: np.ndarray, box: Box) -> float:
        """Over a box, from values at any Gauss rule's points."""
        total = self.means(values)
        for widths, part in zip(self.widths[::-1], box[::-1], strict=True):
            total = (total * widths[part]).sum(axis=-1)  # Summed in pairs, so rounding stays small.
        return float(total)

    def occupied(self, state: np.ndarray, box: Box) -> np.ndarray:
        """Whether each cell of the box holds anything but zeros, in any field of the state."""
        bits = np.bitwise_or.reduce(state[(slice(None), *within(box))].view(np.uint64), (0, 1))
        for axis in range(1, len(box)):
            bits = np.bitwise_or.reduce(bits, axis)
        return bits << np.uint64(1) != 0  # Less the sign.

    def live_boxes(self, state: np.ndarray, count: int) -> Iterator[Box]:
        """As `boxes`, but each is cut down to the cells that are not empty, or else left out."""
        for box in self.boxes(count):
            if (cells := self.occupied(state, box)).all():
                yield box
            elif cells.any():
                spans = zip(box, cells.nonzero(), strict=True)
                yield tuple(slice(b.start + i.min(), b.start + i.max() + 1) for b, i in spans)

    def masses(self, state: np.ndarray, of: Callable = np.asarray) -> np.ndarray:
        """The integral of each field, or `of` it, over the domain. All processes must call it."""
        boxes = list(self.boxes(self.k + 1))
        held = [math.fsum(self.integral(of(u[within(b)]), b) for b in boxes) for u in state]
        return self.partition.sum(np.array(held))


def within(box: Box) -> tuple[slice, ...]:
    """The index of a box's values in one field of a state."""
    return tuple(index for part in box for index in (slice(None), part))
