"""Takes a run's gridded fields through their stages: survey, units, clock, pairs, scan."""

from collections.abc import Mapping, Sequence
from functools import partial
from weakref import WeakValueDictionary

import numpy as np

from ...domain.axis import Axis
from ...support.errors import warn
from . import scales
from .cache import SliceCache
from .clock import Clock, set_clock
from .coverage import check_covered
from .doubts import doubts, unlike_dates
from .faults import Faults, labelled
from .pairs import paired_reads
from .reader import Reader
from .remap import Remap
from .scan import Scan
from .series import GridRequest, Grids, GridSeries


def load(
    requests: Sequence[GridRequest],
    axes: Mapping[str, Axis],
    geometry: str,
    start: object,
    until: float,
) -> Grids:
    faults, cache, on_sphere = Faults(), SliceCache(), geometry == "sphere"
    remaps: WeakValueDictionary[bytes, Remap] = WeakValueDictionary()
    opened: list[Reader] = []

    def close_files() -> None:
        for reader in opened:
            reader.files.close()

    def close() -> None:
        close_files()
        cache.clear()

    try:
        readers = []
        for request in requests:
            with faults.noting(request.label):
                opened.append(Reader(request, axes, on_sphere, faults, remaps))
                opened[-1].survey()
                readers.append(opened[-1])
        pressures = {axis: "Pa" for axis in axes if _is_pressure(axis, readers, faults)}
        run_units = _run_units(readers, faults, on_sphere)
        for reader in readers:
            reader.check_time_units(run_units)
        clock = _clock(readers, start, until, faults)
        series = _scan(readers, clock, cache, len(requests))
        check_covered(readers)
        faults.check()
        assert clock is not None
        for reader in readers:
            with labelled(reader.request.label):
                found = list(doubts(reader, series[reader], clock))
            for doubt in found:
                warn(f"{reader.request.label}: {doubt}")
        if clock.kind.calendar is None:
            for doubt in unlike_dates(readers):
                warn(doubt)
    finally:
        close_files()  # Reading opens the files again.
    ordered = tuple(series[reader] for reader in readers)
    return Grids(ordered, clock.kind.epoch(clock.start), close, pressures)


def _is_pressure(axis: str, readers: Sequence[Reader], faults: Faults) -> bool:
    found = {
        scales.is_pressure(coordinate, axis, reader.data): reader.request.label
        for reader in readers
        if (coordinate := reader.first.layout.coordinates.get(axis)) is not None
    }
    if len(found) > 1:
        faults.add(
            found[False],
            f"Its axis {axis!r} is no pressure, but it is one in other data. Check `coordinates` "
            "and `coordinate_units`.",
        )
    return True in found


def _run_units(readers: Sequence[Reader], faults: Faults, on_sphere: bool) -> str | None:
    """SPEED or PLAIN, as the velocities have it."""
    found = {s.units: s.request.label for s in readers if s.request.role == "velocity"}
    if len(found) > 1:
        mix = ", but ".join(f"{label} is in {units!r}" for units, label in found.items())
        faults.add("", f"Velocities cannot mix speeds and plain numbers: {mix}. Set `units`.")
        return None
    return scales.SPEED if on_sphere else next(iter(found), None)


def _clock(readers: Sequence[Reader], start: object, until: float, faults: Faults) -> Clock | None:
    if any(reader.stamps is None and len(reader.slices) > 1 for reader in readers):
        return None
    with faults.noting(""):
        return set_clock(readers, start, until)
    return None


def _scan(
    readers: Sequence[Reader], clock: Clock | None, cache: SliceCache, requested: int
) -> dict[Reader, GridSeries]:
    anchors = {}
    for reader in readers:
        with reader.noting():
            if reader.first.layout.is_complete:
                gaps = reader.stamps.times - clock.start if reader.stamps and clock else [0]
                anchor = int(np.argmin(np.abs(gaps)))
                reader.windows(anchor)
                anchors[reader] = anchor
    paired = paired_reads(anchors, cache, has_all=len(anchors) == requested)
    series = {}
    for reader in anchors:
        read = paired.get(reader) or partial(_read, reader, cache)
        with reader.noting():
            if found := Scan(reader, clock, read).series():
                series[reader] = found
    return series


def _read(reader: Reader, cache: SliceCache, index: int) -> np.ndarray:
    return cache.get((reader, index), lambda: reader.read(index))
