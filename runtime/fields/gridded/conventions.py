"""Supplies the coordinates that some makers of files leave implied."""

from collections.abc import Collection

import numpy as np

from ...support.units import factor
from . import coordinate_types
from .packing import unpack
from .reduced import with_full_rows
from .staggering import add_roms_faces, add_wrf_faces
from .variables import Array, in_memory


def completed(array: Array, axes: Collection[str]) -> Array:
    _add_valid_time(array)
    _add_grid_mapping(array)
    _add_straight_lines(array, axes)
    add_wrf_faces(array)
    add_roms_faces(array)
    return with_full_rows(array)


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


def _add_grid_mapping(array: Array) -> None:
    """Some files describe their one map, and no variable refers to it."""
    mappings = [name for name, v in array.others.items() if "grid_mapping_name" in v.attrs]
    if len(mappings) == 1 and not array.variable.reference("grid_mapping"):
        lines = [array.others[name] for name in array.sizes if name in array.others]
        if any(
            coordinate_types.is_on_a_map(c)
            or (coordinate_types.is_length(c) and coordinate_types.grid_axis(c))
            for c in lines
        ):
            array.variable.attrs["grid_mapping"] = mappings[0]


def _add_straight_lines(array: Array, axes: Collection[str]) -> None:
    """ROMS tabulates x and y at every point, even if each varies along one dimension."""
    for table in array.coords.values():
        if (
            table.ndim == 2
            and coordinate_types.is_length(table)
            and coordinate_types.grid_axis(table) in axes
        ):
            for axis, across in enumerate(table.dims):
                if table.size and not np.ptp(table.values, axis).any():
                    array.others[table.name] = table.at({across: 0})
