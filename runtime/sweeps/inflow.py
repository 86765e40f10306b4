"""The inflow on the two sides of an open axis, as the kernel must see it to take in its mass."""

import ctypes
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..fields import Field
from ..fields.formulas import is_zero
from ..fields.sizes import MAX_AXES
from ..fields.timeline import Piece, Timeline, margin
from ..model.flow import Flow
from ..model.scheme import Scheme
from ..space.legendre import gauss, interpolation, modes_from_samples
from ..space.partition import Partition
from ..space.pieces import Direction
from ..space.projection import Projector
from ..space.rescaling import Bounds
from .aged_inflow import AgedInflow
from .side_survey import Side, survey_of

_TIME_DEGREE = 7  # Over a piece of the timeline, this follows the data to about 1e-8.
_KINK = 1e-4  # A jump between cells, times their width, over the side's integral.
_STEEP = 0.05  # Likewise, for the edge of an inlet.
_UNSTEADY = 0.2  # A change of the flow in a step that spoils the mass by a few percent.
_MOST_KINKS = 4  # Near a corner, at which a sweep is cut.
_KEPT_TABLES = 64


class Inflow:
    """The kernel takes inflow on its lines. Where that would miss some, it gets a projection."""

    def __init__(self, flow: Flow, scheme: Scheme, along: int, bounds: Bounds):
        self.timelines: list[Timeline] = []
        self._fields, self._along, self._until = flow.inflow, along, flow.until
        self._projected: dict[int, ProjectedInflow] = {}
        self.aged: AgedInflow | None = None
        self._may_age = flow.problem.source is not None and not all(map(is_zero, flow.inflow))
        self._stage, self._clocks, self._mirrors_time = (0.0, 0.0), [0.0], False
        if not scheme.subcycle:
            return
        survey = survey_of(flow, scheme)
        sides, cornered = survey.sides[along], [i for i in survey.cornered if i != along]
        for i, field in enumerate(flow.inflow):
            self.timelines += [side.timeline(field) for side in sides]
            if (along, i) in survey.projected:
                is_bounded = scheme.limiter and not (flow.carried and i == 0)
                limits = (bounds[0][i:], bounds[1][i:]) if is_bounded else None
                self._projected[i] = ProjectedInflow(field, flow, scheme.k, sides, cornered, limits)
                self._mirrors_time |= bool(cornered) and "t" in field.variables

    def sources(self) -> list[Any]:
        found = [self._projected.get(i) or field.source(0) for i, field in enumerate(self._fields)]
        if self._may_age:
            self.aged = AgedInflow(self._fields, found)
        return self.aged.sources if self.aged else found

    def begin(self, start: float, end: float, clocks: Sequence[float]) -> list[float]:
        """Starts a stage of a split step. Returns when a projection must be made anew in it."""
        self._stage, self._clocks = (start, end), list(clocks)
        if not self._projected:
            return []
        early, late = sorted((start, end))
        if not self._mirrors_time:
            return self._cuts(early, late)
        # A stage along the first axis may hold the end of one step and the start of the next.
        seam = self._clocks[1] if self._along == 0 else early
        cuts = [seam, *self._cuts(early, late)]
        for a, b in ((early, seam), (seam, late)):
            if a < b:
                twice = 2 * self._middle((a + b) / 2)
                first, last = twice - b, twice - a
                cuts += [twice - t for t in self._cuts(first, last)]
        return cuts

    def parts(self, spans: Sequence[Piece]) -> Iterator[Piece]:
        """Of spans that hold none of the cuts. In each, what is in the domain varies smoothly."""
        cornered = [source for source in self._projected.values() if source.cornered]
        if not cornered:
            yield from spans
        for start, end in spans if cornered else ():
            self.prepare(start, end)
            slack = 2 * margin(start, end)
            times = {t for source in cornered for t in source.kinks(start, end, self._clocks)}
            inner = sorted(t for t in times if start + slack < t < end - slack)
            yield from pairwise([start, *inner, end])

    def prepare(self, start: float, end: float) -> None:
        """For a sweep that holds none of the cuts."""
        t = (start + end) / 2
        mirrored = 2 * self._middle(t) - t if self._mirrors_time else t
        for source in self._projected.values():
            source.prepare(t, mirrored if 0 <= mirrored <= self._until else t)

    def doubts(self, start: float, end: float) -> bool:
        """Whether the image beyond a corner may fail to make up for what a span takes past it."""
        cornered = [source for source in self._projected.values() if source.cornered]
        t = (start + end) / 2
        if not cornered or not 0 <= (mirrored := 2 * self._middle(t) - t) <= self._until:
            return False
        self.prepare(start, end)
        times = (start, end) if abs(mirrored - t) < end - start else (t, mirrored)
        return any(source.doubts(times, self._clocks) for source in cornered)

    def _cuts(self, early: float, late: float) -> list[float]:
        timelines = [line for source in self._projected.values() for line in source.timelines]
        return [t for line in timelines for t in line.cuts(early, late, always=True)[0]]

    def _middle(self, t: float) -> float:
        """Of the Strang step that holds a time of this stage. The first axis pauses there."""
        return self._clocks[0] if self._along else self._stage[t > self._clocks[1]]


class _Projection(NamedTuple):
    values: np.ndarray  # Shaped (cell, cell, ..., node, node, ..., Legendre mode in time).
    jumps: dict[int, np.ndarray]  # By axis with corners: at each edge, as _KINK measures them.
    inlets: dict[int, np.ndarray]  # Likewise: the edges of the cells that hold an inlet's edge.


class _Table(ctypes.Structure):  # As in projected_inflow.c.j2.
    _fields_ = (
        ("axes", ctypes.c_long),
        ("along", ctypes.c_long),
        ("nodes", ctypes.c_long),
        ("middle", ctypes.c_double),
        ("cells", ctypes.c_long * MAX_AXES),
        ("periodic", ctypes.c_long * MAX_AXES),
        ("edges", ctypes.c_void_p * MAX_AXES),
        ("places", ctypes.c_void_p),
        ("weights", ctypes.c_void_p),
        ("scales", ctypes.c_void_p),
        ("lowest", ctypes.c_void_p),
        ("highest", ctypes.c_void_p),
        ("probes", ctypes.c_long),
        ("at_probes", ctypes.c_void_p),
        ("terms", ctypes.c_long),
        ("times", ctypes.c_double * 2 * 2 * 2),
        ("values", ctypes.c_void_p * 2 * 2),
    )


class ProjectedInflow:
    """A source that holds a field's polynomials on the cells of both sides, and in time."""

    rows = 0  # By which the kernel knows it.

    def __init__(
        self,
        field: Field,
        flow: Flow,
        k: int,
        sides: Sequence[Side],
        cornered: Sequence[int],
        bounds: Bounds | None,
    ):
        self._field, self._flow, self._sides, self.cornered = field, flow, sides, cornered
        self.timelines, along = [side.timeline(field) for side in sides], sides[0].along
        self._is_steady = "t" not in field.variables
        self._counts = [len(x.cuts(0, flow.until, always=True)[0]) + 1 for x in self.timelines]
        middle = (sides[0].place + sides[1].place) / 2
        self._table = table = _Table(len(flow.axes), along, k + 1, middle)
        self._held: list[tuple[Side, _Projection]] = []  # Those that the table points at.
        self._directions: list[Direction] = []
        for i, axis in enumerate(flow.axes):
            if i == along:
                continue
            n, edges = len(self._directions), np.ascontiguousarray(axis.edges)
            self._directions.append(Direction(i, edges, slice(0, len(edges) - 1), k, max(k + 2, 6)))
            table.cells[n], table.edges[n] = len(edges) - 1, edges.ctypes.data
            table.periodic[n] = axis.boundary == "periodic"
        places, weights = (1 + gauss(k + 1)[0]) / 2, gauss(k + 1)[1]
        scales = 1 / (places[:, None] - places + np.eye(k + 1)).prod(axis=1)
        self._rule, self._bounds = (places, weights, scales), bounds
        table.places, table.weights, table.scales = (array.ctypes.data for array in self._rule)
        probes = np.append(gauss(k + 1)[0], np.cos(np.linspace(0, np.pi, k + 2)))
        self._at_probes = np.ascontiguousarray(interpolation(k, probes))
        table.probes, table.at_probes = len(probes), self._at_probes.ctypes.data
        if bounds:
            table.lowest, table.highest = (array.ctypes.data for array in bounds)
        table.terms = 1 if self._is_steady else _TIME_DEGREE + 1
        self._kept = lru_cache(_KEPT_TABLES)(self._project)  # A step may be taken again.
        self.data = ctypes.addressof(table)
        self.points = ctypes.cast(_library().projected_inflow, ctypes.c_void_p).value

    def prepare(self, t: float, mirrored: float) -> None:
        """For times near t. Beyond a corner, time runs back from `mirrored` if that differs."""
        self._held = []
        for n, side in enumerate(self._sides):
            for image, time in enumerate((t, mirrored) if side.may_enter else ()):
                lo, hi = span = self.timelines[n].piece_at(time)
                scale = (2 if time == t else -2) / (hi - lo)
                self._table.times[n][image][:] = t + (lo + hi - 2 * time) / (hi - lo) / scale, scale
                self._held.append((side, found := self._kept(n, span)))
                self._table.values[n][image] = found.values.ctypes.data

    def kinks(self, start: float, end: float, clocks: Sequence[float]) -> list[float]:
        """When the jumps of the prepared polynomials pass the corners."""
        times = []
        for side, projection in self._held:
            for i, jumps in projection.jumps.items():
                axis, longest = self._flow.axes[i], max(abs(t - clocks[i]) for t in (start, end))
                at = [np.array((lo + hi) / 2) for lo, hi in side.region]
                at[i] = np.array([axis.lo, axis.hi])
                speeds = np.abs(self._flow.velocity[i].values(at, (start + end) / 2))
                for corner, speed in zip(at[i], np.broadcast_to(speeds, 2), strict=True):
                    distances = np.abs(axis.edges - corner)
                    near = np.flatnonzero((distances < speed * longest) & (jumps > _KINK))
                    leads = distances[near[np.argsort(jumps[near])[-_MOST_KINKS:]]] / speed
                    times += [*(clocks[i] - leads).tolist(), *(clocks[i] + leads).tolist()]
        return times

    def doubts(self, times: Piece, clocks: Sequence[float]) -> bool:
        """Whether an inlet passes two corners at once, or one where the flow is not steady."""
        for side, projection in self._held:
            passed = set()
            for i, edges in projection.inlets.items():
                axis, longest = self._flow.axes[i], max(abs(t - clocks[i]) for t in times)
                for corner, width in ((axis.lo, axis.widths[0]), (axis.hi, axis.widths[-1])):
                    if not edges.size:
                        continue
                    at = [np.array((lo + hi) / 2) for lo, hi in side.region]
                    at[i], velocity = np.array(corner), self._flow.velocity
                    along, inward = (
                        np.broadcast_to(velocity[n].values(at, np.array(times)), 2)
                        for n in (i, side.along)
                    )
                    reach = longest * np.abs(along).max()
                    if reach < np.abs(edges - corner).min() + 0.1 * width:
                        continue
                    passed.add(i)
                    flux = along * np.maximum(side.inward * inward, 0)
                    if np.ptp(flux) > _UNSTEADY * np.abs(flux).max() or len(passed) > 1:
                        return True
        return False

    def _project(self, side: int, span: Piece) -> _Projection:
        directions, count = list(self._directions), len(self._directions)
        at = [lo for lo, _ in self._sides[side].region] + [0.0]
        if not self._is_steady:
            terms = _TIME_DEGREE + 1
            directions.append(Direction(count + 1, np.array(span), slice(0, 1), terms - 1, terms))
        values = np.zeros([n for x in directions for n in (x.degree + 1, x.held.stop)])
        # A projection's cost goes as the root of its effort, so the pieces of a run together cost
        # as much as one. Their errors are independent, and partly cancel.
        timeline = self.timelines[side]
        share = max((span[1] - span[0]) / timeline.until, 1 / self._counts[side])
        effort = max(share**2, 1e-3 if count == 1 else 0.03)
        projector = Projector(
            [self._field], directions, at, Partition(), checks=False, effort=effort
        )
        projector.add_to([values])
        if self._is_steady:
            values = values[..., None]
        else:
            values = values[..., 0] @ modes_from_samples(_TIME_DEGREE, _TIME_DEGREE + 1).T
        order = [*range(1, 2 * count, 2), *range(0, 2 * count, 2), 2 * count]
        values = np.ascontiguousarray(values.transpose(order))
        jumps, inlets = {}, {}
        for i in self.cornered:
            jumps[i], in_time = self._jumps(values, i)
            inlets[i] = self._flow.axes[i].edges[jumps[i] > _STEEP]
            jumps[i][[0, -1]] += in_time
        return _Projection(values, jumps, inlets)

    def _jumps(self, values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """At a corner, the data meet their own image: in a kink, or if they vary in time a jump."""
        n, count = [x.place for x in self._directions].index(axis), len(self._directions)
        values = np.moveaxis(values, (n, count + n), (0, 1))
        rows = values.reshape(*values.shape[:2], -1)
        left, right = (interpolation(rows.shape[1] - 1, np.array([-1.0, 1.0])) @ rows).swapaxes(
            0, 1
        )
        jumps = np.abs(
            np.vstack([right[:1] - left[:1], left[1:] - right[:-1], right[-1:] - left[-1:]])
        )
        in_time = np.abs(values[[0, -1], ..., 1:]).reshape(2, -1).sum(axis=1)
        total = np.abs(rows).sum() / rows.shape[1] or 1
        return jumps.sum(axis=1) / total, in_time / total


@cache
def _library() -> ctypes.CDLL:
    from ..build import load_template

    return load_template("sides/projected_inflow.c.j2", {})
