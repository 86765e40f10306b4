"""How far a map is from true to scale, for Cartesian runs in its metres."""

from collections.abc import Iterator

import numpy as np

from ...domain.sphere import EARTH_RADIUS
from ...support.errors import InputError, percent
from . import coordinate_types, maps, scales
from .components import EAST_NORTH
from .curvilinear import short_way, unit_vectors
from .packing import unpack
from .positions import find_curved
from .reader import Reader
from .series import GridSeries
from .variables import Array, in_memory

_TRUE_MAP = 0.007  # The error of scale or angle to let pass. The Earth's flattening gives 0.006.
_MAP_SAMPLES = 12


def untrue_map(reader: Reader, array: Array, series: GridSeries) -> Iterator[str]:
    """A Cartesian run takes a map's metres for those on the ground, and its x for east."""
    if reader.on_sphere or series.units != scales.SPEED:
        return
    named = [name.rstrip(":") for name in array.variable.reference("grid_mapping")[:1]]
    try:
        shape = _map_steps(reader, array)
        is_unknown = shape is None and bool(named) and named[0] not in array.others
    except InputError:
        shape, is_unknown = None, bool(named)
    if is_unknown:
        yield (
            f"It lies on a map, whose grid mapping {named[0]!r} is missing or cannot be used. A "
            "Cartesian run takes the map's metres for those on the ground, with no scale factor. "
            '(A DataArray keeps its grid mapping if it is opened with decode_coords="all".)'
        )
    if shape is None:
        return
    stretch, angle = shape
    remedy = 'Use geometry = "sphere" with axes lon and lat, and the data are brought to them.'
    if stretch > _TRUE_MAP:
        yield (
            f"The map's metres differ from those on the ground by up to {percent(stretch)} over "
            f"the domain, and a Cartesian run does not apply this scale factor. {remedy}"
        )
    if reader.components == EAST_NORTH and angle > 5 * _TRUE_MAP:
        yield (
            f"It is eastward or northward, but the map's axes are turned by up to "
            f"{np.degrees(angle):.0f} degrees, and a Cartesian run does not turn it. {remedy}"
        )


def _map_steps(reader: Reader, array: Array) -> tuple[float, float] | None:
    """The largest error of scale along the velocity's axis, and the largest turn from its way."""
    layout, axis = reader.first.layout, reader.request.axis or ""
    own = layout.coordinates.get(axis)
    way = own and coordinate_types.grid_axis(own)
    if own is None or not way or not reader.first.windows:
        return None
    metres = abs(scales.length_scale(own, axis, reader.data, scales.SPEED))
    picks = {}
    for name, coordinate in layout.coordinates.items():
        window = reader.first.windows[name]
        used = window.indices[window.core(reader.axes[name], 0)]
        spread = np.linspace(0, used.size - 1, _MAP_SAMPLES).astype(int)
        picks[coordinate.dims[0]] = used[spread]
    here = picks.pop(own.dims[0])
    reach = 1 + own.size // 100  # Positions in single precision do not measure a short step.
    ends = (
        np.stack([here, here + reach])[..., None]
        - np.maximum(here + reach - own.size + 1, 0)[:, None]
    )
    positions = unpack(own)[ends]
    across = [
        c
        for c in array.coords.values()
        if c.ndim < 2 and coordinate_types.grid_axis(c) not in (None, way)
    ]
    if maps.is_map_coordinate(array, own):
        other = across[0] if across else in_memory("", (), np.zeros(()), own.attrs)
        rows = picks.get(other.dims[0], layout.fixed.get(other.dims[0], 0)) if other.dims else 0
        grids = np.broadcast_arrays(positions, np.ravel(unpack(other))[rows])
        order = slice(None, None, 1 if way == "x" else -1)
        lon, lat = maps.Projection(array, *[own, other][order]).positions(*grids[order])
    elif (curved := find_curved(array, reader.data, list(array.sizes))) and not curved.moves(array):
        if own.dims[0] not in curved.dims:
            return None
        rows_of = next(name for name in curved.dims if name != own.dims[0])
        at = {own.dims[0]: ends, rows_of: picks.get(rows_of, layout.fixed.get(rows_of, 0))}
        lon, lat = (a[at[curved.dims[0]], at[curved.dims[1]]] for a in curved.positions(array, {}))
    else:
        return None
    step = np.diff(positions, axis=0)[0]
    ground = EARTH_RADIUS * np.linalg.norm(np.diff(unit_vectors(lon, lat), axis=0)[0], axis=-1)
    east = short_way(lon[1] - lon[0]) * np.cos(np.radians(lat[0]))
    heading = (east + 1j * (lat[1] - lat[0])) * np.sign(step) / (1 if way == "x" else 1j)
    with np.errstate(all="ignore"):
        errors = abs(abs(step) * metres / ground - 1), abs(np.angle(heading))
    stretch, angle = (float(np.nan_to_num(e, posinf=0).max()) for e in errors)
    return stretch, angle
