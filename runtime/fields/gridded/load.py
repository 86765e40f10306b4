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
from .doubts import doubts
from .faults import Faults, labelled
from .land import land_by_cells
from .pairs import paired_readers
from .remap import Remap
from .scan import Scan
from .series import GridRequest, Grids, GridSeries
from .source import Source


def load(
    requests: Sequence[GridRequest],
    axes: Mapping[str, Axis],
    geometry: str,
    start: object,
    until: float,
) -> Grids:
    faults, cache, on_sphere = Faults(), SliceCache(), geometry == "sphere"
    remaps: WeakValueDictionary[bytes, Remap] = WeakValueDictionary()
    opened: list[Source] = []

    def close_files() -> None:
        for source in opened:
            source.files.close()

    def close() -> None:
        close_files()
        cache.clear()

    try:
        sources = []
        for request in requests:
            with faults.noting(request.label):
                opened.append(Source(request, axes, on_sphere, faults, remaps))
                opened[-1].survey()
                sources.append(opened[-1])
        pressures = {axis: "Pa" for axis in axes if _is_pressure(axis, sources, faults)}
        run_units = _run_units(sources, faults, on_sphere)
        for source in sources:
            source.check_time_units(run_units)
        clock = _clock(sources, start, until, faults)
        series = _scan(sources, clock, cache, len(requests))
        check_covered(sources)
        faults.check()
        assert clock is not None
        for source in sources:
            with labelled(source.request.label):
                found = list(doubts(source, series[source], clock))
            for doubt in found:
                warn(f"{source.request.label}: {doubt}")
        series |= land_by_cells(series)
    finally:
        close_files()  # Reading opens the files again.
    ordered = tuple(series[source] for source in sources)
    return Grids(ordered, clock.kind.epoch(clock.start), close, pressures)


def _is_pressure(axis: str, sources: Sequence[Source], faults: Faults) -> bool:
    found = {
        scales.is_pressure(coordinate, axis, source.data): source.request.label
        for source in sources
        if (coordinate := source.first.layout.coordinates.get(axis)) is not None
    }
    if len(found) > 1:
        faults.add(
            found[False],
            f"Its axis {axis!r} is no pressure, but it is one in other data. Check `coordinates` "
            "and `coordinate_units`.",
        )
    return True in found


def _run_units(sources: Sequence[Source], faults: Faults, on_sphere: bool) -> str | None:
    """SPEED or PLAIN, as the velocities have it."""
    found = {s.units: s.request.label for s in sources if s.request.role == "velocity"}
    if len(found) > 1:
        mix = ", but ".join(f"{label} is in {units!r}" for units, label in found.items())
        faults.add("", f"Velocities cannot mix speeds and plain numbers: {mix}. Set `units`.")
        return None
    return scales.SPEED if on_sphere else next(iter(found), None)


def _clock(sources: Sequence[Source], start: object, until: float, faults: Faults) -> Clock | None:
    if any(source.stamps is None and len(source.slices) > 1 for source in sources):
        return None
    with faults.noting(""):
        return set_clock(sources, start, until)
    return None


def _scan(
    sources: Sequence[Source], clock: Clock | None, cache: SliceCache, requested: int
) -> dict[Source, GridSeries]:
    anchors = {}
    for source in sources:
        with source.noting():
            if source.first.layout.is_complete:
                gaps = source.stamps.times - clock.start if source.stamps and clock else [0]
                anchor = int(np.argmin(np.abs(gaps)))
                source.windows(anchor)
                anchors[source] = anchor
    readers = paired_readers(anchors, cache, has_all=len(anchors) == requested)
    series = {}
    for source in anchors:
        read = readers.get(source) or partial(_read, source, cache)
        with source.noting():
            if found := Scan(source, clock, read).series():
                series[source] = found
    return series


def _read(source: Source, cache: SliceCache, index: int) -> np.ndarray:
    return cache.get((source, index), lambda: source.read(index))
