"""The inflow on the two sides of an open axis, as the kernel must see it to take in its mass."""

import ctypes
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..fields import Field
from ..fields.formulas import is_zero
from ..fields.timeline import Piece, Timeline, region_of, timeline
from ..model.flow import Flow
from ..model.scheme import Scheme
from ..space.legendre import gauss, interpolation, modes_from_samples
from ..space.partition import Partition
from ..space.pieces import Direction, cut_at_breaks
from ..space.projection import Projector
from ..space.refinement import SAMPLES
from ..space.rescaling import Bounds
from .aged_inflow import AgedInflow

_TIME_DEGREE = 7  # Over a piece of the timeline, this follows the data to about 1e-8.
_ROUGH = 1e-4  # The share of the inflow's size that the nodes may miss before it is projected.
_CORNER = 1e-9  # The share of an end cell whose inflow holds beyond the corner.
_TIMES = 16  # Spans of the run in which to look across the sides, besides the timeline's.
_KEPT_TABLES = 64
_AXES = 4  # MAX_AXES in source.h


class Inflow:
    """The kernel takes inflow on its lines. Where that would miss some, it gets a projection."""

    def __init__(self, flow: Flow, scheme: Scheme, along: int, bounds: Bounds):
        self.timelines: list[Timeline] = []
        self._fields, self._projected = flow.inflow, {}
        self.aged: AgedInflow | None = None
        self._may_age = flow.problem.source is not None and not all(map(is_zero, flow.inflow))
        if not scheme.subcycle:
            return
        region, axis = region_of(flow.axes), flow.axes[along]
        sides = [[*region[:along], (x, x), *region[along + 1 :]] for x in (axis.lo, axis.hi)]
        for i, field in enumerate(flow.inflow):
            # The kernel's rule in time has k + 2 points.
            own = [timeline(field, side, flow.until, max(scheme.k + 2, 3)) for side in sides]
            self.timelines += own
            if any(_is_rough(field, flow, scheme.k, along, side) for side in sides):
                limits = (bounds[0][i:], bounds[1][i:]) if scheme.limiter else None
                is_density = flow.carried and i == 0
                self._projected[i] = ProjectedInflow(
                    field, flow, scheme.k, along, own, None if is_density else limits
                )

    def sources(self) -> list[Any]:
        found = [self._projected.get(i) or field.source(0) for i, field in enumerate(self._fields)]
        if self._may_age:
            self.aged = AgedInflow(self._fields, found)
        return self.aged.sources if self.aged else found

    def cuts(self, start: float, end: float) -> list[float]:
        """The times at which a projection must be made anew."""
        timelines = [line for source in self._projected.values() for line in source.timelines]
        early, late = sorted((start, end))
        return [t for line in timelines for t in line.cuts(early, late, always=True)[0]]

    def prepare(self, start: float, end: float) -> None:
        """For a sweep that holds none of the cuts."""
        for source in self._projected.values():
            source.prepare((start + end) / 2)


def _is_rough(field: Field, flow: Flow, k: int, along: int, side: Sequence[Piece]) -> bool:
    """Whether the field varies across a side in a way that the nodes may miss."""
    across = [i for i, name in enumerate(field.axes) if i != along and name in field.variables]
    lines = [
        cut_at_breaks(Direction(i, flow.axes[i].edges, slice(None), k, k + 1), [field])
        for i in across
    ]
    if field.is_tabulated or not lines:  # Data that are coarser than the mesh are left as they are.
        return any(len(line) > 2 * (len(line.direction.edges) - 1) for line in lines)
    if not all(line.are_cells for line in lines):
        return True
    boxes: list[tuple] = [(lo, lo) for lo, _ in side]
    lo, hi = (np.ix_(*ends) for ends in zip(*(line.insides() for line in lines), strict=True))
    for i, early, late in zip(across, lo, hi, strict=True):
        boxes[i] = (early[..., None], late[..., None])
    times = np.linspace(0, flow.until, _TIMES + 1 if "t" in field.variables else 2)
    if not field.has_bounds:  # Samples see only what is on at their own times.
        cuts = timeline(field, side, flow.until, max(k + 2, 3)).cuts(0, flow.until)[0]
        times = np.union1d(times, cuts[:: len(cuts) // (4 * _TIMES) + 1])
    boxes.append((times[:-1], times[1:]))
    rule, each = max(k + 1, 4), (SAMPLES / _TIMES) ** (1 / len(lines))
    samples = {i: max(int(each / len(x)), 2 * rule + 2) for i, x in zip(across, lines, strict=True)}
    bounds = field.survey(boxes, samples, rule)
    if bounds is None:
        return False
    return bool(bounds.hidden.max() > _ROUGH * np.fmax(-bounds.lo, bounds.hi).max())


class _Table(ctypes.Structure):  # As in projected_inflow.c.j2.
    _fields_ = (
        ("axes", ctypes.c_long),
        ("along", ctypes.c_long),
        ("nodes", ctypes.c_long),
        ("middle", ctypes.c_double),
        ("cells", ctypes.c_long * _AXES),
        ("periodic", ctypes.c_long * _AXES),
        ("edges", ctypes.c_void_p * _AXES),
        ("places", ctypes.c_void_p),
        ("weights", ctypes.c_void_p),
        ("lowest", ctypes.c_void_p),
        ("highest", ctypes.c_void_p),
        ("probes", ctypes.c_long),
        ("at_probes", ctypes.c_void_p),
        ("terms", ctypes.c_long),
        ("spans", ctypes.c_double * 2 * 2),
        ("values", ctypes.c_void_p * 2),
    )


class ProjectedInflow:
    """A source that holds a field's polynomials on the cells of both sides, and in time."""

    rows = 0  # By which the kernel knows it.

    def __init__(
        self,
        field: Field,
        flow: Flow,
        k: int,
        along: int,
        timelines: list[Timeline],
        bounds: Bounds | None,
    ):
        self._field, self._along, self.timelines = field, along, timelines
        self._sides = (flow.axes[along].lo, flow.axes[along].hi)
        self._is_steady = "t" not in field.variables
        self._table = table = _Table(len(flow.axes), along, k + 1, sum(self._sides) / 2)
        self._directions: list[Direction] = []
        for i, axis in enumerate(flow.axes):
            if i == along:
                continue
            edges = axis.edges
            if axis.boundary != "periodic":
                thin = _CORNER * axis.widths[[0, -1]] + 1e3 * np.spacing(abs(edges).max())
                edges = np.union1d(edges, [axis.lo + thin[0], axis.hi - thin[1]])
            n, edges = len(self._directions), np.ascontiguousarray(edges)
            self._directions.append(Direction(i, edges, slice(0, len(edges) - 1), k, max(k + 2, 6)))
            table.cells[n], table.edges[n] = len(edges) - 1, edges.ctypes.data
            table.periodic[n] = axis.boundary == "periodic"
        self._rule, self._bounds = ((1 + gauss(k + 1)[0]) / 2, gauss(k + 1)[1]), bounds
        table.places, table.weights = (array.ctypes.data for array in self._rule)
        probes = np.append(gauss(k + 1)[0], np.cos(np.linspace(0, np.pi, k + 2)))
        self._at_probes = np.ascontiguousarray(interpolation(k, probes))
        table.probes, table.at_probes = len(probes), self._at_probes.ctypes.data
        if bounds:
            table.lowest, table.highest = (array.ctypes.data for array in bounds)
        table.terms = 1 if self._is_steady else _TIME_DEGREE + 1
        self._kept = lru_cache(_KEPT_TABLES)(self._project)  # A step may be taken again.
        self.data = ctypes.addressof(table)
        self.points = ctypes.cast(_library().projected_inflow, ctypes.c_void_p).value

    def prepare(self, t: float) -> None:
        for side, line in enumerate(self.timelines):
            self._table.spans[side][:] = span = line.piece_at(t)
            self._table.values[side] = self._kept(side, span).ctypes.data

    def _project(self, side: int, span: Piece) -> np.ndarray:
        """Shaped (cell, cell, ..., node, node, ..., Legendre mode in time)."""
        directions, count = list(self._directions), len(self._directions)
        at = [0.0] * (count + 2)
        at[self._along] = self._sides[side]
        if not self._is_steady:
            terms = _TIME_DEGREE + 1
            directions.append(Direction(count + 1, np.array(span), slice(0, 1), terms - 1, terms))
        values = np.zeros([n for x in directions for n in (x.degree + 1, x.held.stop)])
        # The pieces of a run share the effort. Their errors are independent, and partly cancel.
        effort = max((span[1] - span[0]) / self.timelines[side].until, 0.03)
        projector = Projector(
            [self._field], directions, at, Partition(), checks=False, effort=effort
        )
        projector.add_to([values])
        if self._is_steady:
            values = values[..., None]
        else:
            values = values[..., 0] @ modes_from_samples(_TIME_DEGREE, _TIME_DEGREE + 1).T
        order = [*range(1, 2 * count, 2), *range(0, 2 * count, 2), 2 * count]
        return np.ascontiguousarray(values.transpose(order))


@cache
def _library() -> ctypes.CDLL:
    from ..build import load_template

    return load_template("sides/projected_inflow.c.j2", {})
