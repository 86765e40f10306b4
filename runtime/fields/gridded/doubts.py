"""Warnings for data that can be read, but are likely not what the user takes them for."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ...support.errors import percent
from . import components, coordinate_types
from .clock import Clock
from .distortion import untrue_map
from .reader import Reader
from .series import GridSeries
from .stamps import Stamps
from .variables import Array

_DAY = 86400.0
_ZERO_SHARE = 0.01  # Of a slice. Fewer zeros may be chance, in packed data.
_TRIPOLAR = 60  # The latitude north of which ocean grids leave the parallels.


def doubts(reader: Reader, series: GridSeries, clock: Clock) -> Iterator[str]:
    if clock.kind.calendar and reader.request.role != "coefficient":
        yield from _other_date(reader, clock)
    if reader.request.role == "velocity":
        with reader.files.variable(reader.first.path) as array:
            found = [
                *_other_way(reader, array),
                *_unsaid_sign(reader, array),
                *_unnamed_axes(reader, array),
                *untrue_map(reader, array, series),
            ]
        yield from found
        yield from _broken_seam(reader, series)
        yield from _unmasked_land(reader, series)
    yield from _nominal_coordinates(reader)


def unlike_dates(readers: Sequence[Reader]) -> Iterator[str]:
    """Steady components are not put on the clock, so nothing else compares their dates."""
    dated: dict[str, list[Stamps]] = {}
    for reader in readers:
        stamp, axis = reader.only_stamp, reader.request.axis
        if (
            reader.request.role == "velocity"
            and axis
            and stamp
            and stamp.kind
            and stamp.kind.calendar
        ):
            dated.setdefault(axis, []).append(stamp)
    for (one, ours), (other, theirs) in pairwise(dated.items()):
        if min(abs(a.times[0] - b.times[0]) for a in ours for b in theirs) >= _DAY:
            dates = [s.kind.show(s.times[0]) for s in (ours[0], theirs[0]) if s.kind]
            yield (
                f"The velocity along {one} is of {dates[0]}, but that along {other} is of "
                f"{dates[1]}. Check `file`, or confirm the dates with `select`."
            )


def _other_date(reader: Reader, clock: Clock) -> Iterator[str]:
    stamp = reader.only_stamp
    if stamp is None or stamp.kind is None or not stamp.kind.calendar or reader.data.repeat:
        return
    first, last = (end - clock.start for end in stamp.reach)
    distance = max(first - clock.span[1], clock.span[0] - last)
    if str(stamp.kind) == str(clock.kind) and distance > max(abs(clock.until), _DAY):
        date = stamp.kind.show(stamp.times[0])
        yield (
            f"Its only slice is of {date}, but the run starts at {clock.show(0)}. Check `file` and "
            f'`start`, or confirm it with select = {{ {reader.first.layout.time} = "{date}" }}.'
        )


def _other_way(reader: Reader, array: Array) -> Iterator[str]:
    axis = reader.request.axis or ""
    if reader.on_sphere:
        expected = (
            coordinate_types.GEOGRAPHIC[axis][-1] if axis in coordinate_types.GEOGRAPHIC else "z"
        )
    else:
        expected = axis if {"x", "y"} <= reader.axes.keys() and axis in ("x", "y", "z") else ""
    way, attribute = components.way_of(array.variable) or (expected, "standard_name")
    is_speed = array.variable.text("standard_name").endswith("_speed") and len(reader.axes) > 1
    if expected and (way != expected or is_speed):
        yield (
            f"Its {attribute.replace('_', ' ')} is {array.variable.attrs[attribute]}, which does "
            f"not run along {axis}. Check `variable`, and that the components are not swapped."
        )


def _unsaid_sign(reader: Reader, array: Array) -> Iterator[str]:
    """Ocean models write an upward velocity beside depths, and many do not say so."""
    coordinate = reader.first.layout.coordinates.get(reader.request.axis or "")
    if coordinate is None or coordinate_types.vertical_kind(coordinate) != "depth":
        return
    is_stated = reader.data.units or reader.data.scale < 0 or components.upward_sign(array.variable)
    if coordinate_types.upward_sign(coordinate) == -1 and not is_stated:
        yield (
            f"The file does not say whether it is positive up or down. It is taken as down, as "
            f"{coordinate.name!r} grows, but most ocean models mean up. Reverse it with scale = "
            f'-1, or confirm it with units = "{array.variable.units}".'
        )


def _unnamed_axes(reader: Reader, array: Array) -> Iterator[str]:
    """A mirrored grid has been reversed or transposed, and only its names can tell which."""
    curved, remap = reader.first.layout.curved, reader.last_remap
    if not (curved and remap and reader.components == components.GRID and remap.is_mirrored):
        return
    if not any(coordinate_types.grid_axis(array.coordinate(name)) for name in curved.dims):
        yield (
            f"The file does not say which dimension is the grid's x, and {curved.dims[1]!r} is "
            "taken for it. If the data have been transposed, that is wrong. Name the dimensions x "
            "and y."
        )


def _unmasked_land(reader: Reader, series: GridSeries) -> Iterator[str]:
    if reader.has_unused_mask:
        yield (
            "The file's mask marks land in the domain, which tracer can cross as it is. Make it "
            'a coast with masked = "still".'
        )
    elif reader.data.masked == "still" and series.land is None and reader.data.fill_value is None:
        share = float(np.mean(series.read(int(np.argmax(series.peaks))) == 0))
        if _ZERO_SHARE < share < 1 and not reader.has_masked_points:
            yield (
                f"No point in the domain is masked, but {percent(share)} of them are exactly zero. "
                "If those are land, set fill_value = 0. If not, leave out `masked`."
            )


def _nominal_coordinates(reader: Reader) -> Iterator[str]:
    """Coordinates that look like pressures or latitudes, and only stand in for them."""
    for axis, coordinate in reader.first.layout.coordinates.items():
        is_hybrid = any(word in coordinate.text("standard_name") for word in ("hybrid", "sigma"))
        if is_hybrid and axis not in reader.data.coordinate_units:
            yield (
                f"The levels of {coordinate.name!r} follow the terrain, and are taken for flat "
                "ones. Interpolate the data to true levels first, or confirm them with "
                f'coordinate_units = {{ {axis} = "{coordinate.units or 1}" }}.'
            )
        is_nominal = (
            reader.on_sphere and axis == "lat" and "nominal" in coordinate.text("long_name")
        )
        if is_nominal and reader.axes[axis].hi > _TRIPOLAR and axis not in reader.data.coordinates:
            yield (
                f"{coordinate.name!r} is a nominal latitude, which a tripolar grid leaves north "
                f"of about {_TRIPOLAR} degrees. Copy in the true positions from the model's grid "
                f'file, or confirm it with coordinates = {{ lat = "{coordinate.name}" }}.'
            )


def _broken_seam(reader: Reader, series: GridSeries) -> Iterator[str]:
    """An axis is periodic unless the user says otherwise, and a region's data are not."""
    name = reader.request.axis or ""
    axis = reader.axes.get(name)
    if axis is None or axis.boundary != "periodic" or (reader.on_sphere and name == "lon"):
        return
    along = list(reader.axes).index(name)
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
    window = reader.first.windows.get(name)
    if window is not None and window.seams is not None:  # The reader joined the two ends.
        is_seam = np.isin(points[:-1], window.seams)
        jump, usual = steps[is_seam].max(initial=0) / 4, steps[~is_seam].max(initial=0)
    if jump > max(usual / 2, 1e-3 * np.linalg.norm(lines, axis=1).max()):
        yield (
            f"The axis {name!r} is periodic, but the data do not join up at its ends. What leaves "
            f'by one end enters by the other. For a region, set its boundary to "open" or "wall".'
        )
