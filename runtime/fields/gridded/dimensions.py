"""Decides what each dimension of a variable is: an axis, the time, or selected away."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...domain.axis import Axis
from ...support.errors import InputError, suggest
from ...support.units import factor, is_plain
from . import coordinate_types
from .coordinate_types import GEOGRAPHIC, TIME
from .dates import holds_dates
from .description import Gridded
from .positions import Curved, find_curved, straight_lines
from .selection import check_known, listing, show
from .variables import Array, Variable

MAX_COORDINATE_POINTS = 10_000_000


@dataclass(frozen=True)
class Layout:
    fixed: dict[str, int]  # The position along each dimension that is neither axis nor time.
    coordinates: dict[str, Variable]  # Of each axis along which the data vary, in memory.
    curved: Curved | None  # In place of coordinates for lon and lat.
    time: str | None  # The time's coordinate, which may be a scalar.
    is_complete: bool  # Or else an axis may be hidden in a dimension that is not explained.


def check_sizes(array: Array) -> None:
    if len(array.sizes) < array.variable.ndim:
        raise InputError(f"It has a dimension twice, in {array.variable.dims}. Check `variable`.")
    for name, size in array.sizes.items():
        if not 0 < size <= MAX_COORDINATE_POINTS:
            raise InputError(
                f"The dimension {name!r} has {size:,} points, and needs from 1 to "
                f"{MAX_COORDINATE_POINTS:,}."
            )


def find_layout(
    array: Array,
    data: Gridded,
    selected: Mapping[str, int],
    axes: Mapping[str, Axis],
    on_sphere: bool,
    note: Callable[[str], None],
) -> Layout:
    """A dimension that nothing explains is given to `note`, and its first point is taken."""
    for setting, known in (("coordinates", [*axes, TIME]), ("coordinate_units", [*axes])):
        for key in getattr(data, setting):
            if key not in known:
                raise InputError(f"`{setting}` has no key {key!r}. {suggest(key, known)}")
    for name in data.coordinates.values():
        check_known(array, name, "coordinates")
    fixed = dict(selected)
    free = [name for name in array.sizes if name not in fixed]
    found: dict[str, Variable] = {}
    curved = find_curved(array, data, free) if on_sphere else None
    wanted = [*axes, TIME]
    if curved is not None:
        free = [name for name in free if name not in curved.dims]
        wanted = [axis for axis in wanted if axis not in GEOGRAPHIC]
        if lines := straight_lines(array, curved, fixed, axes):
            found, curved = lines, None
    # Stated names come first, so that nothing else claims their dimensions.
    match: Variable | None
    for axis in sorted(wanted, key=lambda axis: axis not in data.coordinates):
        if axis in data.coordinates:
            match = _stated(array, data.coordinates[axis], axis, free)
        else:
            unclaimed = [c for c in array.coords.values() if set(c.dims) <= {*free, *fixed}]
            match = _recognised(array, unclaimed, axis, free, on_sphere, data)
        if match is not None:
            found[axis] = match
            free = [name for name in free if name not in match.dims]
    if on_sphere and not data.coordinates.keys() & GEOGRAPHIC.keys():
        _check_not_scattered(array, found)
    unmatched = [axis for axis in wanted if axis not in found]
    unexplained = [name for name in free if array.sizes[name] > 1]
    for text in dict.fromkeys(_unexplained(array, n, unmatched, on_sphere) for n in unexplained):
        note(text)
    fixed |= dict.fromkeys(free, 0)
    time = found.pop(TIME, None)
    for axis, coordinate in list(found.items()):
        if coordinate.size == 1:
            fixed |= dict.fromkeys(found.pop(axis).dims, 0)
    return Layout(
        fixed,
        {axis: coordinate.at(fixed) for axis, coordinate in found.items()},
        curved,
        time.name if time else None,
        is_complete=not (unexplained and unmatched not in ([], [TIME])),
    )


def _check_not_scattered(array: Array, found: Mapping[str, Variable]) -> None:
    for axis, other in (("lon", "lat"), ("lat", "lon")):
        if axis in found and other not in found and found[axis].size > 1:
            beside = [c for c in array.coords.values() if c.dims == found[axis].dims]
            if any(
                coordinate_types.is_marked_as(c, other, True) and np.ptp(c.values) > 0
                for c in beside
            ):
                raise InputError(
                    f"The points along {found[axis].dims[0]!r} are scattered, and form no "
                    "structured grid. Regrid the data first."
                )


def _is_along_one(coordinate: Variable, free: list[str], axis: str) -> bool:
    """Whether it runs along one free dimension.

    A time may also be a scalar, or a table of forecasts that do not overlap.
    """
    # With one step of a forecast selected, the time at which that holds is still the time.
    if axis != TIME or (coordinate.ndim == 1 and coordinate.text("standard_name") != "time"):
        return coordinate.ndim == 1 and coordinate.dims[0] in free
    sizes = dict(zip(coordinate.dims, coordinate.shape, strict=True))
    if coordinate.ndim == 2 and all(size > 1 and name in free for name, size in sizes.items()):
        is_time = coordinate.text("standard_name") == "time"
        return is_time and np.unique(coordinate.values).size == coordinate.size
    return coordinate.ndim <= 2


def _stated(array: Array, name: str, axis: str, free: list[str]) -> Variable:
    if name not in array.coords:
        raise InputError(
            f"The dimension {name!r} has no coordinate values. In `coordinates`, name a variable "
            f"that holds its positions."
        )
    coordinate = array.coords[name]
    if coordinate.ndim > 1 and not _is_along_one(coordinate, free, axis):
        raise InputError(
            f"The coordinate {name!r} has {coordinate.ndim} dimensions, and needs one. Only lon "
            'and lat may have two, with geometry = "sphere".'
        )
    if coordinate.ndim == 1 and coordinate.dims[0] not in free:
        raise InputError(f"{name!r} is used twice in `coordinates` and `select`. Use it once.")
    return coordinate


def _recognised(
    array: Array, among: list[Variable], axis: str, free: list[str], on_sphere: bool, data: Gridded
) -> Variable | None:
    usable = [c for c in among if c.name not in data.select and _is_along_one(c, free, axis)]
    marked = [c for c in usable if coordinate_types.is_marked_as(c, axis, on_sphere)]
    if axis == TIME:  # A table is a time only if it says so, and not by a name like time_mean.
        marked = [c for c in marked if c.ndim < 2 or c.text("standard_name") == "time"]
        if not data.time_units and any(" since " in c.text("units") for c in marked):
            # A counter without units may stand beside the true times.
            marked = [c for c in marked if c.units or c.dtype.kind not in "iuf"]
    if not marked and axis.lower() in coordinate_types.VERTICAL_AXES:
        asked = coordinate_types.VERTICAL_AXES[axis.lower()]
        marked = [
            c
            for c in usable
            if (kind := coordinate_types.vertical_kind(c)) and asked in (kind, None)
        ]

    def rank(coordinate: Variable) -> tuple[bool, ...]:
        sizes = dict(zip(coordinate.dims, coordinate.shape, strict=True))
        return (
            any(sizes.get(name, 1) > 1 for name in free),
            coordinate.text("standard_name") != "forecast_reference_time",
            axis in GEOGRAPHIC and coordinate_types.is_angle(coordinate, axis),
            coordinate.name == axis,
            coordinate.name in array.sizes,
            coordinate.name == "time",
            holds_dates(coordinate),
            coordinate.text("standard_name") == "time",
        )

    best = [c for c in marked if rank(c) == max(map(rank, marked))]
    if len(best) > 1 and best[0].size > 1:
        raise InputError(
            f"Any of {[c.name for c in best]} could be {axis!r}. Choose, as in "
            f'coordinates = {{ {axis} = "{best[0].name}" }}.'
        )
    return best[0] if best else None


def _unexplained(array: Array, name: str, unmatched: list[str], on_sphere: bool) -> str:
    own = array.coordinate(name)
    along = [c for c in array.coords.values() if name in c.dims]
    angles = {
        axis
        for axis in GEOGRAPHIC
        for c in along
        if coordinate_types.is_angle(c, axis) and c.ndim < 4
    }
    angles |= {own.name} & GEOGRAPHIC.keys() if not coordinate_types.is_on_a_map(own) else set()
    is_horizontal = not (coordinate_types.vertical_kind(own) or coordinate_types.is_time(own))
    if angles and is_horizontal and not on_sphere:
        return 'The data lie on the globe. Use geometry = "sphere" with axes lon and lat.'
    if on_sphere and GEOGRAPHIC.keys() <= set(unmatched) and coordinate_types.grid_axis(own):
        return (
            "The data have no true longitudes and latitudes, and no `grid_mapping` to give them. "
            'Name the variables that hold them, as in coordinates = { lon = "...", lat = "..." }, '
            "or copy them in from the model's grid file. (A DataArray keeps its grid mapping if "
            'it is opened with decode_coords="all".)'
        )
    remedies = [f"take one with select = {{ {name} = {show(np.ravel(own.values)[0])} }}"]
    for candidate in [own] if name in array.coords else [c for c in along if c.ndim == 1][:3]:
        remedies += [
            f'give it a role with coordinates = {{ {axis} = "{candidate.name}" }}'
            for axis in unmatched
            if _could_be(candidate, axis, on_sphere)
        ]
    values = listing(own) if name in array.coords else "with no coordinate values"
    return (
        f"The dimension {name!r} has {array.sizes[name]} points ({values}), and is neither an "
        f"axis nor the time. You can {', or '.join(remedies)}."
    )


def _could_be(coordinate: Variable, axis: str, on_sphere: bool) -> bool:
    units = coordinate.units
    is_vertical, letter = (
        coordinate_types.vertical_kind(coordinate),
        coordinate_types.grid_axis(coordinate),
    )
    is_member = coordinate.text("standard_name") == "realization"
    if coordinate.dtype.kind not in "iufm" or is_member:
        return False

    def is_in(*targets: str) -> bool:
        return not units or is_plain(units) or any(factor(units, target) for target in targets)

    if axis == TIME:
        return not (is_vertical or letter) and is_in("s")
    if on_sphere and axis in GEOGRAPHIC:
        fits = abs(coordinate.values.astype(float)).max() <= (90 if axis == "lat" else 720)
        is_other = is_vertical or letter not in (None, GEOGRAPHIC[axis][-1])
        return bool(fits) and not is_other and (is_in("degree") or units.lower().startswith("deg"))
    return not (is_vertical and axis in ("x", "y")) and is_in("m", "Pa")
