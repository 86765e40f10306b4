"""Puts the times of all fields on the run's clock, and picks the slices that the run needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...support.checks import finite_number
from ...support.errors import InputError
from ...support.units import duration
from .dates import TimeKind, date_seconds, date_text
from .reader import Reader

_GAP = 1.75  # A step of this many usual steps has lost a slice.


@dataclass(frozen=True)
class Clock:
    kind: TimeKind
    start: float  # The data's time at t = 0.
    until: float  # Below zero for a run that goes back in time.

    @property
    def span(self) -> tuple[float, float]:
        return min(self.until, 0), max(self.until, 0)

    def model_times(self, times: np.ndarray) -> np.ndarray:
        model = times - self.start
        if self.kind.calendar is not None:
            return np.round(model, 6)  # Dates are exact to a microsecond.
        # Allow for times stored in single precision, but never move one by much of a step.
        slack = min(2e-7 * abs(times).max(), 1e-4 * np.diff(times).max())
        for end in (self.until, 0.0):
            nearest = model[np.argmin(abs(model - end))]
            if abs(nearest - end) <= slack:
                model[model == nearest] = end
        return model

    def show(self, model_time: float) -> str:
        return self.kind.show(self.start + model_time)


def set_clock(readers: Sequence[Reader], start: object, until: float) -> Clock:
    timed = {reader: reader.stamps for reader in readers if reader.stamps is not None}
    kinds = {str(stamps.kind): reader for reader, stamps in timed.items()}
    if len(kinds) > 1:
        mix = ", but ".join(f"{reader.request.label} has {kind}" for kind, reader in kinds.items())
        raise InputError(
            f"All data need one kind of time: {mix}. Set `time_units`, as in "
            '"UNIT since DATE", or hold one field steady with `select`.'
        )
    date = date_text(start)
    kind = next((s.kind for s in timed.values() if s.kind), TimeKind("standard" if date else None))
    if start is None:
        # Data that repeat are there at any time.
        limits = [s for reader, s in timed.items() if not reader.data.repeat] or timed.values()
        if until < 0:
            return Clock(kind, float(min((s.times[-1] for s in limits), default=0)), until)
        first = float(max((s.times[0] for s in limits), default=0))
        if kind.calendar is None and first < 0:
            raise InputError(
                f"The data's times begin below zero, at {kind.show(first)}. Say where the run "
                f"begins, with start = 0 or start = {first:.10g}."
            )
        return Clock(kind, first, until)
    if kind.calendar is not None and date is not None:
        try:
            return Clock(kind, date_seconds(date, kind.calendar), until)
        except InputError as error:
            raise InputError(f"start: {error}") from None
    if kind.calendar is not None or not timed:
        raise InputError(f'start must be a date such as "2000-01-31 06:00", got {start!r}.')
    if date is not None:
        raise InputError(
            f"start is the date {date}, but the data have {kind}. Give them dates, as in "
            'time_units = "UNIT since DATE", or make start a duration.'
        )
    read = duration if isinstance(start, str) else finite_number
    return Clock(kind, read(start, "start"), until)  # type: ignore[arg-type]


def starting_slices(times: np.ndarray, bounds: np.ndarray | None, clock: Clock) -> list[int]:
    """The slices at t = 0, for initial data, or else the one whose interval holds it."""
    found = np.flatnonzero(times == 0).tolist()
    if not found and bounds is not None:
        found = np.flatnonzero((bounds[:, 0] <= 0) & (bounds[:, 1] >= 0)).tolist()[-1:]
    if not found:
        raise InputError(
            f"No slice lies at the start of the run, {clock.show(0)}: the nearest is at "
            f"{clock.show(times[np.argmin(abs(times))])}. Pick one with `select`, or set `start`."
        )
    return found


def covering_slices(
    times: np.ndarray, reach: tuple[float, float], clock: Clock, is_blank: Callable[[int], bool]
) -> list[int]:
    """The slices from the last one at or before the run to the first one at or after it.

    Neither of those two is blank. Slices that share a time are all included. The first and last
    slices hold as far as `reach`, as means over an interval do.
    """
    lo, hi = clock.span
    if reach[0] <= lo and hi <= reach[1]:
        lo, hi = np.clip([lo, hi], times[0], times[-1])
    before = next((i for i in np.flatnonzero(times <= lo)[::-1].tolist() if not is_blank(i)), None)
    after = next((i for i in np.flatnonzero(times >= hi).tolist() if not is_blank(i)), None)
    if before is None or after is None:
        is_inside = times[0] <= lo and times[-1] >= hi
        blank = f", and those at the {'start' if before is None else 'end'} are wholly masked"
        raise InputError(
            f"The run lasts from {' to '.join(map(clock.show, clock.span))}, but the data from "
            f"{' to '.join(map(clock.show, reach))}{blank * bool(is_inside)}. Change `until` or "
            "`start`, add files, hold one slice steady with `select`, or set `repeat`."
        )
    return np.flatnonzero((times >= times[before]) & (times <= times[after])).tolist()


def check_no_gap(times: np.ndarray, used: np.ndarray, clock: Clock) -> None:
    """Refuses a hole among the `used` times, if `times` are otherwise mostly regular."""
    steps = np.sort(np.diff(np.unique(times)))
    if used.size < 2:
        return
    usual = steps[(steps.size - 1) // 2]
    is_regular = np.mean(abs(steps - usual) <= 0.11 * usual) >= 0.5  # As months are.
    widest = int(np.argmax(np.diff(used)))
    if is_regular and used[widest + 1] - used[widest] > _GAP * usual:
        raise InputError(
            f"Time slices are missing between {clock.show(used[widest])} and "
            f"{clock.show(used[widest + 1])}. Add them, or bridge the gap with "
            'missing_times = "interpolate".'
        )
