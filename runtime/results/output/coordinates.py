"""The CF attributes of time and of the axes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...model.description import Description
from ...support.checks import whole_number
from ...support.units import factor

MAX_REFINE = 64
_ANGLES = {"lon": ("longitude", "degrees_east", "X"), "lat": ("latitude", "degrees_north", "Y")}
_LENGTHS = {
    "x": {"axis": "X", "standard_name": "projection_x_coordinate"},
    "y": {"axis": "Y", "standard_name": "projection_y_coordinate"},
    "z": {"axis": "Z", "positive": "up"},
    "height": {"axis": "Z", "standard_name": "height", "positive": "up"},
    "altitude": {"axis": "Z", "standard_name": "altitude", "positive": "up"},
    "depth": {"axis": "Z", "standard_name": "depth", "positive": "down"},
}
_TRUE_UNITS = "geldg_units"
# UDUNITS and CDO read "since" in any case. xarray does not, and so keeps these times as numbers.
_NOMINAL_CLOCK = "seconds SINCE 1970-01-01"


@dataclass(frozen=True)
class Origin:
    """What the caller knows beyond the problem and the scheme."""

    text: str | None = None  # Of the case file.
    identity: str | None = None
    time_units: str | None = None
    length_units: str | None = None
    refine: int = 1  # The boxes to a cell along each axis, over which means are stored.

    def __post_init__(self) -> None:
        object.__setattr__(self, "refine", whole_number(self.refine, "refine", 1, MAX_REFINE))


def time_attributes(description: Description, origin: Origin) -> dict[str, str]:
    if epoch := description.epoch:
        dated = {"units": epoch.units, "calendar": epoch.calendar}
        return {"standard_name": "time", "axis": "T", **dated}
    in_seconds = description.on_sphere or description.speed_units == "m s-1"
    return known({"long_name": "time", "units": "s" if in_seconds else origin.time_units})


def axis_attributes(description: Description, origin: Origin, name: str) -> dict[str, str]:
    if description.on_sphere and name in _ANGLES:
        return dict(zip(("standard_name", "units", "axis"), _ANGLES[name], strict=True))
    in_metres = not description.on_sphere and description.speed_units == "m s-1"
    units = description.units.get(name) or ("m" if in_metres else origin.length_units)
    if units and factor(units, "Pa"):
        role = {"axis": "Z", "standard_name": "air_pressure", "positive": "down"}
    else:
        role = _LENGTHS.get(name.lower(), {})
    if not _is_free(description, name, role):
        role = {}
    return known({"long_name": name, "units": units, **role})


def _is_free(description: Description, name: str, role: Mapping[str, str]) -> bool:
    """CF lets only one axis be X, Y or Z."""
    if description.on_sphere and role.get("axis") != "Z":
        return False
    earlier = list(description.axes)[: list(description.axes).index(name)]
    taken = {axis_attributes(description, Origin(), other).get("axis") for other in earlier}
    return role.get("axis") not in taken


def for_files(attributes: dict[str, str]) -> dict[str, str]:
    """CF has no time without a date, and no X, Y or Z without units. So files get nominal ones."""
    true = {_TRUE_UNITS: attributes.get("units", "1")}
    if attributes.get("long_name") == "time" and "axis" not in attributes:
        nominal = {"standard_name": "time", "axis": "T", "units": _NOMINAL_CLOCK}
        what = "The date is" if "units" in attributes else "The date and the unit are"
        return attributes | nominal | {"calendar": "standard", "comment": f"{what} nominal."} | true
    if "axis" in attributes and "units" not in attributes:
        return attributes | {"units": "m", "comment": "The unit is nominal."} | true
    return attributes


def from_files(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Puts the true units in place of nominal ones."""
    if _TRUE_UNITS not in attributes:
        return dict(attributes)
    units = attributes[_TRUE_UNITS]
    return known({**attributes, "units": None if units == "1" else units})


def known(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if value not in (None, "")}
