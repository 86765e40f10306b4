"""A problem's releases as arrays, on the clock of one run."""

import datetime
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..domain.sphere import METRES_PER_DEGREE
from ..support.errors import InputError
from ..support.units import duration
from .flow import Flow
from .numbers import has_unit
from .release import release_label

_SAME_TIME = 1e-12


@dataclass(frozen=True, eq=False)
class Schedule:
    """The last dimension of each array runs over the releases."""

    lo: np.ndarray  # By axis.
    hi: np.ndarray
    mass: np.ndarray  # As the stored fields count it: on the sphere, over square degrees.
    start: np.ndarray  # In the run's time, which always increases.
    end: np.ndarray  # The same as `start`, for a release at once.
    field: np.ndarray

    def __len__(self) -> int:
        return len(self.mass)

    def __getitem__(self, chosen: Any) -> "Schedule":
        return Schedule(*(getattr(self, column.name)[..., chosen] for column in fields(self)))

    def between(self, start: float, end: float) -> "Schedule":
        """What goes in after `start`, and up to `end`. Times that differ by rounding are one."""
        at_once, late = self.start == self.end, 1 + _SAME_TIME
        is_due = (self.start > start * late) & (self.start <= end * late)
        due = self[np.where(at_once, is_due, (self.start < end) & (self.end > start))]
        first, last = np.clip(due.start, start, end), np.clip(due.end, start, end)
        period = due.end - due.start
        share = np.divide(last - first, period, out=np.ones(len(due)), where=period > 0)
        return Schedule(due.lo, due.hi, due.mass * share, first, last, due.field)


def make_schedule(flow: Flow) -> Schedule:
    releases, axes = flow.problem.releases, flow.problem.axes.items()
    index = {name: i for i, name in enumerate(flow.names)} | {None: len(flow.names) - 1}
    extents = np.array([[r.extent(*axis, flow.on_sphere) for axis in axes] for r in releases])
    times, known = np.empty((2, len(releases))), dict[Any, float]()
    for number, release in enumerate(releases):
        try:
            times[:, number] = _period(release.start, release.end, flow, known)
        except InputError as error:
            raise InputError(f"{release_label(number, len(releases))} {error}") from None
    lo, hi = np.ascontiguousarray(extents.reshape(-1, len(axes), 2).T)
    area = METRES_PER_DEGREE**2 if flow.on_sphere else 1
    return Schedule(
        lo,
        hi,
        np.array([release.mass for release in releases]) / area,
        times[0],
        times[1],
        np.array([index[release.tracer] for release in releases], dtype=np.int64),
    )


def _period(start: Any, end: Any, flow: Flow, known: dict[Any, float]) -> list[float]:
    """Going back, either of its ends may be called the start."""
    given = [_seconds(time, flow, known) for time in (start, start if end is None else end)]
    if flow.direction > 0 and given[1] < given[0]:
        raise InputError(f"ends at t = {given[1]:g}, before it starts at t = {given[0]:g}.")
    first, last = sorted(flow.direction * time + 0.0 for time in given)
    if not 0 <= first <= flow.until * (1 + _SAME_TIME):
        origin = f" Times count seconds from {flow.epoch.date}." if flow.epoch else ""
        raise InputError(
            f"starts at t = {flow.direction * first:g}, outside the run from 0 to "
            f"until = {flow.direction * flow.until:g}.{origin}"
        )
    return [first, last]


def _seconds(time: Any, flow: Flow, known: dict[Any, float]) -> float:
    if isinstance(time, float):
        return time
    if (key := repr(time)) not in known:
        known[key] = _read_time(time, flow)
    return known[key]


def _read_time(time: object, flow: Flow) -> float:
    if isinstance(time, datetime.timedelta | np.timedelta64):
        return float(np.timedelta64(time) / np.timedelta64(1, "s"))
    from ..fields.gridded.dates import date_seconds, date_text  # It imports xarray.

    try:
        if (date := date_text(time)) is None:
            if has_unit(time):
                return duration(str(time), "It")
            raise InputError(
                'It must be a number, a duration such as "6 hours" or a date such as '
                f'"2000-01-31 06:00", got {time!r:.80}.'
            )
        if flow.epoch is None:
            raise InputError(
                f"It is the date {date}, but the run has no dates. Give the problem a `start` date."
            )
        calendar = flow.epoch.calendar
        return date_seconds(date, calendar) - date_seconds(flow.epoch.date, calendar)
    except InputError as error:
        raise InputError(f"has a time that cannot be used. {error}") from None
