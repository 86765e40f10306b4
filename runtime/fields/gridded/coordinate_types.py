"""What a coordinate measures, by its name and its attributes."""

import re

from ...support.units import factor
from .variables import Variable

TIME = "t"
# For each axis on the sphere: its standard name, its two directions in units, and its CF axis.
GEOGRAPHIC = {"lon": ("longitude", "east", "west", "x"), "lat": ("latitude", "north", "south", "y")}
_ANGLE_NAME = re.compile(r"(?:nav_|geo|[xtuv])?(lon|lat)(?:g|gitude|itude)?(?:_\w+|2d)?")
_GRID_NAMES = {
    "x": re.compile(r"(grid_)?x\w?|xp1|n?i|nx|xi?_\w+|west_east\w*|(n|s?r)lon"),
    "y": re.compile(r"(grid_)?y\w?|yp1|n?j|ny|(y|eta)_\w+|south_north\w*|(n|s?r)lat"),
}
_ROTATED_NAME = re.compile(r"^s?rl(on|at) |(?<![-\w])rotated")
_VERTICAL_NAME = re.compile(
    r"z|z_\w+|p?lev(el)?s?|.*(depth|height|altitude|pressure).*|bottom_top.*"
)
# The kind of vertical coordinate that an axis's name asks for. None takes any.
VERTICAL_AXES = {
    **dict.fromkeys(("p", "pressure", "plev"), "pressure"),
    **dict.fromkeys(("height", "altitude"), "height"),
    **dict.fromkeys(("level", "lev"), None),
    "depth": "depth",
}


def direction_in(units: str) -> str:
    """As "east" for degrees_E, or nothing."""
    match = re.fullmatch(r"(?:°|deg(?:rees?+)?+)[_ ]?([a-z]+)", units.strip().lower())
    directions = ("east", "west", "north", "south")
    return next((name for name in directions if match and match[1] in (name, name[0])), "")


def is_on_a_map(coordinate: Variable) -> bool:
    """Whether it runs along a rotated or projected grid."""
    if standard_name := coordinate.text("standard_name"):
        return standard_name.startswith(("grid_", "projection_"))
    names = f"{coordinate.name.lower()} {coordinate.text('long_name')}"
    return coordinate.ndim == 1 and _ROTATED_NAME.search(names) is not None


def is_length(coordinate: Variable) -> bool:
    return bool(coordinate.units and factor(coordinate.units, "m"))


def is_angle(coordinate: Variable, axis: str) -> bool:
    """Whether it is plainly a true longitude, or a true latitude."""
    long_name, *directions, _ = GEOGRAPHIC[axis]
    name = _ANGLE_NAME.fullmatch(coordinate.name.lower())
    units = coordinate.text("units")
    could_be = coordinate.ndim > 1 and units[:3] in ("", "deg", "rad")
    return not is_on_a_map(coordinate) and (
        long_name in (coordinate.name.lower(), coordinate.text("standard_name"))
        or direction_in(units) in directions
        or (long_name == coordinate.text("long_name") and units.startswith("deg"))
        or (could_be and name is not None and name[1] == axis)
    )


def is_time(coordinate: Variable) -> bool:
    return (
        coordinate.name.lower().startswith("time")
        or " since " in coordinate.text("units")
        or coordinate.text("standard_name") == "time"
        or coordinate.text("axis") == "t"
        or coordinate.dtype.kind == "M"
    )


def is_marked_as(coordinate: Variable, axis: str, on_sphere: bool) -> bool:
    standard_name, cf_axis = coordinate.text("standard_name"), coordinate.text("axis")
    is_named = coordinate.name.lower() == axis.lower()
    if axis == TIME:
        return is_named or is_time(coordinate)
    if on_sphere and axis in GEOGRAPHIC:
        # A standard name that differs, such as grid_longitude, marks another kind of grid.
        is_along = cf_axis == GEOGRAPHIC[axis][-1] and not standard_name
        return is_angle(coordinate, axis) or (
            (is_along or is_named) and not is_on_a_map(coordinate)
        )
    letter = axis.lower()
    if is_named or cf_axis == letter or standard_name == f"projection_{letter}_coordinate":
        return True
    return is_length(coordinate) and grid_axis(coordinate) == letter  # As MITgcm's Xp1.


def grid_axis(coordinate: Variable) -> str | None:
    """Whether it is a horizontal grid's "x" or its "y"."""
    for axis, (long_name, *_, letter) in GEOGRAPHIC.items():
        names = (f"projection_{letter}_coordinate", f"grid_{long_name}")
        if coordinate.text("standard_name") in names or coordinate.text("axis") == letter:
            return letter
        if coordinate.name.lower() == axis or is_angle(coordinate, axis):
            return letter
    name = coordinate.name.lower()
    return next((letter for letter, names in _GRID_NAMES.items() if names.fullmatch(name)), None)


def vertical_kind(coordinate: Variable) -> str | None:
    """One of "pressure", "depth", "height" and "level", or None if it is not vertical."""
    units, positive = coordinate.units, coordinate.text("positive")
    names = f"{coordinate.name.lower()} {coordinate.text('standard_name')}"
    if units and factor(units, "Pa"):
        return "pressure"
    if positive in ("up", "down") and is_length(coordinate):
        return "height" if positive == "up" else "depth"
    if "depth" in names:
        return "depth"
    if "height" in names or "altitude" in names:
        return "height"
    is_named = _VERTICAL_NAME.fullmatch(coordinate.name.lower())
    return "level" if positive or is_named or coordinate.text("axis") == "z" else None


def upward_sign(coordinate: Variable) -> int | None:
    """1 if its numbers grow upward, and -1 if downward."""
    kind = vertical_kind(coordinate)
    # Depths that are written as negative numbers grow upward, though xmitgcm marks them "down".
    if kind == "depth" and coordinate.values.max() <= 0:
        return 1
    signs = {"up": 1, "down": -1, "height": 1, "depth": -1}
    return signs.get(coordinate.text("positive") or kind or "")
