"""Decides what each dimension of a variable is: an axis, the time, or selected away."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real

import numpy as np
import xarray as xr

from ...support.errors import InputError, suggest
from .dates import date_seconds, date_text, read_times
from .description import Gridded
from .packing import unpack

TIME = "t"
MAX_COORDINATE_POINTS = 10_000_000
# For each axis on the sphere: its standard name, its direction in units, and its CF axis.
GEOGRAPHIC = {"lon": ("longitude", "east", "x"), "lat": ("latitude", "north", "y")}


class NotSelectedError(InputError):
    """A variable lacks the value that `select` asks for. Another file may have it."""


@dataclass(frozen=True)
class Layout:
    fixed: dict[str, int]  # The position along each dimension that is neither axis nor time.
    coordinates: dict[str, str]  # The coordinate of each axis along which the data vary.
    time: str | None  # The time's coordinate, which may be a scalar.


def find_layout(
    array: xr.DataArray, data: Gridded, axes: Collection[str], on_sphere: bool
) -> Layout:
    for name, size in array.sizes.items():
        if not 0 < size <= MAX_COORDINATE_POINTS:
            raise InputError(
                f"The dimension {name!r} has {size:,} points, and needs from 1 to "
                f"{MAX_COORDINATE_POINTS:,}."
            )
    for setting, known in (("coordinates", [*axes, TIME]), ("coordinate_units", [*axes])):
        for key in getattr(data, setting):
            if key not in known:
                raise InputError(f"`{setting}` has no key {key!r}. {suggest(key, known)}")
    fixed = _selection(array, data)
    free = [str(name) for name in array.dims if name not in fixed]
    found: dict[str, str] = {}
    match: str | None
    # Stated names come first, so that nothing else claims their dimensions.
    for axis in sorted([*axes, TIME], key=lambda axis: axis not in data.coordinates):
        if axis in data.coordinates:
            match = _stated_coordinate(array, data.coordinates[axis], axis, free)
        else:
            match = _recognised_coordinate(array, axis, free, on_sphere, data.select)
        if match is not None:
            found[axis] = match
            free = [name for name in free if name not in array[match].dims]
    for name in free:
        if array.sizes[name] > 1:
            raise _unexplained(array, name, [axis for axis in [*axes, TIME] if axis not in found])
        fixed[name] = 0
    time = found.pop(TIME, None)
    for axis, name in list(found.items()):
        if array[name].size == 1:
            fixed |= {str(dimension): 0 for dimension in array[found.pop(axis)].dims}
    return Layout(fixed, found, time)


def _stated_coordinate(array: xr.DataArray, name: str, axis: str, free: list[str]) -> str:
    _check_known(array, name, "coordinates")
    if name not in array.coords:
        raise _unexplained(array, name, [axis])
    if array[name].ndim > 1:
        raise InputError(
            f"The coordinate {name!r} has {array[name].ndim} dimensions, and needs one. "
            "Regrid curvilinear data to a rectilinear grid."
        )
    if not set(array[name].dims) <= set(free):
        raise InputError(f"{name!r} is used twice in `coordinates` and `select`. Use it once.")
    return name


def _recognised_coordinate(
    array: xr.DataArray, axis: str, free: list[str], on_sphere: bool, selected: Collection[str]
) -> str | None:
    ranks = {}
    for name, coordinate in array.coords.items():
        is_usable = coordinate.ndim == 1 or (coordinate.ndim == 0 and axis == TIME)
        if not is_usable or name in selected or not set(coordinate.dims) <= set(free):
            continue
        is_named = str(name).lower() == axis.lower()
        if is_named or _is_marked_as(coordinate, axis, on_sphere):
            ranks[str(name)] = (
                coordinate.size > 1,
                name == axis,
                name in array.dims,
                name == "time",
            )
    best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1 and array[best[0]].size > 1:
        raise InputError(
            f"Any of {best} could be {axis!r}. Choose, as in "
            f'coordinates = {{ {axis} = "{best[0]}" }}.'
        )
    return best[0] if best else None


def _is_marked_as(coordinate: xr.DataArray, axis: str, on_sphere: bool) -> bool:
    name = str(coordinate.name).lower()
    units, standard_name, cf_axis = (
        str(coordinate.attrs.get(key, "")).lower() for key in ("units", "standard_name", "axis")
    )
    if axis == TIME:
        return (
            name.startswith("time")
            or " since " in units
            or standard_name == "time"
            or cf_axis == "t"
            or coordinate.dtype.kind == "M"
        )
    if on_sphere and axis in GEOGRAPHIC:
        long_name, direction, letter = GEOGRAPHIC[axis]
        return (
            long_name in (name, standard_name)
            or units.removeprefix("degree").lstrip("s_ ") in (direction, direction[0])
            # A standard name that differs, such as grid_longitude, marks another kind of grid.
            or (cf_axis == letter and not standard_name)
        )
    return cf_axis == axis.lower() or standard_name == f"projection_{axis.lower()}_coordinate"


def _unexplained(array: xr.DataArray, name: str, unmatched: list[str]) -> InputError:
    has_values = name in array.coords
    first = _show(array[name].values[0])
    remedies = [f"take one with select = {{ {name} = {first} }}"]
    if unmatched:
        variable = name if has_values else "a variable that holds its positions"
        remedies.append(f'give it a role with coordinates = {{ {unmatched[0]} = "{variable}" }}')
    if has_values and any(_is_marked_as(array[name], axis, True) for axis in GEOGRAPHIC):
        remedies.append('use geometry = "sphere" with axes lon and lat')
    values = _listing(array[name]) if has_values else "with no coordinate values"
    is_curvilinear = any(coordinate.ndim > 1 for coordinate in array.coords.values())
    return InputError(
        f"The dimension {name!r} has {array.sizes[name]} points ({values}), and is neither an "
        f"axis nor the time. You can {', or '.join(remedies)}."
        + " Curvilinear grids must be regridded first."
        * is_curvilinear
    )


def _selection(array: xr.DataArray, data: Gridded) -> dict[str, int]:
    fixed: dict[str, int] = {}
    for name, wanted in data.select.items():
        _check_known(array, name, "select")
        coordinate = array[name]
        if coordinate.ndim > 1 or any(dimension in fixed for dimension in coordinate.dims):
            raise InputError(f"`select` needs one coordinate for each dimension. Remove {name!r}.")
        matches = np.flatnonzero(_matches(coordinate, wanted, data.time_units))
        if matches.size != 1:
            raise (InputError if matches.size else NotSelectedError)(
                f"select = {{ {name} = {_show(wanted)} }} matches {matches.size} values, and "
                f"needs to match one of {_listing(coordinate)}."
            )
        fixed |= {str(dimension): int(matches[0]) for dimension in coordinate.dims}
    return fixed


def _matches(coordinate: xr.DataArray, wanted: object, time_units: str | None) -> np.ndarray:
    if isinstance(wanted, Real) and not isinstance(wanted, bool):
        if coordinate.dtype.kind not in "iuf":
            return np.array(False)
        distance = abs(unpack(coordinate.variable) - float(wanted))
        rounding = resolution(coordinate.dtype) * abs(float(wanted))
        return (distance <= rounding) & (distance == np.fmin.reduce(distance, axis=None))
    if (date := date_text(wanted)) is not None and coordinate.dtype.kind not in "SU":
        times, kind = read_times(coordinate, time_units)
        if kind is not None and kind.calendar is not None:
            return abs(times - date_seconds(date, kind.calendar)) < 1e-3
    if isinstance(wanted, str):
        return np.char.strip(coordinate.values.astype(str)) == wanted
    raise InputError(
        f"`select` needs one number, date or name for {coordinate.name!r}, got {wanted!r:.80}."
    )


def resolution(dtype: np.dtype) -> float:
    """The relative error to allow in a stored coordinate."""
    return 2e-7 if dtype.kind == "f" and dtype.itemsize < 8 else 1e-12


def _check_known(array: xr.DataArray, name: str, setting: str) -> None:
    known = [str(known) for known in dict.fromkeys([*array.dims, *array.coords])]
    if name not in known:
        raise InputError(f"`{setting}` names {name!r}, which the data lack. {suggest(name, known)}")


def _listing(coordinate: xr.DataArray) -> str:
    values = np.ravel(coordinate.values)
    shown = (
        [*map(_show, values)]
        if values.size <= 20
        else [*map(_show, values[:3]), "...", _show(values[-1])]
    )
    return f"{', '.join(shown)} {coordinate.attrs.get('units', '')}".strip()


def _show(value: object) -> str:
    """`value` as a case file would have it."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return str(value) if isinstance(value, Real) else f'"{date_text(value) or value}"'
