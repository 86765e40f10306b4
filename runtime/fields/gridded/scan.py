"""Looks at every slice that a run needs, one at a time, so that nothing surprises it later."""

from collections.abc import Callable

import numpy as np

from ...support.errors import InputError
from .clock import Clock, check_no_gap, covering_slices, starting_slices
from .faults import labelled
from .reader import Reader
from .repeat import repeated
from .series import STEADY_ROLES, GridSeries
from .window import MARGIN

_UNTIMED_POINTS = 5_000_000  # To look at for further faults, while the times are unknown.


class Scan:
    """`clock` is None if it could not be set. `read` gives slices that must not change."""

    def __init__(self, reader: Reader, clock: Clock | None, read: Callable[[int], np.ndarray]):
        self.reader, self.clock, self.read, self.data = reader, clock, read, reader.data
        self.varies = len(reader.slices) > 1 and reader.request.role not in STEADY_ROLES
        # The run's slices, and their times on its clock. Repeated data have a slice many times.
        self.times: np.ndarray | None = None
        self.needed = np.zeros(1, int)
        self.all_times = np.empty(0)
        self.land = np.array(self.data.masked == "still")
        # The range of each slice, for each margin that has no masked points in any of them.
        self.ranges: dict[int, dict[int, tuple[float, float]]] = {n: {} for n in range(MARGIN + 1)}
        self._told: set[str] = set()

    def series(self) -> GridSeries | None:
        """None if it has faults, which the reader has noted."""
        reader = self.reader
        if len(reader.slices) > 1 and reader.request.role == "coefficient":
            raise InputError("It must be steady, but has several times. Pick one with `select`.")
        is_timed = reader.stamps is not None and self.clock is not None
        if is_timed:
            with reader.noting():
                self._find_needed()
        self.windows = reader.windows(int(self.needed[0]))
        if self.varies and not is_timed:
            size = self.read(0).size
            self.needed = np.arange(min(len(reader.slices), 1 + _UNTIMED_POINTS // size))
        kept = self._inspect_all()
        if self._told or not kept:
            return None
        times = self.times[kept] if self.times is not None and self.varies else None
        if times is not None and self.clock and self.data.missing_times is None:
            check_no_gap(self.all_times, times, self.clock)
        slices = self.needed[kept].tolist()
        if times is not None and self.clock and self.clock.until < 0:
            times, slices = 0.0 - times[::-1], slices[::-1]
        margin = max(self.ranges)
        crop, ranges = self._crop(margin), np.array([self.ranges[margin][i] for i in slices])
        land = self.land[crop] if self.land.ndim else self.land

        def read(index: int) -> np.ndarray:
            with labelled(reader.request.label):
                return np.ascontiguousarray(self._filled(self.read(slices[index]))[crop])

        return GridSeries(
            coordinates=tuple(
                w.positions[part] for w, part in zip(self.windows, crop, strict=True)
            ),
            times=times,
            read=read,
            peaks=abs(ranges).max(axis=1),
            range=(float(ranges.min()), float(ranges.max())),
            units=reader.units,
            land=land if land.any() else None,
        )

    def _find_needed(self) -> None:
        stamps, clock = self.reader.stamps, self.clock
        assert stamps is not None and clock is not None
        times, indices, reach = stamps.times, np.arange(stamps.times.size), stamps.reach
        if self.data.repeat:
            span = (clock.start + clock.span[0], clock.start + clock.span[1])
            times, indices = repeated(stamps, self.data.repeat, span, self._ends_match)
        self.all_times = times = clock.model_times(times)
        bridges = self.data.missing_times is not None

        def is_blank(at: int) -> bool:
            return bridges and bool(np.isnan(self.read(int(indices[at]))).all())

        if self.varies:
            ends = (reach[0] - clock.start, reach[1] - clock.start)
            needed = covering_slices(times, ends, clock, is_blank)
        else:
            bounds = None if stamps.bounds is None else stamps.bounds[indices] - clock.start
            needed = starting_slices(times, None if self.data.repeat else bounds, clock)
        self.needed, self.times = indices[needed], times[needed]

    def _ends_match(self) -> bool:
        first, last = (np.nan_to_num(self.read(i)) for i in (0, len(self.reader.slices) - 1))
        if first.shape != last.shape:
            return False
        size = max(abs(first).max(), abs(np.nan_to_num(self.read(1))).max())
        return bool(abs(last - first).max() <= 1e-6 * size)

    def _inspect_all(self) -> list[int]:
        """The places in `needed` of the slices to use."""
        is_sound: dict[int, bool] = {}
        kept: list[int] = []
        for at, index in enumerate(self.needed.tolist()):
            if index not in is_sound:
                is_sound[index] = self._inspect(at, index)
            if not is_sound[index]:
                continue
            if self.times is None or not kept or self.times[at] != self.times[kept[-1]]:
                kept.append(at)
            # Daily files often both hold midnight.
            elif not np.array_equal(self.read(index), self.read(self.needed[kept[-1]]), True):
                raise InputError(
                    f"Two different slices lie{self._when(at)}. Narrow `file` to one set of files, "
                    "or check their time coordinates and `time_units`."
                )
        return kept

    def _inspect(self, at: int, index: int) -> bool:
        self._check_same_grid(at, index)
        values = self.read(index)
        masked = np.isnan(values)
        if masked.all():
            if not (self.varies and self.data.missing_times is not None):
                self._tell("blank", self._blank(at))
            return False
        if self.data.masked == "still":
            self.land = self.land & masked
        values = self._filled(values)
        for margin in list(self.ranges):
            part = values[self._crop(margin)]
            if not np.isnan(lowest := part.min()):
                self.ranges[margin][index] = (lowest, part.max())
            elif margin > 0:
                del self.ranges[margin]
            else:
                self._tell("masked", self._masked(at, np.isnan(part)))
        return True

    def _tell(self, kind: str, text: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self.reader.note(text)

    def _check_same_grid(self, at: int, index: int) -> None:
        others = self.reader.windows(index)
        for name, first, other in zip(self.reader.axes, self.windows, others, strict=True):
            if not first.is_like(other):
                raise InputError(
                    f"The grid along {name!r} changes{self._when(at)}. Narrow `file` to files "
                    "on one grid."
                )

    def _crop(self, margin: int) -> tuple[slice, ...]:
        axes = self.reader.axes.values()
        return tuple(w.core(axis, margin) for w, axis in zip(self.windows, axes, strict=True))

    def _filled(self, values: np.ndarray) -> np.ndarray:
        if self.data.masked is None:
            return values
        fill = 0 if self.data.masked == "still" else self.data.masked
        return np.where(np.isnan(values), fill, values)

    def _blank(self, at: int) -> str:
        bridge = ' If it is a missing slice, set missing_times = "interpolate". Otherwise check'
        return (
            f"Every point in the domain is masked{self._when(at)}."
            f"{bridge if self.varies else ' Check'} `variable`, `select` and the axes."
        )

    def _masked(self, at: int, mask: np.ndarray) -> str:
        first = np.unravel_index(np.argmax(mask), mask.shape)
        place = ", ".join(
            f"{name} = {window.positions[part][i]:g}"
            for name, window, part, i in zip(
                self.reader.axes, self.windows, self._crop(0), first, strict=True
            )
        )
        is_velocity = self.reader.request.role == "velocity"
        remedy = (
            'Treat them like land with masked = "still"'
            if is_velocity
            else "Give them a value, as in masked = 0"
        )
        fill = self.reader.undeclared_fill
        return (
            f"{mask.sum():,} of the {mask.size:,} points over the domain are masked"
            f"{self._when(at)}, the first at {place}. "
            + (f"The value {fill:g} is taken for a fill value. " if fill else "")
            + f"{remedy}, or shrink the domain."
        )

    def _when(self, at: int) -> str:
        if self.times is None or self.clock is None:
            return f" in slice {self.needed[at]}" if self.varies else ""
        return f" at {self.clock.show(self.times[at])}"
