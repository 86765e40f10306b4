"""The cells along one direction, cut where the data jump or have kinks, each with a Gauss rule."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..fields import Field
from ..fields.timeline import margin
from .legendre import gauss, interpolation, projection

_NARROW_POINTS = 3  # Enough for pieces that are at least as many times narrower than the cells.


@dataclass(frozen=True)
class Direction:
    """An axis, or time, along which fields are projected on polynomials."""

    place: int  # Among a field's arguments: the axes, and then t.
    edges: np.ndarray  # Of all the cells.
    held: slice  # The cells that this process computes.
    degree: int
    points: int  # Of the Gauss rule.

    def transfer(self, lo: np.ndarray, hi: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """By part of a cell, node and point: what a value at the point adds to that at the node."""
        nodes, weights = gauss(max(self.points, self.degree + 1))
        left, width = self.edges[cells], self.edges[cells + 1] - self.edges[cells]
        share = ((hi - lo) / width)[:, None]
        at = ((lo + hi - 2 * left) / width - 1)[:, None] + share * nodes
        matrices = interpolation(self.degree, at) * (share * weights)[:, :, None]
        matrices = (matrices / gauss(self.degree + 1)[1]).transpose(0, 2, 1)
        if self.points > self.degree:
            return matrices
        return matrices @ interpolation(self.points - 1, nodes)

    def rule(self, lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
        """The Gauss points, shaped (point, part)."""
        return (lo + hi) / 2 + gauss(self.points)[0][:, None] / 2 * (hi - lo)


@dataclass(frozen=True)
class Pieces:
    direction: Direction
    lo: np.ndarray
    hi: np.ndarray
    cells: np.ndarray  # That each lies in, counted along the whole direction.
    are_cells: bool

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, which: slice | np.ndarray) -> "Pieces":
        ends = self.lo[which], self.hi[which]
        return Pieces(self.direction, *ends, self.cells[which], self.are_cells)

    def held(self) -> "Pieces":
        part = self.direction.held
        return self[slice(*self.cells.searchsorted([part.start, part.stop]))]

    def insides(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends, moved in by round-off, so that a jump right on one is left out."""
        gap = np.minimum(margin(self.lo, self.hi), (self.hi - self.lo) / 4)
        return self.lo + gap, self.hi - gap

    def span(self) -> slice:
        """The held cells that these pieces lie in, if they have no gap."""
        first = self.direction.held.start
        return slice(self.cells[0] - first, self.cells[-1] + 1 - first)

    def project(self, values: np.ndarray) -> np.ndarray:
        """From (any, point, piece, any) to (any, node, cell, any)."""
        direction, (before, _, count, after) = self.direction, values.shape
        if self.are_cells and direction.points > direction.degree:
            matrix = projection(direction.degree, direction.points)
            nodal = matrix @ values.reshape(before, direction.points, -1)
            return nodal.reshape(before, len(matrix), count, after)
        matrices = direction.transfer(self.lo, self.hi, self.cells)
        parts = matrices @ values.transpose(2, 1, 0, 3).reshape(count, direction.points, -1)
        summed = np.add.reduceat(parts, np.flatnonzero(np.diff(self.cells, prepend=-1)))
        return summed.reshape(len(summed), -1, before, after).transpose(2, 1, 0, 3)


def cut_at_breaks(direction: Direction, fields: Sequence[Field]) -> Pieces:
    edges, name = direction.edges, [*fields[0].axes, "t"][direction.place]
    found = [field.breaks(name, float(edges[0]), float(edges[-1])) for field in fields]
    places = np.concatenate([edges[:0], *(breaks for breaks in found if breaks is not None)])
    if places.size:
        cells = np.clip(edges.searchsorted(places), 1, len(edges) - 1)
        left, right = edges[cells - 1], edges[cells]
        places = places[np.minimum(places - left, right - places) > margin(left, right) / 2]
    if not places.size:
        return Pieces(direction, edges[:-1], edges[1:], np.arange(len(edges) - 1), True)
    ends = np.union1d(edges, places)
    if len(ends) > _NARROW_POINTS * len(edges) and any(f.is_tabulated for f in fields):
        direction = replace(direction, points=min(direction.points, _NARROW_POINTS))
    return Pieces(direction, ends[:-1], ends[1:], edges.searchsorted(ends[:-1], "right") - 1, False)


def blocks(lines: Sequence[Pieces], room: int) -> Iterator[tuple[slice, ...]]:
    """Covers the pieces with boxes of at most so many, none of which spans a gap."""
    parts: list[list[slice]] = []
    for line in reversed(lines):
        size = max(min(len(line), room), 1)
        room //= size
        gaps = [0, *(np.flatnonzero(np.diff(line.cells) > 1) + 1), len(line)]
        runs = itertools.pairwise(gaps)
        parts.insert(0, [slice(i, min(i + size, b)) for a, b in runs for i in range(a, b, size)])
    return itertools.product(*parts)


def points_in_a_piece(lines: Sequence[Pieces]) -> int:
    return math.prod(line.direction.points for line in lines)
