"""Finds the positions that `select` asks for."""

import contextlib
from decimal import Decimal
from numbers import Real

import numpy as np

from ...support.errors import InputError, suggest
from .dates import date_seconds, date_text, holds_dates, read_times
from .description import Gridded
from .packing import resolution, unpack
from .variables import Array, Variable

# A rounded value lies this near to the true one, of its size and of the way to any other.
_ROUNDING_OF_SIZE, _ROUNDING_OF_STEP = 0.05, 0.25


class NotSelectedError(InputError):
    """A variable lacks the value that `select` asks for. Another file may have it."""


def selection(array: Array, data: Gridded, rounded: bool) -> dict[str, int]:
    """The position along each selected dimension. With `rounded`, 0.494 stands for 0.49402538."""
    fixed: dict[str, int] = {}
    for name, wanted in data.select.items():
        check_known(array, name, "select")
        coordinate = array.coordinate(name)
        if coordinate.ndim > 1 or any(dimension in fixed for dimension in coordinate.dims):
            raise InputError(f"`select` needs one coordinate for each dimension. Remove {name!r}.")
        matches = np.flatnonzero(_matches(coordinate, wanted, data.time_units, rounded))
        if matches.size != 1:
            raise (InputError if matches.size else NotSelectedError)(
                f"select = {{ {name} = {show(wanted)} }} matches {matches.size} values, and "
                f"needs to match one of {listing(coordinate)}."
            )
        fixed |= dict.fromkeys(coordinate.dims, int(matches[0]))
    return fixed


def _matches(
    coordinate: Variable, wanted: object, time_units: str | None, rounded: bool
) -> np.ndarray:
    if isinstance(wanted, Real) and not isinstance(wanted, bool):
        if coordinate.dtype.kind not in "iuf":
            return np.array(False)
        values, number = np.ravel(unpack(coordinate)), float(wanted)
        distance = np.nan_to_num(abs(values - number), nan=np.inf)
        slack = resolution(coordinate.dtype) * abs(number)
        if rounded and np.isfinite(number):
            slack = max(slack, _rounding(number, values[np.argmin(distance)], distance))
        return (distance <= slack) & (distance == distance.min())
    is_text = coordinate.dtype.kind in "SU" and not holds_dates(coordinate)
    if (date := date_text(wanted)) is not None and not is_text:
        times, kind = read_times(coordinate, time_units)
        if kind is not None and kind.calendar is not None:
            return abs(times - date_seconds(date, kind.calendar)) < 1e-3
    if isinstance(wanted, str):
        return np.char.strip(coordinate.values.astype(str)) == wanted
    raise InputError(
        f"`select` needs one number, date or name for {coordinate.name!r}, got {wanted!r:.80}."
    )


def _rounding(number: float, nearest: float, distance: np.ndarray) -> float:
    """How far from `number` a value may lie, that was rounded or cut short to give it."""
    last_digit = 10.0 ** min(int(Decimal(repr(number)).normalize().as_tuple().exponent), 0)
    second = np.partition(distance, 1)[1] if distance.size > 1 else np.inf
    digits = last_digit * (0.999 if abs(nearest) > abs(number) else 0.5)
    return min(digits, _ROUNDING_OF_SIZE * abs(number), _ROUNDING_OF_STEP * second)


def check_known(array: Array, name: str, setting: str) -> None:
    if name not in array.sizes and name not in array.coords:
        known = dict.fromkeys([*array.sizes, *(n for n, v in array.coords.items() if v.ndim < 3)])
        raise InputError(f"`{setting}` names {name!r}, which the data lack. {suggest(name, known)}")


def listing(coordinate: Variable) -> str:
    values, units = np.ravel(coordinate.values), coordinate.units
    with contextlib.suppress(InputError):
        times, kind = read_times(coordinate, None) if " since " in units else (values, None)
        if kind is not None:
            ends = times if times.size <= 6 else times[[0, -1]]
            return (", " if times.size <= 6 else ", ..., ").join(f'"{kind.show(t)}"' for t in ends)
    shown = (
        [*map(show, values)]
        if values.size <= 20
        else [*map(show, values[:3]), "...", show(values[-1])]
    )
    return f"{', '.join(shown)} {units * (units != '1')}".strip()


def show(value: object) -> str:
    """`value` as a case file would have it."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float) and value == np.float32(np.clip(value, -1e38, 1e38)):
        value = np.float32(value) if value % 1 else value  # It was single once.
    return str(value) if isinstance(value, Real) else f'"{date_text(value) or value}"'
