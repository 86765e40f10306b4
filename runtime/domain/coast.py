"""Land as a mesh sees it: which cells hold water, and which faces it can cross."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..support.memory import require_memory
from .axis import Axis

_SLIVER = 0.01  # Of a cell or of the data's spacing. Edges that are nearer than this coincide.
_BYTES_A_BOX = 24


class Mask(NamedTuple):
    """Each point stands for the box that is nearer to it than to any other."""

    coordinates: Sequence[np.ndarray]  # Of length 1 along an axis on which it does not vary.
    land: np.ndarray


@dataclass(frozen=True, eq=False)
class Coast:
    """The arrays cover the whole mesh. Along its own axis, one of faces has one more than cells."""

    axes: Sequence[Axis]
    water: np.ndarray  # Each cell's share of it.
    wet: np.ndarray  # The other cells are land to the mesh, with all their faces closed.
    open_faces: list[np.ndarray]
    spacings: list[float]  # Of the masks' points, in cells. 0 where they do not vary.

    def dried(self, cells: np.ndarray) -> "Coast":
        wet = self.wet & ~cells
        faces = [
            faces & np.logical_and(*either_side(wet, i, axis))
            for i, (axis, faces) in enumerate(zip(self.axes, self.open_faces, strict=True))
        ]
        return replace(self, wet=wet, open_faces=faces)

    @property
    def beside(self) -> np.ndarray:
        """The cells that hold land, or have a closed face."""
        closed = (~np.logical_and(*pairs(faces, i)) for i, faces in enumerate(self.open_faces))
        return reduce(np.logical_or, closed, self.water < 1)


def pairs(values: np.ndarray, along: int) -> tuple[np.ndarray, np.ndarray]:
    """All but the last along an axis, and all but the first."""
    before = (slice(None),) * along
    return values[*before, :-1], values[*before, 1:]


def either_side(cells: np.ndarray, along: int, axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """The cells before and after each face. At an end of the domain, both are the one inside."""
    mode = "wrap" if axis.boundary == "periodic" else "clip"
    return pairs(cells.take(np.arange(-1, cells.shape[along] + 1), along, mode=mode), along)  # type: ignore[call-overload]


def find_coast(axes: Sequence[Axis], components: Sequence[Sequence[Mask]]) -> Coast | None:
    """Land is where each component has a term that is masked. None if the domain has none.

    A staggered component is masked on the coast too, and so reaches into the water by itself.
    """
    masks = [mask for terms in components for mask in terms]
    if not masks:
        return None
    grids = [[m.coordinates[i] for m in masks if m.land.shape[i] > 1] for i in range(len(axes))]
    # Cells and masks are cut into common boxes, which are each all land or all water.
    faces = [a.edges if points else a.edges[[0, -1]] for a, points in zip(axes, grids, strict=True)]
    cuts = [*map(_cuts, faces, grids)]
    require_memory(
        _BYTES_A_BOX * math.prod(map(len, cuts)), "Finding the coast", "Use a smaller domain."
    )
    centres = [(cut[1:] + cut[:-1]) / 2 for cut in cuts]
    lands = (reduce(np.logical_or, (_land_at(m, centres) for m in terms)) for terms in components)
    sea = ~reduce(np.logical_and, lands)
    if sea.all():
        return None
    starts = [np.searchsorted(cut, ends) for cut, ends in zip(cuts, faces, strict=True)]

    water = sea
    for i, (cut, start) in enumerate(zip(cuts, starts, strict=True)):
        shares = np.diff(cut) / np.diff(faces[i]).repeat(np.diff(start))
        water = np.add.reduceat(
            water * shares.reshape(-1, *[1] * (sea.ndim - i - 1)), start[:-1], i
        )
    water = water.round(9)
    # Water on two sides of land would mix in a cell's polynomial.
    wet = (water > 0) & (_bodies(sea, starts, (water > 0) & (water < 1)) <= 1)

    shape, open_faces = tuple(axis.cells for axis in axes), []
    for i, axis in enumerate(axes):
        through = np.logical_and(*either_side(sea, i, axis))
        through = through.take(starts[i] if grids[i] else [0], i)
        for other in set(range(len(axes))) - {i}:
            through = np.logical_or.reduceat(through, starts[other][:-1], other)
        open_faces.append(np.broadcast_to(through, (*shape[:i], shape[i] + 1, *shape[i + 1 :])))
    spacings = [
        max((np.median(np.diff(p)) for p in points), default=0) / float(np.median(axis.widths))
        for axis, points in zip(axes, grids, strict=True)
    ]
    whole = Coast(axes, np.broadcast_to(water, shape), np.ones(shape, bool), open_faces, spacings)
    return whole.dried(~wet)


def _cuts(faces: np.ndarray, grids: Sequence[np.ndarray]) -> np.ndarray:
    cuts = faces
    sliver = _SLIVER * min(np.diff(points).min() for points in (faces, *grids))
    for points in grids:
        edges = (points[1:] + points[:-1]) / 2
        edges = edges[(faces[0] < edges) & (edges < faces[-1])]
        after = np.searchsorted(cuts, edges)
        cuts = np.union1d(
            cuts, edges[np.minimum(cuts[after] - edges, edges - cuts[after - 1]) > sliver]
        )
    return cuts


def _land_at(mask: Mask, lines: Sequence[np.ndarray]) -> np.ndarray:
    along = zip(mask.coordinates, lines, strict=True)
    return mask.land[np.ix_(*(np.searchsorted((p[1:] + p[:-1]) / 2, line) for p, line in along))]


def _bodies(sea: np.ndarray, starts: Sequence[np.ndarray], counted: np.ndarray) -> np.ndarray:
    """How many separate bodies of water there are in each of the `counted` cells."""
    cells = [np.arange(len(start) - 1).repeat(np.diff(start)) for start in starts]
    boxes = np.nonzero(sea & counted[np.ix_(*cells)])
    flat = np.ravel_multi_index(boxes, sea.shape)
    links = []
    for i, (box, cell) in enumerate(zip(boxes, cells, strict=True)):
        following = flat + math.prod(sea.shape[i + 1 :])
        found = np.minimum(np.searchsorted(flat, following), max(flat.size - 1, 0))
        joined = np.flatnonzero((flat[found] == following) & (box + 1 < starts[i][cell[box] + 1]))
        links.append((joined, found[joined]))
    first, second = np.concatenate(links, axis=1)
    labels = np.arange(flat.size)
    while (labels[first] != labels[second]).any():
        ends = np.sort([labels[first], labels[second]], axis=0)
        np.minimum.at(labels, ends[1], ends[0])
        while (labels[labels] != labels).any():
            labels = labels[labels]
    roots, bodies = labels == np.arange(flat.size), np.zeros(counted.shape, int)
    np.add.at(bodies, tuple(cell[box[roots]] for cell, box in zip(cells, boxes, strict=True)), 1)
    return bodies
