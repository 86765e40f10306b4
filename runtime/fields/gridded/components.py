"""Which way a component of a velocity points, by what its file says."""

import re

from .variables import Variable

GRID, EAST_NORTH = "grid", "east-north"
_WAYS = {
    "x": re.compile(r"\b(eastward|zonal|x|u(?= (component|wind|momentum|velocity)))\b"),
    "y": re.compile(r"\b(northward|meridional|y|v(?= (component|wind|momentum|velocity)))\b"),
    "z": re.compile(r"upward|downward|vertical|tendency of air pressure"),
}


def way_of(variable: Variable) -> tuple[str, str] | None:
    """The "x", "y" or "z" along which it is a component, and the attribute that says so."""
    for attribute in ("standard_name", "long_name"):
        words = re.sub("[-_]", " ", variable.text(attribute))
        if len(ways := [way for way, pattern in _WAYS.items() if pattern.search(words)]) == 1:
            return ways[0], attribute
    return None


def upward_sign(variable: Variable) -> int | None:
    """1 if a vertical velocity is positive upward, and -1 if downward."""
    names = " ".join(map(variable.text, ("standard_name", "long_name")))
    said = re.search(r"(up|down)ward", names)
    return {"up": 1, "down": -1}.get(said[1] if said else variable.text("positive"))


def components_of(variable: Variable) -> str | None:
    """GRID or EAST_NORTH, if the file says. Models call either a "Zonal velocity"."""
    name = variable.text("standard_name")
    # cfgrib calls every u an eastward wind, so its flag comes first.
    if (flag := variable.attrs.get("GRIB_uvRelativeToGrid")) in (0, 1):
        return GRID if flag else EAST_NORTH
    if "GRIB_gridType" in variable.attrs:
        return None
    if re.search(r"(^|_)[xy]_|^grid_", name):
        return GRID
    if "eastward" in name or "northward" in name:
        return EAST_NORTH
    is_wrf = "stagger" in variable.attrs and re.fullmatch(r"(U|V|UU|VV)(10)?", variable.name)
    return GRID if is_wrf or {"xi_u", "eta_v"} & set(variable.dims) else None
