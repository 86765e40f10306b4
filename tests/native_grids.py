"""A wind that is known everywhere, written on the grids of weather and ocean models."""

import numpy as np
import xarray as xr

from runtime.fields import FieldRequest, load_fields

RADIUS = 6_371_000.0
SPIN = np.array([12.0, -7.0, 15.0])  # m/s at the equator of a solid rotation with a tilted axis.


def place(lon, lat):
    x, y = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=-1)


def angles(points):
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def along(lon, lat, direction):
    """The wind's component along a direction in space."""
    direction = direction / np.linalg.norm(direction, axis=-1, keepdims=True)
    return (np.cross(SPIN, place(lon, lat)) * direction).sum(axis=-1)


def east_north(lon, lat):
    return along(lon, lat, place(lon + 90, 0 * lat)), along(lon, lat, place(lon, lat + 90))


def along_grid(positions, x, y):
    """Positions and the two components along x and y, where `positions(x, y)` gives lon and lat."""
    x, y = np.meshgrid(x, y)
    step, here = 1e-5 * np.ptp(x), positions(x, y)
    parts = [
        along(*here, place(*positions(x + dx, y + dy)) - place(*positions(x - dx, y - dy)))
        for dx, dy in ((step, 0), (0, step))
    ]
    return *here, *parts


def tilted(lon, lat, turn):
    """The degrees of a globe whose (0, 0) lies at `lon` and `lat`, turned by `turn` about it."""
    centre, east, north = place(lon, lat), place(lon + 90, 0), place(lon, lat + 90)
    c, s = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    frame = np.array([centre, c * east + s * north, c * north - s * east])
    return lambda x, y: angles(place(x, y) @ frame)


def on_tables(values, lon, lat, **attributes):
    coords = {
        "nav_lon": (("y", "x"), lon, {"units": "degrees_east"}),
        "nav_lat": (("y", "x"), lat, {"units": "degrees_north"}),
    }
    return xr.DataArray(values, coords, ("y", "x"), "u", {"units": "m/s"} | attributes)


def winds(u, v, axes, until=0.0, start=None):
    requests = [
        FieldRequest(data, "velocity", f"The wind along {axis}", axis)
        for data, axis in ((u, "lon"), (v, "lat"))
    ]
    return load_fields(requests, axes, {}, "sphere", start, until).fields


def error_of(fields, axes, t=0.0, factor=1.0):
    """The largest error over the domain, as a share of the top speed."""
    at = np.ix_(*(np.linspace(axis.lo, axis.hi, 37) for axis in axes.values()))
    exact = east_north(*np.broadcast_arrays(*(at[list(axes).index(n)] for n in ("lon", "lat"))))
    errors = [abs(f.values(at, t) - factor * part) for f, part in zip(fields, exact, strict=True)]
    return np.max(errors) / np.linalg.norm(SPIN)
