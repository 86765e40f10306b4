"""Finds where data are negligible, and halves the boxes in which a Gauss rule would miss some."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ..fields import Field
from ..fields.formula.intervals import Enclosure
from .partition import Partition
from .pieces import Pieces, blocks, points_in_a_piece

NEGLIGIBLE = 1e-17  # Of a field's peak.
SAMPLES = 2**14  # Of a callable, at least, over the whole domain.
_TOLERANCE = 2.0**-25  # The share of a field's L1 norm, about its usual value, that a box may hide.
# Along a slanted jump that would take too long. So the tolerance rises to the square of the points
# that a round would add, over the greater of a number and a multiple of the mesh's own points.
_EFFORT, _EFFORT_A_POINT = 6e7, 100
_SMOOTH_WEIGHT = 1e3  # A box that is nearly resolved soon will be, so it is worth more effort.
_THIN = 0.03  # The share of a sharp box that counts as filled, lest a thin sheet seem heavy.
_MOST_ROUNDS = 100
_MOST_POINTS = 2**24  # In all the rounds. A large mesh may take as many as it has.
_BOXES_A_CALL = 2**13
_LEVELS = 80  # Powers of two, from the tolerance up, by which boxes are ranked.


@dataclass(frozen=True)
class Boxes:
    """Parts of pieces. The last dimension of each array runs over them."""

    lo: np.ndarray  # By direction.
    hi: np.ndarray
    origin: np.ndarray  # The piece's flat index.
    size: np.ndarray  # By field: a bound on its magnitude, or NaN.
    spread: np.ndarray  # Likewise, on its distance from its usual value.
    hidden: np.ndarray  # By field and direction.
    is_sharp: np.ndarray  # Whether it hides much of a field's range in it.

    def __getitem__(self, which: np.ndarray) -> "Boxes":
        which = np.flatnonzero(which) if which.dtype == bool else which
        return Boxes(*(array.take(which, -1) for array in vars(self).values()))

    @staticmethod
    def none(fields: int, directions: int) -> "Boxes":
        ends, sizes, flat = np.empty((directions, 0)), np.empty((fields, 0)), np.empty(0, int)
        return Boxes(ends, ends, flat, sizes, sizes, np.empty((fields, directions, 0)), flat > 0)

    @staticmethod
    def joined(parts: Sequence["Boxes"]) -> "Boxes":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Boxes(*(np.concatenate(arrays, axis=-1) for arrays in columns))

    @property
    def volumes(self) -> np.ndarray:
        return (self.hi - self.lo).prod(axis=0)


class Refinement:
    """The fields share the boxes, as a density and its mixing ratios must.

    A field is left out where its samples are all zero, or with `may_skip` where its bounds are
    negligible. `at` has a number for each argument of the fields that is not a direction. `effort`
    scales the time that a slanted jump may take. All processes must make it, and they decide alike
    however the cells are shared.
    """

    def __init__(
        self,
        fields: Sequence[Field],
        lines: Sequence[Pieces],
        at: Sequence[float],
        partition: Partition,
        may_skip: Sequence[bool],
        effort: float,
    ):
        self._fields, self._at, self._partition = fields, at, partition
        self._places = [line.direction.place for line in lines]
        self._rule = min(line.direction.points for line in lines)
        self._points = points_in_a_piece(lines)
        self._mesh_points = self._points * math.prod(map(len, lines))
        each = SAMPLES ** (1 / len(lines))
        self._samples = [math.ceil(each / (len(line.direction.edges) - 1)) + 1 for line in lines]
        if self._places[-1] == len(at) - 1:  # A span of time comes from a timeline, and is simple.
            self._samples[-1] = 1
        self._peaks = np.zeros(len(fields))  # Values that the fields are known to reach.
        self._usual = self._medians(lines)
        if all(may_skip) and math.prod(map(len, lines)) > _BOXES_A_CALL / 4 and len(lines) > 1:
            lines = self._cropped(lines)
        self.lines = [line.held() for line in lines]
        self.doubt = np.zeros(len(fields))  # A guess at the error of each integral.
        sizes, pool, settled = self._survey_pieces()
        self.parts = self._refine(pool, settled, effort)
        floors = np.where(may_skip, NEGLIGIBLE * partition.max(self._peaks), 0)[:, None]
        self.skips = sizes.reshape(len(fields), -1) <= floors  # By field and piece.
        self.skips_parts = self.parts.size <= floors
        self.zeroes = self.skips.any(axis=1) | self.skips_parts.any(axis=1)
        self.zeroes |= math.prod(map(len, lines)) * self._points < self._mesh_points
        self.skips[:, self.parts.origin] = True
        self.skips = self.skips.reshape(sizes.shape)

    def _arguments(self, given: Sequence[Any], others: Sequence[Any]) -> list[Any]:
        by_place = dict(zip(self._places, given, strict=True))
        return [by_place.get(place, other) for place, other in enumerate(others)]

    def _medians(self, lines: Sequence[Pieces]) -> np.ndarray:
        """Measured from these, a release on a background gets the boxes that it would get alone."""
        ranks = np.argsort([*self._fields[0].axes, "t"]).argsort()[self._places]
        shares = np.outer(np.sqrt([2, 3, 5, 7, 11])[ranks], np.arange(1, 8)) % 1
        points = [x.lo[0] + s * (x.hi[-1] - x.lo[0]) for x, s in zip(lines, shares, strict=True)]
        *place, t = self._arguments(points, self._at)
        medians = np.zeros(len(self._fields))
        for i, field in enumerate(self._fields):
            values = np.sort(field.values(place, t), axis=None)
            medians[i] = 0 if field.is_tabulated else values[len(values) // 2]
        return np.where(np.isfinite(medians), medians, 0)

    def _survey(self, ends: Sequence[tuple], halvings: int = 0) -> tuple[np.ndarray, ...]:
        """The last four arrays of Boxes, for boxes with these ends along each direction."""
        boxes = self._arguments(ends, [(x, x) for x in self._at])
        shape = np.broadcast_shapes(*(lo.shape for lo, _ in ends))
        # The samples of a callable get closer with each halving, so they keep sight of a peak.
        counts = [max(math.ceil(n / 1.4**halvings), self._rule + 1, 5) for n in self._samples]
        samples = dict(zip(self._places, counts, strict=True))
        sizes, spreads = np.zeros((2, len(self._fields), *shape))
        hidden = np.zeros((len(self._fields), len(ends), *shape))
        is_sharp = np.zeros(shape, bool)
        for i, field in enumerate(self._fields):
            bounds: Enclosure | None = field.survey(boxes, samples, self._rule)
            if bounds is None:
                sizes[i] = np.nan
            else:
                sizes[i], hidden[i] = bounds.size, bounds.hidden
                spreads[i] = np.fmax(bounds.hi - self._usual[i], self._usual[i] - bounds.lo)
                is_sharp |= hidden[i].max(axis=0) > 0.01 * (bounds.hi - bounds.lo)
                self._peaks[i] = np.fmax.reduce(bounds.least, None, initial=self._peaks[i])
        return sizes, spreads, hidden, is_sharp

    def _cropped(self, lines: Sequence[Pieces]) -> list[Pieces]:
        """Leaves out the slabs across each direction in which all the fields are negligible."""
        sizes = []
        for line in lines:
            ends = [(x.lo, x.hi) if x is line else (x.lo[:1], x.hi[-1:]) for x in lines]
            boxes = self._arguments(ends, [(x, x) for x in self._at])
            bounds = [field.bounds(boxes).size for field in self._fields]
            sizes.append([np.broadcast_to(size, len(line)) for size in bounds])
        floors = np.zeros(len(self._fields))
        for i, field in enumerate(self._fields):
            best = [line[np.argsort(s[i])[-4:]] for line, s in zip(lines, sizes, strict=True)]
            *place, t = self._arguments(np.ix_(*((x.lo + x.hi) / 2 for x in best)), self._at)
            values = np.abs(field.values(place, t))
            self._peaks[i] = values.max(initial=0, where=np.isfinite(values))
            floors[i] = NEGLIGIBLE * self._peaks[i]
        keeps = [~(np.array(size) <= floors[:, None]).all(axis=0) for size in sizes]
        return [line[np.flatnonzero(keep)] for line, keep in zip(lines, keeps, strict=True)]

    def _survey_pieces(self) -> tuple[np.ndarray, Boxes, np.ndarray]:
        """The sizes in all pieces, those that may need refining, and the others' L1 norms."""
        shape, fields, count = tuple(map(len, self.lines)), len(self._fields), len(self.lines)
        sizes, settled = np.zeros((fields, *shape)), np.zeros(fields)
        pool = [Boxes.none(fields, count)]
        insides = [line.insides() for line in self.lines]
        for block in blocks(self.lines, _BOXES_A_CALL):
            lo, hi = (
                np.ix_(*(ends[side][part] for ends, part in zip(insides, block, strict=True)))
                for side in (0, 1)
            )
            size, spread, hidden, is_sharp = self._survey(list(zip(lo, hi, strict=True)))
            sizes[(slice(None), *block)] = size
            is_rough = (hidden.max(axis=1) > _TOLERANCE * spread).any(axis=0)
            volumes = reduce(np.multiply, map(np.subtract, hi, lo)) * ~is_rough
            settled += (spread * volumes).reshape(fields, -1).sum(axis=1)
            if is_rough.any():
                index = [i + part.start for i, part in zip(is_rough.nonzero(), block, strict=True)]
                corners = np.array([(a[i], b[i]) for (a, b), i in zip(insides, index, strict=True)])
                origin = np.ravel_multi_index(index, shape)
                found = [array[..., is_rough] for array in (size, spread, hidden, is_sharp)]
                pool.append(Boxes(corners[:, 0], corners[:, 1], origin, *found))
        return sizes, Boxes.joined(pool), settled

    def _refine(self, pool: Boxes, settled: np.ndarray, effort: float) -> Boxes:
        """The parts of the pieces that were halved."""
        partition, is_part, spent = self._partition, np.zeros(len(pool.origin), bool), 0.0
        levels = _TOLERANCE / effort * 2.0 ** np.arange(_LEVELS)
        effort *= max(_EFFORT, _EFFORT_A_POINT * self._mesh_points)
        for halvings in range(1, _MOST_ROUNDS + 1):
            # The norms mostly fall as the boxes shrink, so one that passes may have a turn later.
            volumes = pool.volumes
            counted = volumes * np.where(pool.is_sharp, _THIN, 1)
            norms = partition.sum(settled + pool.spread @ counted) + 1e-300
            shares = pool.hidden * volumes / norms[:, None, None]
            divisible = pool.hi - pool.lo > 16 * np.spacing(np.maximum(-pool.lo, pool.hi))
            by_direction = shares.max(axis=0) * divisible
            worst = by_direction.max(axis=0)
            ranks = np.where(pool.is_sharp | (worst < levels[0]), worst, _SMOOTH_WEIGHT * worst)
            counts = np.bincount(levels.searchsorted(ranks), minlength=_LEVELS + 1)
            above = partition.sum(np.cumsum(counts[::-1])[::-1][1:].astype(float)) * self._points
            level = int(np.count_nonzero(levels[:-1] < (above[:-1] / effort) ** 2))
            spent += above[level]
            if not above[level] or spent > max(_MOST_POINTS, self._mesh_points):
                break
            cut = ranks > levels[level]
            lo, hi, origin = _halved(pool[cut], by_direction[:, cut] > 0.1 * worst[cut])
            parts = [pool[~cut]]
            for first in range(0, len(origin), _BOXES_A_CALL):
                a, b, source = (x[..., first : first + _BOXES_A_CALL] for x in (lo, hi, origin))
                found = self._survey(list(zip(a, b, strict=True)), halvings)
                parts.append(Boxes(a, b, source, *found))
            pool = Boxes.joined(parts)
            is_part = np.append(is_part[~cut], np.ones(len(origin), bool))
        if level or above[0]:  # A rule misses a few percent of a jump, with either sign.
            squares = partition.sum((shares.max(axis=1) ** 2).sum(axis=1))
            self.doubt = 0.03 * norms * np.sqrt(squares)
        return pool[is_part]


def _halved(boxes: Boxes, along: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cuts off centre, at random, so that the errors along a straight jump do not add up."""
    lo, hi, origin = boxes.lo.copy(), boxes.hi.copy(), boxes.origin
    places = np.abs(lo / (hi - lo))
    noise = (np.sort(places, axis=0).sum(axis=0) + places) * 61.803 % 1  # In any order of the axes.
    middles = lo + (0.45 + 0.1 * noise) * (hi - lo)
    source = np.arange(len(origin))
    for axis in range(len(lo)):
        cut = along[axis, source]
        upper_lo, upper_hi = lo[:, cut], hi[:, cut]
        upper_lo[axis] = hi[axis, cut] = middles[axis, source[cut]]
        lo, hi = np.hstack([lo, upper_lo]), np.hstack([hi, upper_hi])
        source = np.append(source, source[cut])
    return lo, hi, origin[source]
