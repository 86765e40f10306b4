"""Longitude and latitude on the Earth, as a Cartesian problem in degrees.

Times cos(lat), the equation is u_t + div(a u) = 0 for u cos(lat), with a in degrees per second.
"""

import math
from collections.abc import Mapping

from ..support.errors import InputError
from .axis import Axis

EARTH_RADIUS = 6_371_000.0
METRES_PER_DEGREE = EARTH_RADIUS * math.pi / 180
COS_LAT = "cos(lat * pi / 180)"


def velocity_scale(axis: str) -> tuple[float, int]:
    """The factor and the power of cos(lat) that turn m/s into this axis's units per second."""
    return {"lon": (1 / METRES_PER_DEGREE, -1), "lat": (1 / METRES_PER_DEGREE, 0)}.get(axis, (1, 0))


def check_sphere(axes: Mapping[str, Axis]) -> None:
    if not {"lon", "lat"} <= axes.keys():
        raise InputError(
            f"geometry='sphere' needs axes named lon and lat, in degrees, got {', '.join(axes)}."
        )
    lon, lat = axes["lon"], axes["lat"]
    if lat.lo <= -90 or lat.hi >= 90:
        raise InputError(
            f"lat runs from {lat.lo:g} to {lat.hi:g}, and so reaches a pole, where a "
            "longitude-latitude mesh is singular. End it short of the poles, such as at -85 and 85."
        )
    if lat.boundary == "periodic":
        raise InputError("lat cannot be periodic. Set its boundary to 'wall' or 'open'.")
    is_band = math.isclose(lon.length, 360, rel_tol=1e-9)
    if lon.length > 360 and not is_band:
        raise InputError(f"lon can span at most 360 degrees, got {lon.length:g}.")
    if lon.boundary == "periodic" and not is_band:
        raise InputError(
            f"lon is periodic, but spans {lon.length:g} degrees and not 360. "
            "For a region, set its boundary to 'open' or 'wall'."
        )
