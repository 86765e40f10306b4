"""Longitude and latitude on the Earth, as a Cartesian problem in degrees.

Times cos(lat), the equation is u_t + div(a u) = 0 for u cos(lat), with a in degrees per second.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..support.errors import InputError
from .axis import Axis

EARTH_RADIUS = 6_371_000.0
METRES_PER_DEGREE = EARTH_RADIUS * math.pi / 180
COS_LAT = "cos(lat * pi / 180)"
CAP_CELLS = 3  # The fewest that leave room for a cap: one to fade, one to cross, and one to read.
_FADE_DEGREES, _FADE_CELLS = 12.0, 2
_ROUNDING = 1e-9  # Degrees.


def velocity_scale(axis: str) -> tuple[float, int]:
    """The factor and the power of cos(lat) that turn m/s into this axis's units per second."""
    return {"lon": (1 / METRES_PER_DEGREE, -1), "lat": (1 / METRES_PER_DEGREE, 0)}.get(axis, (1, 0))


def poles_of(lat: Axis) -> list[int]:
    """The poles that the axis reaches: -1 for the south, and 1 for the north."""
    return [sign for sign, end in ((-1, lat.lo), (1, lat.hi)) if sign * end >= 90 - _ROUNDING]


def faces_from(pole: int, lat: Axis) -> np.ndarray:
    """Each face's distance from a pole, in degrees, ascending."""
    return 90 - pole * lat.edges[::-pole]


def own_cells(pole: int, lat: Axis) -> int:
    """How many cells lie on a pole's side: all, unless the axis reaches the other pole too."""
    if len(poles_of(lat)) == 1:
        return lat.cells
    southern = int(np.clip(np.sum(lat.centres < 0), 2, lat.cells - 2))
    return southern if pole < 0 else lat.cells - southern


def fade_cells(pole: int, lat: Axis, room: int) -> int:
    """Over how many of `room` cells the sweeps' wind fades. The mesh must resolve the fade."""
    wanted = int(np.searchsorted(faces_from(pole, lat), _FADE_DEGREES - _ROUNDING))
    return min(max(wanted, _FADE_CELLS), max(room // CAP_CELLS, 1))


def outside_fades(axes: Mapping[str, Axis]) -> list[Axis]:
    """The axes, less the cells next to a pole, whose width along lon sets no limit on a step."""
    lat = axes["lat"]
    cut = {pole: fade_cells(pole, lat, own_cells(pole, lat)) for pole in poles_of(lat)}
    if cut:
        lat = Axis.from_edges(lat.edges[cut.get(-1, 0) : lat.cells + 1 - cut.get(1, 0)], "wall")
    return list({**axes, "lat": lat}.values())


def checked_sphere(axes: Mapping[str, Axis]) -> dict[str, Axis]:
    """The axes as they are solved on: from pole to pole, lat has no boundary of its own."""
    if not {"lon", "lat"} <= axes.keys():
        raise InputError(
            f"geometry='sphere' needs axes named lon and lat, in degrees, got {', '.join(axes)}."
        )
    lon, lat = axes["lon"], axes["lat"]
    if lat.lo < -90 - _ROUNDING or lat.hi > 90 + _ROUNDING:
        raise InputError(f"lat must lie between -90 and 90, got {lat.lo:.12g} to {lat.hi:.12g}.")
    poles = poles_of(lat)
    if len(poles) == 2:
        lat = replace(lat, boundary="wall")
    if lat.boundary == "periodic":
        raise InputError(
            "lat cannot be periodic. Set its boundary to 'wall' or 'open'"
            + (", for the end that is not a pole." if poles else ".")
        )
    is_band = math.isclose(lon.length, 360, rel_tol=1e-9)
    if lon.length > 360 and not is_band:
        raise InputError(f"lon can span at most 360 degrees, got {lon.length:g}.")
    if lon.boundary == "periodic" and not is_band:
        raise InputError(
            f"lon is periodic, but spans {lon.length:g} degrees and not 360. "
            "For a region, set its boundary to 'open' or 'wall'."
        )
    if poles and lon.boundary != "periodic":
        raise InputError(
            "lat reaches a pole, so lon must go all round it: periodic, over 360 degrees. "
            "For a region, end lat short of the pole, such as at 85."
        )
    if poles and lat.cells < (fewest := CAP_CELLS + len(poles) - 1):
        raise InputError(f"lat reaches a pole, and so needs {fewest} cells or more.")
    return {**axes, "lat": lat}
