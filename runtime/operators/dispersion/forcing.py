"""The part of the sources that names no tracer, as shapes on the mesh times numbers."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np

from ...fields import Field
from ...fields.formulas import FormulaField
from ...fields.timeline import Timeline, pieces, region_of, timeline
from ...space.legendre import apply_to_cells, projection
from ...space.mesh import Patch, within
from ...space.projection import points_per_axis, project_fields
from ...space.rescaling import rescale_at_nodes
from ..advection import Advection
from .sampling import GOLDEN, rule_in_time
from .separation import separated

_SAME = 1e-9  # Of the peak.
_WORTH_ASKING = 4  # Stretches of time in a piece of the timeline.


class Shape:
    """A field's values at the nodes. All processes must ask for each property."""

    def __init__(self, advection: Advection, values: np.ndarray, is_mass: bool = False):
        self._mesh, self.values = advection.mesh, values
        self.is_mass = is_mass  # Otherwise, under a density, it adds to the mixing ratio.
        if advection.scheme.limiter and self.is_emission:
            rescale_at_nodes(self._mesh, values[None], (np.zeros(1), np.full(1, np.inf)), False)

    @cached_property
    def is_emission(self) -> bool:
        """Whether it takes mass from no cell."""
        means = self._mesh.means(self.values) if self.values.size else self.values
        extremes = np.array([means.max(initial=0), -means.min(initial=0)])
        most, least = self._mesh.partition.max(extremes)
        return bool(least <= 1e-12 * most)

    @cached_property
    def steepness(self) -> np.ndarray:
        """Along each axis, its largest slope over its peak. It ends abruptly at an open side."""
        mesh, found = self._mesh, np.zeros(len(self._mesh.axes) + 1)
        found[-1] = np.abs(self.values).max(initial=0)

        def measure(along: int, lines: np.ndarray, patch: Patch) -> None:
            order, axis = np.argsort(patch.nodes[along]), mesh.axes[along]
            rows, places = np.moveaxis(lines[0], along, 0)[order], patch.nodes[along][order]
            rows = rows.reshape(len(order), -1)
            jumps, gaps = np.abs(np.diff(rows, axis=0)).max(axis=1, initial=0), np.diff(places)
            slopes = [found[along], *jumps / gaps]
            if axis.boundary == "open":
                ends = np.abs(rows[[0, -1]]).max(axis=1, initial=0)
                slopes += [*ends * (mesh.k + 1) / axis.widths[[0, -1]]]
            found[along] = max(slopes)

        for along in range(len(mesh.axes)):
            mesh.partition.on_whole_lines(mesh, self.values[None], along, partial(measure, along))
        *slopes, peak = mesh.partition.max(found)
        return np.array(slopes) / (peak or 1)


class Part(NamedTuple):
    """Over a stretch of time, a field gains the shape at a rate with this mean and last value."""

    field: int
    shape: Shape
    mean: float
    last: float


Term = Callable[[float, float], list[Part]]  # From the start and the end of a stretch of time.


class Forcing:
    def __init__(self, advection: Advection, given: Sequence[tuple[int, Field]]):
        self._advection = advection
        self.terms: list[Term] = [term for i, field in given for term in self._terms(i, field)]

    def over(self, start: float, end: float) -> list[Part]:
        """All processes must call it."""
        return [part for term in self.terms for part in term(start, end) if part.mean or part.last]

    def _terms(self, i: int, field: Field) -> Iterator[Term]:
        """What does not change is projected only once."""
        flow, at = self._advection.flow, lru_cache(maxsize=6)(partial(self._project, field))
        if "t" not in field.variables:
            steady = [Part(i, at((0.0, 1.0)), 1.0, 1.0)]
            yield lambda start, end: steady
        elif field.knots().size:
            yield partial(_between_slices, i, field.knots(), at)
        elif isinstance(field, FormulaField) and (pairs := separated(field)):
            for factor, rest in pairs:
                times = timeline(factor, region_of(flow.axes), flow.until)
                yield partial(_modulated, i, self._project(rest, (0.0, 1.0)), times)
        else:
            times = timeline(field, region_of(flow.axes), flow.until)
            is_smooth = lru_cache(maxsize=4)(partial(self._is_smooth, field))
            yield partial(_sampled, i, at, times, is_smooth)

    def _project(self, field: Field, *rule: tuple[float, float], smooth: bool = False) -> Shape:
        """The sum of the field at some times, each with its weight."""
        terms = (weight * self._at(field, t, smooth) for t, weight in rule)
        return Shape(self._advection, reduce(np.add, terms))

    def _at(self, field: Field, t: float, smooth: bool) -> np.ndarray:
        """A `smooth` one needs no search for detail within the cells, which is most of the cost."""
        flow, mesh = self._advection.flow, self._advection.mesh
        stored = field.scaled(1, 1) if flow.on_sphere and not flow.carried else field
        if not smooth:
            return project_fields([stored], mesh, t).state[0]
        values, count = np.empty(mesh.shape), points_per_axis(mesh)
        for box in mesh.boxes(count):
            points = mesh.points(box, count)
            samples = np.broadcast_arrays(stored.finite_values(points, t), *points)[0]
            values[within(box)] = apply_to_cells(projection(mesh.k, count), samples)
        return values

    def _is_smooth(self, field: Field, start: float, end: float) -> bool:
        """Over a piece of its timeline. One that leaves cells empty gains by the search."""
        t = start + GOLDEN * (end - start)
        true, quick = self._at(field, t, False), self._at(field, t, True)
        found = [np.abs(true - quick).max(initial=0), np.abs(true).max(initial=0), not true.all()]
        gap, peak, has_zeros = self._advection.mesh.partition.max(np.array(found))
        return bool(gap <= _SAME * peak and not has_zeros)


def _sampled(
    i: int,
    at: Callable[..., Shape],
    times: Timeline,
    is_smooth: Callable[[float, float], bool],
    start: float,
    end: float,
) -> list[Part]:
    """By Radau's rule on each piece of time. Its last point is the end."""
    rule = []
    for first, last in pieces([times], start, end):
        share = (last - first) / (end - start)
        rule += [(first + (last - first) / 3, 0.75 * share), (last, 0.25 * share)]
    *earlier, (last, weight) = rule
    first, then = times.piece_at((start + end) / 2)
    is_short = first <= start and end <= then and _WORTH_ASKING * (end - start) < then - first
    at = partial(at, smooth=is_short and is_smooth(first, then))
    return [Part(i, at(*earlier), 1.0, 0.0), Part(i, at((last, 1.0)), weight, 1.0)]


def _between_slices(
    i: int, knots: np.ndarray, at: Callable[..., Shape], start: float, end: float
) -> list[Part]:
    """Each slice has its exact share of the mean."""
    times = np.array([start, *knots[(start < knots) & (knots < end)], end])
    first = max(int(np.searchsorted(knots, start, side="right")) - 1, 0)
    near, parts = knots[first : first + len(times)], []
    for knot in near.tolist():
        hat = np.interp(times, near, near == knot)
        mean = (hat[1:] + hat[:-1]) @ np.diff(times) / (2 * (end - start))
        if mean > 0:
            parts.append(Part(i, at((knot, 1.0)), float(mean), float(hat[-1])))
    return parts


def _modulated(i: int, shape: Shape, factor: Timeline, start: float, end: float) -> list[Part]:
    times, weights = rule_in_time(factor, start, end)
    values = factor.field.finite_values([0.0] * len(factor.field.axes), times)
    return [Part(i, shape, float(weights @ values), float(values[-1]))]
