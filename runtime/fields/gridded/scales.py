"""Which units the values and coordinates of a variable have, as factors to the problem's."""

import re

import numpy as np
import xarray as xr

from ...domain.axis import Axis
from ...support.errors import InputError
from ...support.units import factor, is_plain
from .description import Gridded

SPEED = "m s-1"
DIFFUSIVITY = "m2 s-1"
PLAIN = "1"
_TIME = r"(s|secs?|seconds?|min|minutes?|h|hr|hours?|d|days?|weeks?|yr|years?)"
_PER_TIME = re.compile(rf"(?:/|\bper )\s*{_TIME}\b(?![-^*\d])|[.*]?\b{_TIME}(?:\^|\*\*)?-1\b", re.I)
_MUCH_LARGER = 100  # Than a metre, as a km is.


def stated_units(array: xr.DataArray, setting: str | None) -> str | None:
    return setting or str(array.attrs.get("units", "")).strip() or None


def velocity_scale(array: xr.DataArray, data: Gridded, on_sphere: bool) -> tuple[float, str]:
    """The factor that takes a velocity to SPEED or PLAIN, and which of them."""
    units = stated_units(array, data.units)
    if units is not None and is_plain(units) and not on_sphere:
        return 1.0, PLAIN
    if units is None or (scale := factor(units, SPEED)) is None:
        got = "no units" if units is None else f"the units {units!r}"
        plain = "" if on_sphere else ', or units = "1" for plain numbers'
        raise InputError(
            f"The velocity has {got}, and needs those of a speed. Say what they are, as in "
            f'units = "m/s"{plain}.'
        )
    return scale, SPEED


def diffusivity_scale(array: xr.DataArray, data: Gridded) -> tuple[float, str]:
    units = stated_units(array, data.units)
    if units is not None and is_plain(units):
        return 1.0, PLAIN
    if units is None or (scale := factor(units, DIFFUSIVITY)) is None:
        got = "no units" if units is None else f"the units {units!r}"
        raise InputError(
            f"It has {got}, and needs those of a diffusivity. Say what they are, as in units = "
            '"m2/s", or units = "1" for plain numbers.'
        )
    return scale, DIFFUSIVITY


def rate_scale(array: xr.DataArray, data: Gridded) -> tuple[float, str | None]:
    """The factor that takes a source to a rate per second, and the units of what it adds."""
    units = stated_units(array, data.units)
    if units is None or is_plain(units):
        return 1.0, None
    if (per_time := _PER_TIME.search(units)) is None:
        raise InputError(
            f"It has the units {units!r}, and needs those of a rate of change. Say what they "
            'are, as in units = "kg m-3 s-1", or units = "1" to take the numbers as they are.'
        )
    seconds = factor((per_time[1] or per_time[2]).lower(), "s")
    assert seconds is not None
    amount = " ".join(_PER_TIME.sub("", units, count=1).split())
    return 1 / seconds, amount or PLAIN


def check_direction(array: xr.DataArray, coordinate: xr.DataArray, data: Gridded) -> None:
    """Ocean files give an upward velocity on a depth that grows downward."""
    points_up = "upward" in str(array.attrs.get("standard_name", ""))
    if points_up and str(coordinate.attrs.get("positive")).lower() == "down" and not data.units:
        raise InputError(
            f"The velocity is positive upward, but {coordinate.name!r} grows downward. "
            f'Reverse it with units = "-1 {array.attrs["units"]}".'
        )


def angle_scale(coordinate: xr.DataArray, positions: np.ndarray, axis: str, data: Gridded) -> float:
    """The factor that takes a longitude or latitude to degrees."""
    units = stated_units(coordinate, data.coordinate_units.get(axis))
    if units is None or is_plain(units):
        if abs(positions).max() > 2 * np.pi + 0.1:  # Too large for radians.
            return 1.0
    elif units.lower().startswith(("deg", "°")):
        return 1.0
    elif (scale := factor(units, "degree")) is not None:
        return scale
    raise _needs_units(coordinate, units, axis, "an angle", "degrees")


def length_scale(
    coordinate: xr.DataArray, axis: str, data: Gridded, run_units: str | None
) -> float:
    """The factor to metres, or 1 for plain numbers. `run_units` are those of the velocities."""
    units = stated_units(coordinate, data.coordinate_units.get(axis))
    if units is None or is_plain(units):
        if run_units == SPEED and axis not in data.coordinate_units:
            raise _needs_units(coordinate, units, axis, "a length", "m")
        return 1.0
    if run_units == PLAIN:
        raise InputError(
            f"The velocity is in plain numbers, but {coordinate.name!r} is in {units!r}. Set the "
            f'velocity\'s `units`, or coordinate_units = {{ {axis} = "1" }}.'
        )
    if (scale := factor(units, "m")) is None:
        hint = ' For longitudes and latitudes, set geometry = "sphere".' * ("deg" in units.lower())
        raise InputError(
            f"{_needs_units(coordinate, units, axis, 'a length', 'm')} "
            f'"1" takes its numbers as they are.{hint}'
        )
    return scale


def check_axis_units(
    coordinate: xr.DataArray,
    positions: np.ndarray,
    scale: float,
    name: str,
    axis: Axis,
    data: Gridded,
) -> None:
    """An axis written in the data's km would pass for a tiny part of them in metres."""
    if scale < _MUCH_LARGER or name in data.coordinate_units:
        return
    overlaps = axis.lo < scale * positions.max() and axis.hi > scale * positions.min()
    if overlaps and axis.length <= 2 * np.ptp(positions):
        units = coordinate.attrs["units"]
        raise InputError(
            f"The axis {name!r} runs from {axis.lo:.10g} to {axis.hi:.10g} m, a tiny part of "
            f"{coordinate.name!r}, which runs from {positions.min():.10g} to "
            f"{positions.max():.10g} {units}. Write the axis in metres. If it already is, confirm "
            f'that with coordinate_units = {{ {name} = "{units}" }}.'
        )


def _needs_units(
    coordinate: xr.DataArray, units: str | None, axis: str, measure: str, example: str
) -> InputError:
    got = "no units" if units is None else f"the units {units!r}"
    return InputError(
        f"The coordinate {coordinate.name!r} has {got}, and needs those of {measure}. Say what "
        f'they are, as in coordinate_units = {{ {axis} = "{example}" }}.'
    )
