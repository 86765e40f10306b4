"""Repeats a field's times over a run, as for a tide or a climatology."""

import contextlib
from collections.abc import Callable

import numpy as np

from ...support.errors import InputError
from ...support.units import duration
from .dates import from_date, to_date
from .stamps import Stamps

MAX_REPEATED_TIMES = 1_000_000
_DAY = 86400.0
_EVEN = 1e-3  # Of a step.


def repeated(
    stamps: Stamps, repeat: object, span: tuple[float, float], ends_match: Callable[[], bool]
) -> tuple[np.ndarray, np.ndarray]:
    """Times that cover `span`, and the index in `stamps` of each.

    `ends_match()` tells whether the last slice is a copy of the first.
    """
    times, calendar = stamps.times, stamps.kind and stamps.kind.calendar
    length = times[-1] - times[0]
    if repeat is True:
        period = _own_period(stamps, ends_match)
    else:
        period = duration(repeat, "repeat") if isinstance(repeat, str) else float(repeat)  # type: ignore[arg-type]
    slack = _EVEN * length / (times.size - 1)
    if not period >= length - slack > 0:
        raise InputError(
            f"The data's times span {length:g}, and cannot repeat every {period:g}. Check "
            "`repeat` and `time_units`."
        )
    once = np.flatnonzero(times < times[0] + period - slack)
    first, last = np.floor((np.array(span) - times[0]) / period)
    if (last - first + 4) * once.size > MAX_REPEATED_TIMES:
        raise InputError(
            f"Repeated every {period:g}, the data would have over {MAX_REPEATED_TIMES:,} times in "
            "the run. Shorten the run, or check `time_units`."
        )
    if repeat is True and calendar and 364.5 * _DAY <= period <= 366.5 * _DAY:
        return _yearly(times, once, calendar, span)
    shifts = period * np.arange(first - 1, last + 3)
    return np.add.outer(shifts, times[once]).ravel(), np.tile(once, shifts.size)


def _own_period(stamps: Stamps, ends_match: Callable[[], bool]) -> float:
    times = np.unique(stamps.times)
    steps, length = np.diff(times), float(times[-1] - times[0])
    if stamps.bounds is not None:
        return stamps.reach[1] - stamps.reach[0]
    if times.size > 2 and ends_match():
        return length
    if times.size > 1 and np.ptp(steps) <= _EVEN * steps.mean():
        return length + float(steps.mean())
    if times.size == 12 and (abs(steps / _DAY - 30) <= 2).all():
        return 365 * _DAY
    raise InputError(
        'The times are uneven, so their period is not plain. Give it, as in repeat = "12.42 hours".'
    )


def _yearly(
    times: np.ndarray, once: np.ndarray, calendar: str, span: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The same dates in each year, so that leap days do not make the seasons drift."""
    dates, (first, last) = to_date(times[once], calendar), to_date(np.array(span), calendar)
    moved, indices = [], []
    for years in range(first.year - dates[-1].year - 1, last.year - dates[0].year + 2):
        for index, date in zip(once, dates, strict=True):
            if date.year + years < 1 and not date.has_year_zero:
                continue
            with contextlib.suppress(ValueError):  # A leap day, in a year without one.
                moved.append(date.replace(year=date.year + years))
                indices.append(index)
    found, kept = np.unique(from_date(moved, calendar), return_index=True)
    return found, np.array(indices)[kept]
