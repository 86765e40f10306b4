"""Supplies the coordinates that some makers of files leave implied."""

from functools import cache

import numpy as np

from ...support.units import factor
from . import marks
from .packing import unpack
from .variables import Array, Variable, in_memory


def completed(array: Array) -> Array:
    _add_valid_time(array)
    _add_staggered_positions(array)
    return _filled_rows(array)


def _add_valid_time(array: Array) -> None:
    """A forecast holds for the time at which it was issued, plus its period."""
    named = {c.text("standard_name"): c for c in array.coords.values() if c.ndim <= 1}
    issued, period = named.get("forecast_reference_time"), named.get("forecast_period")
    if not (issued and period) or "time" in named or "valid_time" in array.others:
        return
    dims = tuple(dict.fromkeys(issued.dims + period.dims))
    add = np.add.outer if len(dims) == 2 else np.add
    if issued.dtype.kind == "M" and period.dtype.kind == "m":
        times = add(issued.values, period.values)
    else:
        step = str(issued.attrs.get("units", "")).lower().partition(" since ")[0]
        scale = factor(period.text("units"), step) if step and period.text("units") else None
        if scale is None:
            return
        times = add(unpack(issued), scale * unpack(period))
    attrs = {key: issued.attrs[key] for key in ("units", "calendar") if key in issued.attrs}
    valid = in_memory("valid_time", dims, np.asarray(times), attrs | {"standard_name": "time"})
    array.others[valid.name] = valid


def _add_staggered_positions(array: Array) -> None:
    """WRF's U and V lie halfway between its mass points, and some files have only those."""
    for dim, suffix in (("west_east", "_U"), ("south_north", "_V")):
        for name in ("XLONG", "XLAT") if f"{dim}_stag" in array.sizes else ():
            centres = array.others.get(name)
            if centres and dim in centres.dims and name + suffix not in array.others:
                array.others[name + suffix] = _staggered(centres, dim, name + suffix)


def _staggered(centres: Variable, dim: str, name: str) -> Variable:
    axis = centres.dims.index(dim)
    dims = tuple(f"{dim}_stag" if other == dim else other for other in centres.dims)
    shape = tuple(size + (i == axis) for i, size in enumerate(centres.shape))

    def load(key: tuple[int | slice, ...]) -> np.ndarray:
        where = {d: k for d, k in zip(centres.dims, key, strict=True) if d != dim}
        part = centres.at(where)
        along = part.dims.index(dim)
        angles = np.moveaxis(np.unwrap(unpack(part), period=360, axis=along), along, 0)
        beyond = [2 * angles[:1] - angles[1:2], angles, 2 * angles[-1:] - angles[-2:-1]]
        padded = np.concatenate(beyond)
        return np.moveaxis((padded[1:] + padded[:-1])[key[axis]] / 2, 0, along)

    return Variable(name, dims, shape, np.dtype(float), load, lambda: {"units": "degrees"})


def _filled_rows(array: Array) -> Array:
    """A reduced Gaussian grid, whose rows shorten towards the poles, with rows of one length."""
    given = array.variable
    lines = [c for c in array.coords.values() if c.dims == given.dims[-1:] and c.size > 1]
    lon, lat = (next((c for c in lines if marks.is_angle(c, a)), None) for a in marks.GEOGRAPHIC)
    if not (lon and lat and given.dims):
        return array
    east, north = unpack(lon), unpack(lat)
    starts = np.flatnonzero(np.diff(north, prepend=np.nan) != 0)
    counts = np.diff(starts, append=north.size)
    row = np.repeat(np.arange(starts.size), counts)
    even = east[starts][row] + 360 * (np.arange(row.size) - starts[row]) / counts[row]
    if counts.min() < 3 or abs((east - even + 180) % 360 - 180).max() > 1e-3:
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
