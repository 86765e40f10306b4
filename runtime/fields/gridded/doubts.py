"""Warnings for data that can be read, but are likely not what the user takes them for."""

from collections.abc import Iterator

import numpy as np

from ...domain.sphere import EARTH_RADIUS
from ...support.errors import InputError, percent
from . import maps, marks, scales
from .clock import Clock
from .curvilinear import unit_vectors
from .packing import unpack
from .positions import find_curved
from .series import GridSeries
from .source import Source
from .variables import Array, in_memory
from .vectors import EAST_NORTH, way_of

_DAY = 86400.0
_TRUE_MAP = 0.007  # The error of scale or angle to let pass. The Earth's flattening gives 0.006.
_MAP_SAMPLES = 12


def doubts(source: Source, series: GridSeries, clock: Clock) -> Iterator[str]:
    if clock.kind.calendar and source.request.role != "coefficient":
        yield from _other_date(source, clock)
    if source.request.role == "velocity":
        with source.files.variable(source.first.path) as array:
            found = [*_other_way(source, array), *_untrue_map(source, array, series)]
        yield from found
        yield from _broken_seam(source, series)


def _other_date(source: Source, clock: Clock) -> Iterator[str]:
    stamp = source.only_stamp
    if stamp is None or stamp.kind is None or not stamp.kind.calendar or source.data.repeat:
        return
    first, last = (end - clock.start for end in stamp.reach)
    distance = max(first - clock.span[1], clock.span[0] - last)
    if str(stamp.kind) == str(clock.kind) and distance > max(abs(clock.until), _DAY):
        date = stamp.kind.show(stamp.times[0])
        yield (
            f"Its only slice is of {date}, but the run starts at {clock.show(0)}. Check `file` and "
            f'`start`, or confirm it with select = {{ {source.first.layout.time} = "{date}" }}.'
        )


def _other_way(source: Source, array: Array) -> Iterator[str]:
    axis = source.request.axis or ""
    if source.on_sphere:
        expected = marks.GEOGRAPHIC[axis][-1] if axis in marks.GEOGRAPHIC else "z"
    else:
        expected = axis if {"x", "y"} <= source.axes.keys() and axis in ("x", "y", "z") else ""
    if expected and way_of(array.variable) not in (None, expected):
        yield (
            f"Its standard name is {array.variable.attrs['standard_name']}, which does not run "
            f"along {axis}. Check `variable`, and that the components are not swapped."
        )


def _broken_seam(source: Source, series: GridSeries) -> Iterator[str]:
    """An axis is periodic unless the user says otherwise, and a region's data are not."""
    name = source.request.axis or ""
    axis = source.axes.get(name)
    if axis is None or axis.boundary != "periodic" or (source.on_sphere and name == "lon"):
        return
    along = list(source.axes).index(name)
    points = series.coordinates[along]
    if points.size < 2:
        return
    lines = np.moveaxis(series.read(int(np.argmax(series.peaks))), along, 0).reshape(
        points.size, -1
    )

    def at(x: float) -> np.ndarray:
        i = int(np.clip(np.searchsorted(points, x) - 1, 0, points.size - 2))
        return lines[i] + (x - points[i]) / (points[i + 1] - points[i]) * (lines[i + 1] - lines[i])

    steps = np.linalg.norm(np.diff(lines, axis=0), axis=1)
    is_inner = (points[:-1] >= axis.lo) & (points[1:] <= axis.hi)
    jump, usual = np.linalg.norm(at(axis.hi) - at(axis.lo)), steps[is_inner].max(initial=0)
    window = source.first.windows.get(name)
    if window is not None and window.seams is not None:  # The reader joined the two ends.
        is_seam = np.isin(points[:-1], window.seams)
        jump, usual = steps[is_seam].max(initial=0) / 4, steps[~is_seam].max(initial=0)
    if jump > max(usual / 2, 1e-3 * np.linalg.norm(lines, axis=1).max()):
        yield (
            f"The axis {name!r} is periodic, but the data do not join up at its ends. What leaves "
            f'by one end enters by the other. For a region, set its boundary to "open" or "wall".'
        )


def _untrue_map(source: Source, array: Array, series: GridSeries) -> Iterator[str]:
    """A Cartesian run takes a map's metres for those on the ground, and its x for east."""
    if source.on_sphere or series.units != scales.SPEED:
        return
    try:
        shape = _map_steps(source, array)
    except InputError:
        return
    if shape is None:
        return
    stretch, angle = shape
    remedy = 'Use geometry = "sphere" with axes lon and lat, and the data are brought to them.'
    if stretch > _TRUE_MAP:
        yield (
            f"The map's metres differ from those on the ground by up to {percent(stretch)} over "
            f"the domain, and a Cartesian run does not apply this scale factor. {remedy}"
        )
    if source.components == EAST_NORTH and angle > 5 * _TRUE_MAP:
        yield (
            f"It is eastward or northward, but the map's axes are turned by up to "
            f"{np.degrees(angle):.0f} degrees, and a Cartesian run does not turn it. {remedy}"
        )


def _map_steps(source: Source, array: Array) -> tuple[float, float] | None:
    """The largest error of scale along the velocity's axis, and the largest turn from its way."""
    layout, axis = source.first.layout, source.request.axis or ""
    own = layout.coordinates.get(axis)
    way = own and marks.grid_axis(own)
    if own is None or not way or not source.first.windows:
        return None
    metres = abs(scales.length_scale(own, axis, source.data, scales.SPEED))
    picks = {}
    for name, coordinate in layout.coordinates.items():
        window = source.first.windows[name]
        used = window.indices[window.core(source.axes[name], 0)]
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
        c for c in array.coords.values() if c.ndim < 2 and marks.grid_axis(c) not in (None, way)
    ]
    if maps.is_map_coordinate(array, own):
        other = across[0] if across else in_memory("", (), np.zeros(()), own.attrs)
        rows = picks.get(other.dims[0], layout.fixed.get(other.dims[0], 0)) if other.dims else 0
        grids = np.broadcast_arrays(positions, np.ravel(unpack(other))[rows])
        order = slice(None, None, 1 if way == "x" else -1)
        lon, lat = maps.Projection(array, *[own, other][order]).positions(*grids[order])
    elif (curved := find_curved(array, source.data, list(array.sizes))) and not curved.moves(array):
        if own.dims[0] not in curved.dims:
            return None
        rows_of = next(name for name in curved.dims if name != own.dims[0])
        at = {own.dims[0]: ends, rows_of: picks.get(rows_of, layout.fixed.get(rows_of, 0))}
        lon, lat = (a[at[curved.dims[0]], at[curved.dims[1]]] for a in curved.positions(array, {}))
    else:
        return None
    step = np.diff(positions, axis=0)[0]
    ground = EARTH_RADIUS * np.linalg.norm(np.diff(unit_vectors(lon, lat), axis=0)[0], axis=-1)
    east = ((lon[1] - lon[0] + 180) % 360 - 180) * np.cos(np.radians(lat[0]))
    heading = (east + 1j * (lat[1] - lat[0])) * np.sign(step) / (1 if way == "x" else 1j)
    with np.errstate(all="ignore"):
        errors = abs(abs(step) * metres / ground - 1), abs(np.angle(heading))
    stretch, angle = (float(np.nan_to_num(e, posinf=0).max()) for e in errors)
    return stretch, angle
