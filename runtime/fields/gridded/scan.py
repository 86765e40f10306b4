"""Looks at every slice that a run needs, one at a time, so that nothing surprises it later."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...support.errors import InputError
from .cache import SliceCache
from .clock import Clock, check_no_gap, covering_slices, starting_slices
from .series import STEADY_ROLES, GridSeries
from .source import Source
from .window import MARGIN


@contextmanager
def labelled(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from error.__cause__


class Scan:
    def __init__(self, source: Source, clock: Clock, cache: SliceCache) -> None:
        self.cache = cache
        self.source, self.clock, self.data = source, clock, source.data
        self.times = None if source.times is None else clock.model_times(source.times)
        self.varies = self.times is not None and source.request.role not in STEADY_ROLES
        self.needed = self._needed_slices()
        self.windows = source.windows(self.needed[0])
        self.kept: list[int] = []
        self.land = np.array(self.data.masked == "still")
        # The range of each kept slice, for each margin that has no masked points in any of them.
        self.ranges: dict[int, list[tuple[float, float]]] = {n: [] for n in range(MARGIN + 1)}

    def series(self) -> GridSeries:
        for index in self.needed:
            self._inspect(index)
        times = self.times[self.kept] if self.times is not None and self.varies else None
        if times is not None and self.times is not None and self.data.missing_times is None:
            check_no_gap(self.times, times, self.clock)
        margin = max(self.ranges)
        crop, ranges = self._crop(margin), np.array(self.ranges[margin])
        kept, land = self.kept, self.land[crop] if self.land.ndim else self.land
        if times is not None and self.clock.until < 0:
            times, kept, ranges = 0.0 - times[::-1], kept[::-1], ranges[::-1]

        def read(index: int) -> np.ndarray:
            with labelled(self.source.request.label):
                return np.ascontiguousarray(self._filled(self._read(kept[index]))[crop])

        return GridSeries(
            coordinates=tuple(
                w.positions[part] for w, part in zip(self.windows, crop, strict=True)
            ),
            times=times,
            read=read,
            peaks=abs(ranges).max(axis=1),
            range=(float(ranges.min()), float(ranges.max())),
            units=self.source.units,
            land=land if land.any() else None,
        )

    def _read(self, index: int) -> np.ndarray:
        return self.cache.get((self.source, index), lambda: self.source.read(index))

    def _needed_slices(self) -> list[int]:
        if self.times is None:
            return [0]
        if self.source.request.role == "coefficient":
            raise InputError("It must be steady, but has several times. Pick one with `select`.")
        if not self.varies:
            return starting_slices(self.times, self.clock)
        bridges = self.data.missing_times is not None
        return covering_slices(
            self.times,
            self.clock,
            is_blank=lambda index: bridges and bool(np.isnan(self._read(index)).all()),
        )

    def _inspect(self, index: int) -> None:
        self._check_same_grid(index)
        values = self._read(index)
        if np.isnan(values).all():
            if self.varies and self.data.missing_times is not None:
                return
            bridge = ' If it is a missing slice, set missing_times = "interpolate".' * self.varies
            raise InputError(
                f"Every point in the domain is masked{self._when(index)}.{bridge} Otherwise check "
                "`variable`, `select` and the axes."
            )
        if self.times is not None and self.kept and self.times[index] == self.times[self.kept[-1]]:
            # Daily files often both hold midnight.
            if np.array_equal(values, self._read(self.kept[-1]), equal_nan=True):
                return
            raise InputError(
                f"Two different slices lie{self._when(index)}. Narrow `file` to one set of files, "
                "or check their time coordinates and `time_units`."
            )
        if self.data.masked == "still":
            self.land = self.land & np.isnan(values)
        values = self._filled(values)
        for margin in list(self.ranges):
            part = values[self._crop(margin)]
            if not np.isnan(lowest := part.min()):
                self.ranges[margin].append((lowest, part.max()))
            elif margin > 0:
                del self.ranges[margin]
            else:
                raise self._masked(index, np.isnan(part))
        self.kept.append(index)

    def _check_same_grid(self, index: int) -> None:
        for name, first, other in zip(
            self.source.axes, self.windows, self.source.windows(index), strict=True
        ):
            ours, theirs = first.positions, other.positions
            if ours.shape != theirs.shape or abs(ours - theirs).max() > 1e-6 * np.ptp(ours):
                raise InputError(
                    f"The grid along {name!r} changes{self._when(index)}. Narrow `file` to files "
                    "on one grid."
                )

    def _crop(self, margin: int) -> tuple[slice, ...]:
        axes = self.source.axes.values()
        return tuple(w.core(axis, margin) for w, axis in zip(self.windows, axes, strict=True))

    def _filled(self, values: np.ndarray) -> np.ndarray:
        if self.data.masked is None:
            return values
        fill = 0 if self.data.masked == "still" else self.data.masked
        return np.where(np.isnan(values), fill, values)

    def _masked(self, index: int, mask: np.ndarray) -> InputError:
        first = np.unravel_index(np.argmax(mask), mask.shape)
        place = ", ".join(
            f"{name} = {window.positions[part][at]:g}"
            for name, window, part, at in zip(
                self.source.axes, self.windows, self._crop(0), first, strict=True
            )
        )
        is_velocity = self.source.request.role == "velocity"
        remedy = (
            'Treat them like land with masked = "still"'
            if is_velocity
            else "Give them a value, as in masked = 0"
        )
        return InputError(
            f"{mask.sum():,} of the {mask.size:,} points over the domain are masked"
            f"{self._when(index)}, the first at {place}. {remedy}, or shrink the domain."
        )

    def _when(self, index: int) -> str:
        return "" if self.times is None else f" at {self.clock.show(self.times[index])}"
