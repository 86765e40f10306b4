"""Which units the values and coordinates of a variable have, as factors to the problem's."""

import re
from collections.abc import Mapping

import numpy as np

from ...domain.axis import Axis
from ...support.errors import InputError
from ...support.units import factor, is_plain
from . import components
from .coordinate_types import GEOGRAPHIC, direction_in, is_angle, upward_sign
from .description import Gridded
from .series import GridRequest
from .variables import Variable

SPEED = "m s-1"
DIFFUSIVITY = "m2 s-1"
PLAIN = "1"
_TIME = r"(s|secs?|seconds?|min|minutes?|h|hr|hours?|d|days?|weeks?|yr|years?)"
_PER_TIME = re.compile(rf"(?:/|\bper )\s*{_TIME}\b(?![-^*\d])|[.*]?\b{_TIME}(?:\^|\*\*)?-1\b", re.I)
_MUCH_LARGER = 100  # Than a metre, as a km is.


def stated_units(array: Variable, setting: str | None) -> str | None:
    return setting or array.units or None


def value_scale(
    array: Variable,
    data: Gridded,
    request: GridRequest,
    coordinates: Mapping[str, Variable],
    on_sphere: bool,
) -> tuple[float, str | None]:
    """The factor that takes the values to the run's units, and what those are."""
    if request.role == "velocity":
        axis = request.axis or ""
        return _velocity_scale(array, data, axis, coordinates.get(axis), on_sphere)
    if request.role == "diffusion":
        return _diffusivity_scale(array, data)
    if request.role == "source":
        return _rate_scale(array, data)
    return 1.0, stated_units(array, data.units)


def _velocity_scale(
    array: Variable, data: Gridded, axis: str, coordinate: Variable | None, on_sphere: bool
) -> tuple[float, str]:
    """Along a pressure axis a velocity is in Pa/s, and counts as a SPEED like those beside it."""
    units = stated_units(array, data.units)
    if units is not None and is_plain(units) and not on_sphere:
        return 1.0, PLAIN
    is_omega = units is not None and factor(units, "Pa s-1") is not None
    if coordinate is not None:
        is_omega = is_pressure(coordinate, axis, data)
    elif on_sphere and axis in GEOGRAPHIC:
        is_omega = False
    if units is None or (scale := factor(units, "Pa s-1" if is_omega else SPEED)) is None:
        got = "no units" if units is None else f"the units {units!r}"
        needs = "a rate of pressure, since its axis is one" if is_omega else "a speed"
        plain = ', or units = "1" if it, its coordinates and its times are plain numbers'
        is_another = units and (factor(units, SPEED) or factor(units, "Pa s-1"))
        remedy = (
            "Check `variable` and `coordinates`"
            if is_another
            else f'Say what they are, as in units = "{"Pa/s" if is_omega else "m/s"}"'
            + plain * (not on_sphere)
        )
        raise InputError(f"The velocity has {got}, and needs those of {needs}. {remedy}.")
    if coordinate is not None and not is_omega and not (on_sphere and axis in GEOGRAPHIC):
        _check_direction(array, coordinate, axis, data, scale * data.scale)
    return scale, SPEED


def is_pressure(coordinate: Variable, axis: str, data: Gridded) -> bool:
    units = stated_units(coordinate, data.coordinate_units.get(axis))
    return units is not None and factor(units, "Pa") is not None


def _diffusivity_scale(array: Variable, data: Gridded) -> tuple[float, str]:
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


def _rate_scale(array: Variable, data: Gridded) -> tuple[float, str | None]:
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


def _check_direction(
    array: Variable, coordinate: Variable, axis: str, data: Gridded, scale: float
) -> None:
    """Ocean files give an upward velocity on a depth that grows downward."""
    way, grows = components.upward_sign(array), upward_sign(coordinate)
    stated = data.coordinate_units.get(axis)
    if way and grows and way * grows * scale * ((stated and factor(stated, "m")) or 1) < 0:
        units = stated_units(array, data.units)
        is_reversed = scale < 0 or (stated or "").lstrip().startswith("-")
        ours, theirs = ("upward" if sign > 0 else "downward" for sign in (way, grows))
        raise InputError(
            f"The velocity is positive {ours}, {'and' if way == grows else 'but'} "
            f"{coordinate.name!r} grows {theirs}. "
            + (
                "Check the signs in `units`, `scale` and `coordinate_units`."
                if is_reversed
                else f'Reverse it with units = "-1 {units}".'
            )
        )


def angle_scale(coordinate: Variable, positions: np.ndarray, axis: str, data: Gridded) -> float:
    """The factor that takes a longitude or latitude to degrees east or north."""
    units = stated_units(coordinate, data.coordinate_units.get(axis))
    if units is None or is_plain(units):
        is_named = is_angle(coordinate, axis) or coordinate.name.lower() == axis
        counts = axis == "lat" and positions.min() >= 0 and not (positions % 1).any()
        counts = counts and (abs(np.diff(positions)) == 1).all()
        is_index = counts and not is_named and axis not in data.coordinates
        # Small numbers may be radians, and whole ones in a row may number the rows.
        if np.fmax.reduce(abs(positions), axis=None) > 2 * np.pi + 0.1 and not is_index:
            return 1.0
    elif units.lower().startswith(("deg", "°")):
        return -1.0 if direction_in(units) in ("west", "south") else 1.0
    elif (scale := factor(units, "degree")) is not None:
        return scale
    raise _needs_units(coordinate, units, axis, "an angle", "degrees")


def length_scale(coordinate: Variable, axis: str, data: Gridded, run_units: str | None) -> float:
    """The factor to metres or pascals, or 1 for plain numbers. `run_units` are the velocities'."""
    units = stated_units(coordinate, data.coordinate_units.get(axis))
    if units is None or is_plain(units):
        if run_units == SPEED and axis not in data.coordinate_units:
            raise _needs_units(coordinate, units, axis, "a length or a pressure", "m")
        return 1.0
    if run_units == PLAIN:
        raise InputError(
            f"The velocity is in plain numbers, but {coordinate.name!r} is in {units!r}. Set the "
            f'velocity\'s `units`, or coordinate_units = {{ {axis} = "1" }}.'
        )
    if (scale := factor(units, "m") or factor(units, "Pa")) is None:
        hint = ' For longitudes and latitudes, set geometry = "sphere".' * ("deg" in units.lower())
        raise InputError(
            f"{_needs_units(coordinate, units, axis, 'a length', 'm')} "
            f'"1" takes its numbers as they are.{hint}'
        )
    return scale


def check_axis_units(
    coordinate: Variable,
    positions: np.ndarray,
    scale: float,
    name: str,
    axis: Axis,
    data: Gridded,
) -> None:
    """An axis written in the data's km would pass for a tiny part of them in metres."""
    if scale < _MUCH_LARGER or name in data.coordinate_units or is_pressure(coordinate, name, data):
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
    coordinate: Variable, units: str | None, axis: str, measure: str, example: str
) -> InputError:
    got = "no units" if units is None else f"the units {units!r}"
    return InputError(
        f"The coordinate {coordinate.name!r} has {got}, and needs those of {measure}. Say what "
        f'they are, as in coordinate_units = {{ {axis} = "{example}" }}.'
    )
