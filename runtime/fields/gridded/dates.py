"""Time coordinates and dates in any CF calendar, as seconds."""

import datetime
import re
import warnings
from dataclasses import dataclass

import cftime
import numpy as np
import xarray as xr

from ...support.errors import InputError
from ...support.units import factor, is_month_or_year, is_plain
from .packing import unpack
from .series import Epoch

_ORIGIN = "seconds since 1970-01-01"
_DATE = re.compile(
    r"\d{1,4}-\d\d?-\d\d?([T ]\d\d?:\d\d(:\d\d(\.\d+)?)?)? ?(Z|UTC|[-+]\d\d:\d\d)?", re.ASCII
)
_SAME_CALENDAR = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}


@dataclass(frozen=True)
class TimeKind:
    """Dates count seconds from 1970 in `calendar`. Other times are seconds or plain numbers."""

    calendar: str | None = None
    is_plain: bool = False

    def __str__(self) -> str:
        if self.calendar is None:
            return "plain numbers" if self.is_plain else "times without dates"
        # The two Gregorian calendars count the same days, and name them alike since 1582.
        return f"dates in the {self.calendar.replace('proleptic_gregorian', 'standard')} calendar"

    def show(self, time: float) -> str:
        if self.calendar is None:
            return f"{time:.10g}" if self.is_plain else f"{time:.10g} s"
        try:
            return cftime.num2date(time, _ORIGIN, self.calendar).isoformat(" ")
        except (ValueError, OverflowError):
            return f"{time:g} s after 1970"

    def epoch(self, time: float) -> Epoch | None:
        return None if self.calendar is None else Epoch(self.show(time), self.calendar)


def date_text(value: object) -> str | None:
    """`value` as ISO text if it is a date, else None."""
    if isinstance(value, np.datetime64):
        value = str(value.astype("datetime64[us]"))
    if isinstance(value, datetime.date | cftime.datetime):
        value = value.isoformat()
    return value.strip() if isinstance(value, str) and _DATE.fullmatch(value.strip()) else None


def date_seconds(text: str, calendar: str) -> float:
    # cftime passes over an hour that has no minutes, or that follows several spaces.
    clean = re.sub(r"^([-\d]+[T ]\d\d?)(?=Z?$)", r"\1:00", " ".join(text.split()))
    try:
        with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
            date = cftime.num2date(0, f"seconds since {clean}", calendar)
            return float(cftime.date2num(date, _ORIGIN, calendar))
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{text!r} is not a date in the {calendar!r} calendar. "
            'Write it as "2000-01-31" or "2000-01-31 06:00".'
        ) from None


def read_times(
    coordinate: xr.DataArray, stated_units: str | None
) -> tuple[np.ndarray, TimeKind | None]:
    """The times in `coordinate`, and their kind: None if they have no units."""
    stored = np.ravel(coordinate.values)
    kind: TimeKind | None
    if stored.dtype.kind == "M":
        times = (stored.astype("datetime64[us]") - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        kind = TimeKind("proleptic_gregorian")
    elif stored.dtype.kind == "m":
        times, kind = stored / np.timedelta64(1, "s"), TimeKind()
    elif all(isinstance(date, cftime.datetime) for date in stored):
        kind = TimeKind(stored[0].calendar)
        times = np.asarray(cftime.date2num(stored, _ORIGIN, kind.calendar), dtype=float)
    else:
        times, kind = _counted_times(coordinate, stated_units)
    if not np.isfinite(times).all():
        raise InputError(f"The coordinate {coordinate.name!r} has missing values. Repair it.")
    return times, kind


def _counted_times(
    coordinate: xr.DataArray, stated_units: str | None
) -> tuple[np.ndarray, TimeKind | None]:
    counts = np.ravel(unpack(coordinate.variable))
    units = stated_units or str(coordinate.attrs.get("units", "")).strip()
    if not units or is_plain(units):
        return counts, TimeKind(is_plain=True) if units else None
    step, *origin = re.split(r"\s+since\s+", units, maxsplit=1, flags=re.IGNORECASE)
    calendar = str(coordinate.attrs.get("calendar", "standard")).strip().lower()
    calendar = _SAME_CALENDAR.get(calendar, calendar)
    if calendar == "360_day" and step.lower() in ("month", "months"):
        step = "30 days"
    if is_month_or_year(step) or (scale := factor(step, "s")) is None:
        raise InputError(
            f"{coordinate.name!r} is in {units!r}, which is no fixed length of time. Hold one "
            f"slice steady with select = {{ {coordinate.name} = {counts[0]:.10g} }}, or say what "
            'it counts, as in time_units = "30 days" or "hours since 2000-01-31".'
        )
    # An hour is not exact in days. Take the whole minute or second that a count stands for.
    seconds = counts * scale
    precision = np.finfo(coordinate.dtype if coordinate.dtype.kind == "f" else float).eps
    for whole in (np.round(seconds), 60 * np.round(seconds / 60)):
        seconds = np.where(abs(whole - counts * scale) <= precision * abs(seconds), whole, seconds)
    if not origin:
        return seconds, TimeKind()
    try:
        return date_seconds(origin[0], calendar) + seconds, TimeKind(calendar)
    except InputError as error:
        raise InputError(f"{error} Set time_units to correct {units!r}.") from None
