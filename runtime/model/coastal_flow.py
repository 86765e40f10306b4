"""The current beside a coast. See docs/coasts.md.

A slanting coast is a staircase of closed faces, whose steps would hold up a current along it. So
the flux that they block is led round them, by a potential flow in a band of cells along the coast.
"""

import math
from functools import cache, lru_cache

import numpy as np

from ..domain.coast import Coast, either_side, pairs
from ..fields import Field
from ..fields.coastal import CoastalField, Face
from ..fields.formulas import is_zero
from ..fields.gridded import GridSeries
from ..fields.grids import GridField
from ..fields.sums import parts
from .flow import Flow

# How far along the coast blocked flux is led, in cells or the data's spacing, whichever is wider.
# A convergence that is much longer is the current's own, and brings tracer ashore.
_REACH = 4.0
_FACE_POINTS = 4  # Along each side of a face, for its mean.
_TOLERANCE = 1e-6
_FEWEST_TIMES, _MOST_TIMES = 64, 100_000


def coastal_velocity(flow: Flow, coast: Coast) -> list[Field]:
    faces, names = _Faces(flow, coast), list(flow.problem.axes)
    varies = {name for name, spacing in zip(names, coast.spacings, strict=True) if spacing}
    if faces.plane:
        varies = varies.union(*(flow.velocity[i].variables for i in faces.plane))
    return [
        given
        if is_zero(given) and i not in faces.plane
        else CoastalField(given, faces.extra(i), flow.axes, i, faces.kinds[i], sorted(varies))
        for i, given in enumerate(flow.velocity)
    ]


class _Faces:
    """The faces near a coast, and the extra velocity on them at each of some times."""

    def __init__(self, flow: Flow, coast: Coast):
        self._flow, self._times = flow, _sample_times(flow)
        self.plane = _plane(flow, coast)
        self._band = coast.beside & coast.wet & bool(self.plane)
        for i in self.plane:  # Masked data slow the current for half their spacing.
            for _ in range(math.ceil(coast.spacings[i] / 2)):
                touching = np.logical_or(*either_side(self._band, i, flow.axes[i]))
                self._band = np.logical_or(*pairs(touching, i))
        self._band &= coast.wet
        self._screening = (_REACH * max([1, *(coast.spacings[i] for i in self.plane)])) ** -2
        self._count = int(self._band.sum())
        numbers = np.full(self._band.shape, self._count)  # One more stands for all other cells.
        numbers[self._band] = np.arange(self._count)

        self.kinds, self._places, self._sides, self._areas = [], [], [], []
        for i, (axis, is_open) in enumerate(zip(flow.axes, coast.open_faces, strict=True)):
            # Part of a cell with land in it has no current, and would keep what reached it.
            # Before a closed face, a current that is slowed twice over could turn back.
            is_plain = (coast.water < 1) | ~np.logical_and(*pairs(is_open, i))
            is_replaced = np.logical_or(*either_side(is_plain, i, axis))
            is_added = np.logical_or(*either_side(self._band, i, axis)) & (i in self.plane)
            choices = [Face.CLOSED, Face.REPLACED, Face.ADDED]
            self.kinds.append(np.select([~is_open, is_replaced, is_added], choices, Face.GIVEN))
            used = is_open & (is_replaced | is_added)
            if axis.boundary != "open":  # A wall passes nothing, and a seam is just one face.
                used.swapaxes(0, i)[[0, -1] if axis.boundary == "wall" else -1] = False
            places = np.nonzero(used)
            before, after = (side[places] for side in either_side(numbers, i, axis))
            if axis.boundary == "open":
                before[places[i] == 0] = after[places[i] == axis.cells] = self._count
            self._places.append(places)
            self._sides.append((before, after))
            self._areas.append(self._areas_of(i, places))
        self._speeds = lru_cache(4)(self._speeds_at)

    def extra(self, along: int) -> GridField:
        """Linear from face to face along the axis, and constant over each face."""
        axes, given = self._flow.axes, self._flow.velocity[along]
        coordinates = tuple(
            axis.edges if i == along else _both_ends(axis.edges) for i, axis in enumerate(axes)
        )

        def read(index: int) -> np.ndarray:
            values = np.zeros(self.kinds[along].shape)
            values[self._places[along]] = self._speeds(index)[along]
            if axes[along].boundary == "periodic":
                values.swapaxes(0, along)[-1] = values.swapaxes(0, along)[0]
            for i in set(range(len(axes))) - {along}:
                values = values.repeat(2, i)
            return values

        times = self._times if self._times.size > 1 else None
        unknown = np.full(self._times.size, np.inf), (-np.inf, np.inf)
        series = GridSeries(coordinates, times, read, *unknown, None)
        return GridField(series, given.axes, given.label)

    def _speeds_at(self, index: int) -> list[np.ndarray]:
        means = [self._means(i, self._times[index]) for i in range(len(self.kinds))]
        extra = [
            mean * (kinds[places] == Face.REPLACED)
            for mean, kinds, places in zip(means, self.kinds, self._places, strict=True)
        ]
        if self.plane:
            before, after = np.concatenate([self._sides[i] for i in self.plane], axis=1)
            fluxes = np.concatenate([means[i] * self._areas[i] for i in self.plane])
            detours = _detours(before, after, fluxes, self._count, self._screening)
            for i, part in zip(
                self.plane, np.split(detours, [means[self.plane[0]].size]), strict=True
            ):
                extra[i] += part / self._areas[i]
        return extra

    def _means(self, along: int, t: float) -> np.ndarray:
        axes, places = self._flow.axes, self._places[along]
        offsets, weights = _rule(len(axes) - 1)
        across = iter(offsets)
        points = [
            axis.edges[place, None] + (0 if i == along else axis.widths[place, None] * next(across))
            for i, (axis, place) in enumerate(zip(axes, places, strict=True))
        ]
        if not places[0].size:
            return np.empty(0)
        values = self._flow.velocity[along].finite_values(points, t)
        return (np.broadcast_to(values, (places[0].size, weights.size)) * weights).sum(axis=1)

    def _areas_of(self, along: int, places: tuple[np.ndarray, ...]) -> np.ndarray:
        """What turns a velocity into a flux within the plane."""
        axes, areas = self._flow.axes, np.ones(places[0].size)
        for i in set(self.plane) - {along}:
            areas *= axes[i].widths[places[i]]
        if self._flow.on_sphere:
            i = list(self._flow.problem.axes).index("lat")
            areas *= np.cos(
                np.radians((axes[i].edges if i == along else axes[i].centres)[places[i]])
            )
        return areas


def _plane(flow: Flow, coast: Coast) -> list[int]:
    """The two horizontal axes. Empty if the coast is straight in them, and so has no steps."""
    names = list(flow.problem.axes)
    if flow.on_sphere:
        plane = [names.index("lon"), names.index("lat")]
    else:
        plane = sorted(range(len(names)), key=lambda i: -flow.axes[i].length)[:2]
    return plane if len(plane) == 2 and all(coast.spacings[i] for i in plane) else []


def _sample_times(flow: Flow) -> np.ndarray:
    """The extra velocity is linear in the given one, so the data's own times are enough for it."""
    terms = [term for field in flow.velocity for term in parts(field) if "t" in term.variables]
    times = [term.knots() for term in terms]
    if any(not knots.size for knots in times):  # A formula or a function: once a cell crossed.
        count = np.clip(flow.until * sum(flow.rates), _FEWEST_TIMES, _MOST_TIMES)
        times.append(np.linspace(0, flow.until, math.ceil(count) + 1))
    return np.unique(np.concatenate(times)) if times else np.zeros(1)


def _detours(
    before: np.ndarray, after: np.ndarray, fluxes: np.ndarray, count: int, screening: float
) -> np.ndarray:
    """The fluxes to add that minimize their own squares, plus the divergence's over `screening`.

    Each face lies between two of `count` cells. One that leads to cell `count` stays as it is.
    """
    is_free = (before < count) & (after < count)

    def gradient(potential: np.ndarray) -> np.ndarray:
        return is_free * (potential.take(after, mode="clip") - potential.take(before, mode="clip"))

    def divergence(fluxes: np.ndarray) -> np.ndarray:
        return (np.bincount(before, fluxes, count + 1) - np.bincount(after, fluxes, count + 1))[:-1]

    # Conjugate gradients, on a screened Poisson equation.
    residual = direction = divergence(fluxes)
    potential, square = np.zeros(count), np.square(residual).sum()
    enough = _TOLERANCE**2 * square
    while square > enough:
        image = screening * direction - divergence(gradient(direction))
        length = square / (direction * image).sum()
        potential, residual = potential + length * direction, residual - length * image
        square, last = np.square(residual).sum(), square
        direction = residual + square / last * direction
    return gradient(potential) if count else np.zeros(fluxes.size)


def _both_ends(edges: np.ndarray) -> np.ndarray:
    gap = np.spacing(np.abs(edges).max())
    return np.column_stack([edges[:-1], edges[1:] - gap]).ravel()


@cache
def _rule(axes: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's on the unit square, or its like in so many axes: points by axis, and weights."""
    nodes, weights = np.polynomial.legendre.leggauss(_FACE_POINTS)
    numbers = np.indices([_FACE_POINTS] * axes).reshape(axes, _FACE_POINTS**axes)
    return (1 + nodes[numbers]) / 2, (weights[numbers] / 2).prod(axis=0)
