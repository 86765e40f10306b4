"""Warnings for data that can be read, but are likely not what the user takes them for."""

from collections.abc import Iterator

import numpy as np

from . import marks
from .clock import Clock
from .distortion import untrue_map
from .series import GridSeries
from .source import Source
from .variables import Array
from .vectors import way_of

_DAY = 86400.0


def doubts(source: Source, series: GridSeries, clock: Clock) -> Iterator[str]:
    if clock.kind.calendar and source.request.role != "coefficient":
        yield from _other_date(source, clock)
    if source.request.role == "velocity":
        with source.files.variable(source.first.path) as array:
            found = [*_other_way(source, array), *untrue_map(source, array, series)]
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
