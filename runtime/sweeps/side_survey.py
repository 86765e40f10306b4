"""Decides which inflow the kernel may take at its own points, and which must be projected."""

from itertools import permutations

import numpy as np

from ..fields import Field
from ..fields.callables import PythonSource
from ..fields.formulas import is_zero
from ..fields.timeline import Piece, Timeline, region_of, timeline
from ..model.flow import Flow
from ..model.scheme import Scheme
from ..space.pieces import Direction, cut_at_breaks
from ..space.refinement import SAMPLES

_ROUGH = 1e-4  # The share of the inflow's size that the nodes may miss before it is projected.
_TIMES = 16  # Spans of the run in which to look across the sides, besides the timeline's.
_PLACES = 256  # On a side, at which to look for an inlet.
_INLET = 0.1  # Most of its side lies below this share of an inlet's height.
_SUDDEN = 8  # The longest piece of time over the shortest, for a burst.


class Side:
    """One end of an open axis."""

    def __init__(self, flow: Flow, k: int, along: int, end: int):
        self._flow, self._k, self.along = flow, k, along
        self.place = (flow.axes[along].lo, flow.axes[along].hi)[end]
        self.inward = -1 if end else 1
        self.region: list[Piece] = region_of(flow.axes)
        self.region[along] = (self.place, self.place)
        speeds = flow.velocity[along].bounds([*self.region, (0.0, flow.until)])
        self.may_enter = not np.all((speeds.lo >= 0) if end else (speeds.hi <= 0))

    def timeline(self, field: Field) -> Timeline:
        """The kernel's rule in time has k + 2 points. Where nothing enters, there are no cuts."""
        until = self._flow.until if self.may_enter else 0.0
        return timeline(field, self.region, until, max(self._k + 2, 3))

    def is_rough(self, field: Field) -> bool:
        """Whether the field varies across the side in a way that the nodes may miss."""
        flow, k = self._flow, self._k
        across = self._across(field)
        lines = [
            cut_at_breaks(Direction(i, flow.axes[i].edges, slice(None), k, k + 1), [field])
            for i in across
        ]
        if field.is_tabulated or not lines:  # Data that are coarser than the mesh are left alone.
            return any(len(line) > 2 * (len(line.direction.edges) - 1) for line in lines)
        if not all(line.are_cells for line in lines):
            return True
        boxes: list[tuple] = [(lo, lo) for lo, _ in self.region]
        lo, hi = (np.ix_(*ends) for ends in zip(*(line.insides() for line in lines), strict=True))
        for i, early, late in zip(across, lo, hi, strict=True):
            boxes[i] = (early[..., None], late[..., None])
        times = self._times(field, with_cuts=not field.has_bounds)
        boxes.append((times[:-1], times[1:]))
        rule, each = max(k + 1, 4), (SAMPLES / _TIMES) ** (1 / len(lines))
        counts = [max(int(each / len(line)), 2 * rule + 2) for line in lines]
        bounds = field.survey(boxes, dict(zip(across, counts, strict=True)), rule)
        if bounds is None:
            return False
        return bool(bounds.hidden.max() > _ROUGH * np.fmax(-bounds.lo, bounds.hi).max())

    def is_sudden(self, field: Field) -> bool:
        """Whether the field has a switch or a burst."""
        until = self._flow.until
        cuts, breaks = self.timeline(field).cuts(0, until, always=True)
        lengths = np.diff(np.unique([0, *cuts, until]))
        switches = any(1e-9 * until < t < (1 - 1e-9) * until for t in breaks)
        return switches or (bool(cuts) and lengths.max() > _SUDDEN * lengths.min())

    def has_inlet(self, field: Field, reaches: dict[int, float]) -> bool:
        """Whether the field stands out on a small part of the side, however smoothly, and that is
        within reach of a corner."""
        if not (across := self._across(field)):
            return False
        count = round(_PLACES ** (1 / len(across)))
        places = {i: np.linspace(*self.region[i], count) for i in across}
        values = self.samples(field, places)
        background = np.median(values.reshape(-1, values.shape[-1]), axis=0)
        heights = np.abs(values - background).max(axis=-1)
        if not np.median(heights) < _INLET * heights.max() > _ROUGH * np.abs(values).max():
            return False
        for i in reaches.keys() & across:
            x = places[i]
            for distances in (x - x[0], x[-1] - x):
                near = values.compress(distances < reaches[i] + 1.5 * (x[1] - x[0]), axis=i)
                if np.ptp(near, axis=i).max() > 10 * _ROUGH * heights.max():
                    return True
        return False

    def samples(self, field: Field, places: dict[int, np.ndarray]) -> np.ndarray:
        """By axis and time: at these places, and at a few along the side's other axes."""
        few = [np.unique(np.linspace(lo, hi, 7)[1:-1]) for lo, hi in self.region]
        *at, t = np.ix_(*(places.get(i, x) for i, x in enumerate(few)), self._times(field))
        return np.broadcast_arrays(field.values(at, t), *at, t)[0]

    def _across(self, field: Field) -> list[int]:
        return [
            i for i, name in enumerate(field.axes) if i != self.along and name in field.variables
        ]

    def _times(self, field: Field, with_cuts: bool = False) -> np.ndarray:
        until = self._flow.until
        times = np.linspace(0, until, _TIMES + 1 if "t" in field.variables else 2)
        if not with_cuts:
            return times
        cuts = self.timeline(field).cuts(0, until)[0]  # Samples see only what is on at their times.
        return np.union1d(times, cuts[:: len(cuts) // (4 * _TIMES) + 1])


class SideSurvey:
    """Of all the open sides, since those that meet in a corner must treat it alike."""

    def __init__(self, flow: Flow, scheme: Scheme):
        self._flow, self._scheme, k = flow, scheme, scheme.k
        opened = [i for i, axis in enumerate(flow.axes) if axis.boundary == "open"]
        self.sides = {i: [Side(flow, k, i, end) for end in (0, 1)] for i in opened}
        crossed = [i for i in opened if not is_zero(flow.velocity[i])]
        # The axes along which the flow may carry the inflow past a corner, if there are two.
        self.cornered = crossed if len(crossed) > 1 else []
        fed = [side for i in crossed for side in self.sides[i] if side.may_enter]
        fields = {n: field for n, field in enumerate(flow.inflow) if field.variables}
        self.projected = {
            (side.along, n) for side in fed for n, field in fields.items() if side.is_rough(field)
        }
        if self.cornered and (
            self.projected or any(self._is_local(f, fed) for f in fields.values())
        ):
            self.projected |= {(i, n) for i in crossed for n in fields}
        if flow.problem.source is not None:  # Aging cannot add a projection to a Python function.
            called = [
                n
                for n, field in enumerate(flow.inflow)
                if isinstance(field.source(0), PythonSource)
            ]
            self.projected |= {(i, n) for i, _ in self.projected for n in called}

    def _is_local(self, field: Field, sides: list[Side]) -> bool:
        """Whether much of the field's mass may lie in the little that passes a corner in a step."""
        flow, scheme = self._flow, self._scheme
        given = scheme.dt or (scheme.cfl or 0) / (sum(flow.rates) or 1)
        # Gridded data may have a spike at any of their times.
        if field.knots().size > 2 and (
            field.variables == {"t"} or given > 1.5 * np.diff(field.knots()).min()
        ):
            return True
        dt = given or flow.until
        reaches = {i: dt / 2 * flow.rates[i] * flow.axes[i].widths.max() for i in self.cornered}
        if any(side.is_sudden(field) or side.has_inlet(field, reaches) for side in sides):
            return True
        pairs = [(a, b) for a, b in permutations(sides, 2) if a.along < b.along]
        return any(self._jumps_between(field, *pair) for pair in pairs)

    def _jumps_between(self, field: Field, first: Side, second: Side) -> bool:
        if field.is_tabulated:
            return False
        near = []
        for side, other in ((first, second), (second, first)):
            gap = 1e-6 * self._flow.axes[other.along].length
            near.append(
                side.samples(field, {other.along: np.array([other.place + other.inward * gap])})
            )
        size = max(np.abs(side.samples(field, {})).max() for side in (first, second))
        return bool(np.abs(near[0] - near[1]).max() > 10 * _ROUGH * size)


def survey_of(flow: Flow, scheme: Scheme) -> SideSurvey:
    """Made once, and kept with the flow."""
    kept, key = vars(flow).setdefault("_side_surveys", {}), (scheme.k, scheme.dt, scheme.cfl)
    if key not in kept:
        kept[key] = SideSurvey(flow, scheme)
    return kept[key]
