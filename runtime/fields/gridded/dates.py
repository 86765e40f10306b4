"""Time coordinates and dates in any CF calendar, as seconds."""

import datetime
import re
import warnings
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np

from ...support.errors import InputError
from ...support.units import factor, is_month_or_year, is_plain
from .packing import unpack
from .series import Epoch
from .variables import Array, Variable

_ORIGIN = "seconds since 1970-01-01"
_DATE = re.compile(r"\d{1,4}-\d\d?-\d\d?([T _]\d.*|Z| ?UTC|[-+]\d\d:\d\d)?", re.ASCII)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
# cftime passes over whatever it does not understand, so dates are taken apart here.
_PARTS = re.compile(
    rf"""(?: (?P<year>[-+]?\d+) [-/\ ] (?P<month>\d\d?|{"|".join(_MONTHS)}) [-/\ ] (?P<day>\d\d?) ,?
           | (?P<day_first>\d\d?) [-\ ] (?P<name>{"|".join(_MONTHS)}) [-\ ] (?P<year_last>\d{{4}})
           | (?P<packed>\d{{8}}) )
    (?: [t_:\ ] (?P<hour>\d\d?) (?: [:\ ](?P<minute>\d\d?) (?:[:\ ](?P<second>\d\d?(?:\.\d*)?))?
                                  | (?P<minutes>\d\d) (?P<seconds>\d\d)? )? )?
    \ ? (?:z|utc|gmt|ut|lst|local(?:\ time)?)? \ ?
    (?: (?P<sign>[-+]|(?<=\ )(?=\d\d?:)) (?P<zone>\d\d?) (?::?(?P<zone_minutes>\d\d))? | 0+ )?
    \ ? (?: utc | gmt | \( [a-z_\ ]* (?:utc|gmt|gregorian|calendar) [a-z_\ ]* \) )? [.;]?""",
    re.ASCII | re.VERBOSE,
)
_NO_DAY = re.compile(r"\d{4}(-\d\d?)?")
_COUNT = re.compile(r"\b(second|minute|hour|day)s?\b( since [-\d :T]+\d)?", re.IGNORECASE)
# How models spell each calendar, in lower case and with only the letters and digits.
_CALENDARS = {
    "standard": "|standard|gregorian",
    "proleptic_gregorian": "prolepticgregorian|gregorianproleptic",
    "julian": "julian|36525daysineveryyear",
    "noleap": "noleap|365(d|days?|0daysineveryyear)?",
    "all_leap": "allleap|366(d|days?)?",
    "360_day": "thirtydaymonths|360(d|days?|0daysineveryyear)?",
    "tai": "tai",
}
_WRITTEN_DAYS = "day as %y%m%d.%f"  # CDO's absolute time, such as 20000131.25.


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
    parts = _PARTS.fullmatch(" ".join(text.lower().split()))
    try:
        if parts is None:
            raise ValueError(text)
        packed, month = parts["packed"], parts["month"] or parts["name"]
        if packed:
            day = int(packed[:4]), int(packed[4:6]), int(packed[6:])
        else:
            number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
            day = (
                int(parts["year"] or parts["year_last"]),
                number,
                int(parts["day"] or parts["day_first"]),
            )
        hour, zone, zone_minutes = (int(parts[n] or 0) for n in ("hour", "zone", "zone_minutes"))
        minute, second = (float(parts[n] or parts[n + "s"] or 0) for n in ("minute", "second"))
        if hour > 24 or zone > 14 or max(minute, second, zone_minutes) > 60:
            raise ValueError(text)
        with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
            midnight = cftime.num2date(0, "seconds since {}-{}-{}".format(*day), calendar)
        ahead = (-1 if parts["sign"] == "-" else 1) * (60 * zone + zone_minutes)
        return float(from_date(midnight, calendar)) + 60 * (60 * hour + minute - ahead) + second
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{text!r} is not a date in the {calendar!r} calendar. "
            'Write it as "2000-01-31" or "2000-01-31 06:00".'
        ) from None


def from_date(dates: Any, calendar: str) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        return np.asarray(cftime.date2num(dates, _ORIGIN, calendar), dtype=float)


def to_date(times: np.ndarray, calendar: str) -> Any:
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        return cftime.num2date(times, _ORIGIN, calendar)


def holds_dates(coordinate: Variable) -> bool:
    """Whether it holds dates as text, as WRF's Times does."""
    if coordinate.dtype.kind not in "SUO" or not coordinate.size:
        return False
    first = np.ravel(coordinate.values)[0]
    text = first.decode(errors="replace") if isinstance(first, bytes) else first
    return isinstance(text, str) and date_text(text) is not None


def needs_time_units(coordinate: Variable, array: Array) -> str:
    """Asks for the units of a time, and names them only if the file hints at them."""
    words = " ".join(map(str, [coordinate.name.replace("_", " "), *coordinate.attrs.values()]))
    counts = np.ravel(coordinate.values)
    if hint := _COUNT.search(words):
        example = f'time_units = "{hint[1].lower()}s{hint[2] or ""}"'
    else:
        texts = [v for v in array.others.values() if v.dtype.kind in "SU" and not v.ndim]
        dates = [v.values.astype(str).item().strip() for v in texts if "time" in v.name.lower()]
        origin = next((date for date in dates if _PARTS.fullmatch(date.lower())), "DATE")
        example = f'time_units = "UNIT" or "UNIT since {origin}"'
    return (
        f"The time {coordinate.name!r} has no units, and runs from {counts[0]:.10g} to "
        f"{counts[-1]:.10g}. Say what it counts, as in {example}, or hold one slice steady with "
        f"select = {{ {coordinate.name} = {counts[0]:.10g} }}."
    )


def read_times(
    coordinate: Variable, stated_units: str | None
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
        times = from_date(stored, stored[0].calendar)
    elif holds_dates(coordinate):
        kind = TimeKind("standard")
        times = np.array([date_seconds(text, "standard") for text in stored.astype(str)])
    else:
        times, kind = _counted_times(coordinate, stated_units)
    if not np.isfinite(times).all():
        raise InputError(f"The coordinate {coordinate.name!r} has missing values. Repair it.")
    return times, kind


def _counted_times(
    coordinate: Variable, stated_units: str | None
) -> tuple[np.ndarray, TimeKind | None]:
    counts = np.ravel(unpack(coordinate))
    units = stated_units or coordinate.units
    if not units or is_plain(units):
        return counts, TimeKind(is_plain=True) if units else None
    if units.lower() == _WRITTEN_DAYS and np.isfinite(counts).all():
        calendar = _calendar(coordinate)
        midnights = [date_seconds(f"{int(count):08}", calendar) for count in counts]
        return midnights + np.round(86400 * (counts % 1)), TimeKind(calendar)
    step, *origin = re.split(r"\s+(?:since|after|from)\s+", units, maxsplit=1, flags=re.IGNORECASE)
    calendar = _calendar(coordinate, is_needed=bool(origin))
    if calendar == "360_day" and step.lower() in ("month", "months"):
        step = "30 days"
    if is_month_or_year(step) or (scale := factor(step, "s")) is None:
        raise InputError(
            f"{coordinate.name!r} is in {units!r}, which is no fixed length of time. Hold one "
            f"slice steady with select = {{ {coordinate.name} = {counts[0]:.10g} }}, or say what "
            f'it counts, as in time_units = "{_usual_length(step, origin)}".'
        )
    # An hour is not exact in days. Take the whole minute or second that a count stands for.
    seconds = counts * scale
    precision = np.finfo(coordinate.dtype if coordinate.dtype.kind == "f" else float).eps
    for whole in (np.round(seconds), 60 * np.round(seconds / 60)):
        seconds = np.where(abs(whole - counts * scale) <= precision * abs(seconds), whole, seconds)
    if not origin:
        return seconds, TimeKind()
    try:
        # An origin may stop at its year or its month.
        date = origin[0] + "-1" * (2 - origin[0].count("-")) * bool(_NO_DAY.fullmatch(origin[0]))
        return date_seconds(date, calendar) + seconds, TimeKind(calendar)
    except InputError as error:
        raise InputError(f"{error} Set time_units to correct {units!r}.") from None


def _calendar(coordinate: Variable, is_needed: bool = True) -> str:
    spelling = re.sub("[^a-z0-9]", "", coordinate.text("calendar"))
    for calendar, spellings in _CALENDARS.items():
        if re.fullmatch(spellings, spelling):
            return calendar
    if is_needed:
        raise InputError(
            f"{coordinate.name!r} has the calendar {coordinate.attrs['calendar']!r}, and needs "
            f"one of {', '.join(_CALENDARS)}. Repair it, or do without dates, as in "
            'time_units = "UNIT".'
        )
    return "standard"


def _usual_length(step: str, origin: list[str]) -> str:
    if not is_month_or_year(step):
        return "UNIT since DATE"
    return " since ".join(["30.4375 days" if "month" in step.lower() else "365.25 days", *origin])
