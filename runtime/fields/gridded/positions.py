"""Where the points of a curved grid lie: by 2D longitudes and latitudes, or by a grid mapping."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...domain.axis import Axis
from ...support.errors import InputError
from . import coordinate_types, maps
from .coordinate_types import GEOGRAPHIC
from .curvilinear import short_way
from .description import Gridded
from .packing import unpack
from .scales import angle_scale
from .variables import Array, Variable, Where, in_memory

_STRAIGHT = 0.01  # Of a step, by which the lines of a straight grid may wander.


@dataclass(frozen=True)
class Curved:
    dims: tuple[str, str]  # Along the grid's y and x.
    names: tuple[str, str] | None  # Of the longitudes and latitudes. None for a grid mapping.
    x_sign: int  # -1 if the points are stored against the grid's x.
    data: Gridded

    def moves(self, array: Array) -> bool:
        return self.names is not None and array.others[self.names[0]].ndim > 2

    def positions(self, array: Array, where: Where) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes and latitudes in degrees, shaped (y, x)."""
        if self.names is None:
            y, x = (array.others[name] for name in self.dims)
            return maps.Projection(array, x, y).positions(*np.meshgrid(unpack(x), unpack(y)))
        found = []
        for axis, name in zip(GEOGRAPHIC, self.names, strict=True):
            coordinate = array.others[name].at(where)
            angles = unpack(coordinate).transpose([*map(coordinate.dims.index, self.dims)])
            angles[abs(angles) > 720] = np.nan  # Some models mark their land so.
            found.append(angles * angle_scale(coordinate, angles, axis, self.data))
        return found[0], found[1]


def find_curved(array: Array, data: Gridded, free: list[str]) -> Curved | None:
    stated = [array.coords.get(data.coordinates.get(axis, "")) for axis in GEOGRAPHIC]
    if any(coordinate and coordinate.ndim < 2 for coordinate in stated):
        return None
    lon, lat = (s or _table(array, a) for s, a in zip(stated, GEOGRAPHIC, strict=True))
    if any(stated) and not (lon and lat):
        raise InputError(
            "`coordinates` names a table of positions for only one of lon and lat. Name both."
        )
    if lon and lat and set(lon.dims) == set(lat.dims):
        dims = _horizontal(array, lon)
        if set(dims) <= set(free) and min(array.sizes[name] for name in dims) > 1:
            return _curved(array, dims, (lon.name, lat.name), data)
    lines = [array.others[name] for name in free if name in array.others]
    along_map = [line.name for line in lines if maps.is_map_coordinate(array, line)]
    if len(along_map) == 2:
        return _curved(array, along_map, None, data)
    return None


def _table(array: Array, axis: str) -> Variable | None:
    """The longitudes or the latitudes of all points. A moving nest's also run along the time."""
    found = [
        coordinate
        for coordinate in array.coords.values()
        if coordinate.ndim in (2, 3) and coordinate_types.is_angle(coordinate, axis)
    ]
    listed = array.variable.reference("coordinates")
    found = [coordinate for coordinate in found if coordinate.name in listed] or found
    if len(found) > 1:
        raise InputError(
            f"Any of {[c.name for c in found]} could be {axis!r}. Choose those of this variable's "
            'own points, with coordinates = { lon = "...", lat = "..." }.'
        )
    return found[0] if found else None


def _horizontal(array: Array, table: Variable) -> list[str]:
    dims = [name for name in array.sizes if name in table.dims]
    untimed = [name for name in dims if not coordinate_types.is_time(array.coordinate(name))]
    return (untimed if len(untimed) >= 2 else dims)[-2:]


def _curved(array: Array, dims: list[str], names: tuple[str, str] | None, data: Gridded) -> Curved:
    y, x = map(array.coordinate, dims)
    if coordinate_types.grid_axis(y) == "x" or coordinate_types.grid_axis(x) == "y":
        y, x = x, y
    descends = x.ndim == 1 and x.dtype.kind in "iuf" and x.values[1] < x.values[0]
    is_reversed = descends or array.variable.attrs.get("GRIB_iScansNegatively") == 1
    return Curved((y.name, x.name), names, -1 if is_reversed else 1, data)


def straight_lines(
    array: Array, curved: Curved, fixed: Where, axes: Mapping[str, Axis]
) -> dict[str, Variable] | None:
    """One coordinate for each of lon and lat, if the grid needs no more over the domain."""
    if curved.names is None or curved.moves(array):
        return None
    lon, lat = curved.positions(array, fixed)
    y, x = curved.dims
    # Nominal coordinates, as a tripolar grid has, are true away from its poles.
    nominal = [array.coordinate(name) for name in (x, y)]
    pairs = zip(nominal, GEOGRAPHIC, strict=True)
    if all(c.ndim == 1 and coordinate_types.is_marked_as(c, axis, True) for c, axis in pairs):
        east, north = map(unpack, nominal)
        step = abs(np.diff(north)).max()
        rows = (north >= axes["lat"].lo - step) & (north <= axes["lat"].hi + step)
        if rows.any() and not (_wander(lon, lat, east, north, rows) > _STRAIGHT).any():
            return dict(zip(GEOGRAPHIC, nominal, strict=True))
    east, north = lon[0], lat[:, 0]
    is_eastward = (curved.x_sign * short_way(np.diff(east)) > 0).all()
    if not (is_eastward and (_wander(lon, lat, east, north, slice(None)) <= _STRAIGHT).all()):
        return None
    return {
        axis: in_memory(name, (dim,), line.astype(_precision(array, name)), {"units": "degrees"})
        for axis, name, dim, line in zip(
            GEOGRAPHIC, curved.names, (x, y), (east, north), strict=True
        )
    }


def _wander(
    lon: np.ndarray, lat: np.ndarray, east: np.ndarray, north: np.ndarray, rows: np.ndarray | slice
) -> np.ndarray:
    """How far each point of some rows lies from two straight lines, in their usual steps."""
    with np.errstate(all="ignore"):
        return np.maximum(
            abs(short_way(lon[rows] - east)) / np.median(abs(short_way(np.diff(east)))),
            abs(lat[rows] - north[rows, None]) / np.median(abs(np.diff(north))),
        )


def _precision(array: Array, name: str) -> type:
    return np.float32 if array.others[name].dtype == np.float32 else np.float64
