"""Reduced Gaussian grids, whose rows shorten towards the poles."""

from functools import cache

import numpy as np

from . import coordinate_types
from .curvilinear import short_way
from .packing import unpack
from .variables import Array, Variable, in_memory


def with_full_rows(array: Array) -> Array:
    """Each row interpolated to the longest. Data on any other grid come back as they are."""
    given = array.variable
    lines = [c for c in array.coords.values() if c.dims == given.dims[-1:] and c.size > 1]
    lon, lat = (
        next((c for c in lines if coordinate_types.is_angle(c, a)), None)
        for a in coordinate_types.GEOGRAPHIC
    )
    if not (lon and lat and given.dims):
        return array
    east, north = unpack(lon), unpack(lat)
    starts = np.flatnonzero(np.diff(north, prepend=np.nan) != 0)
    counts = np.diff(starts, append=north.size)
    row = np.repeat(np.arange(starts.size), counts)
    even = east[starts][row] + 360 * (np.arange(row.size) - starts[row]) / counts[row]
    if counts.min() < 3 or abs(short_way(east - even)).max() > 1e-3:
        return array
    full = 360 * np.arange(counts.max()) / counts.max()

    @cache
    def weights() -> tuple[np.ndarray, ...]:
        place = (full - east[starts, None]) % 360 / 360 * counts[:, None]
        before = np.floor(place).astype(int)
        return *(starts[:, None] + (before + n) % counts[:, None] for n in (0, 1)), place - before

    def load(key: tuple[int | slice, ...]) -> np.ndarray:
        values = unpack(given.at(dict(zip(given.dims[:-1], key, strict=False))))
        before, after, share = (table[key[-2:]] for table in weights())
        return values[..., before] + share * (values[..., after] - values[..., before])

    packing = ("scale_factor", "add_offset", "_Unsigned", "valid_range", "valid_min", "valid_max")
    attrs = {key: value for key, value in given.attrs.items() if key not in packing}
    dims, shape = (lat.name, lon.name), (starts.size, full.size)
    variable = Variable(
        given.name,
        given.dims[:-1] + dims,
        given.shape[:-1] + shape,
        full.dtype,
        load,
        lambda: attrs,
    )
    filled = {
        line.name: in_memory(line.name, (line.name,), values, {"units": units})
        for line, values, units in ((lat, north[starts], "degrees_N"), (lon, full, "degrees_E"))
    }
    return Array(variable, array.others | filled)
