"""A field that is gridded data, linear between its points and times. It loads slices on demand."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..support.memory import require_memory
from .field import Field
from .gridded import GridSeries
from .interpolation import Grid

Box = Sequence[tuple[float, float]]  # The two ends along each axis.
_ROUNDING = 1e-9  # Of a time, by which a kernel's own sums may pass the end of a step.


class GridField(Field):
    is_tabulated = True

    def __init__(
        self,
        series: GridSeries,
        axes: Sequence[str],
        label: str,
        scale: tuple[float, int] = (1.0, 0),
    ):
        self.series, self.axes, self.label, self.scale = series, axes, label, scale
        self.times = np.zeros(1) if series.times is None else series.times
        lines = zip([*axes, "t"], [*series.coordinates, self.times], strict=True)
        varying = [name for name, line in lines if line.size > 1]
        self.variables = frozenset(varying + ["lat"] * bool(scale[1]))
        self._own = _Loaded(self, len(axes) - 1)  # For `values`, which must not disturb kernels.
        self._sources: dict[int, _Loaded] = {}
        self._prepared = (0.0, 0.0)

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        given = zip([*self.axes, "t"], [*coordinates, t], strict=True)
        used = [np.asarray(at if name in self.variables else 0, float) for name, at in given]
        shape, times = np.broadcast_shapes(*(at.shape for at in used)), used[-1]
        points = [np.broadcast_to(at, shape) for at in used]
        if not points[0].size:
            return np.empty(shape)
        # One interval of time after another, so that two slices are enough.
        intervals = np.searchsorted(self.times, times)
        if intervals.min() == intervals.max():
            return self._own.load(times.min(), times.max()).interpolate(points)
        flat = np.broadcast_to(intervals, shape).ravel()
        order, values = np.argsort(flat, kind="stable"), np.empty(shape)
        for group in np.split(order, np.flatnonzero(np.diff(flat[order])) + 1):
            at = [point.flat[group] for point in points]
            values.flat[group] = self._own.load(at[-1].min(), at[-1].max()).interpolate(at)
        return values

    def source(self, along: int) -> Grid:
        if along not in self._sources:
            self._sources[along] = _Loaded(self, along)
        return self._sources[along].load(*self._prepared)

    def scaled(self, factor: float, cos_lat_power: int) -> "GridField":
        scale = (self.scale[0] * factor, self.scale[1] + cos_lat_power)
        return GridField(self.series, self.axes, self.label, scale)

    def knots(self) -> np.ndarray:
        return self.times if "t" in self.variables else np.empty(0)

    def breaks(self, name: str, lo: float, hi: float) -> np.ndarray:
        places = self.knots() if name == "t" else self.series.coordinates[self.axes.index(name)]
        return places[(lo <= places) & (places <= hi) & (places.size > 1)]

    def prepare(self, start: float, end: float) -> None:
        self._prepared = (start, end)
        for loaded in self._sources.values():
            loaded.load(start, end)

    def ranges(self, boxes: Sequence[Box], until: float) -> np.ndarray:
        """The least and the greatest value in each box, from t = 0 to `until`."""
        grids = [np.ix_(*self._corners(box)) for box in boxes]
        found = np.tile([np.inf, -np.inf], (len(boxes), 1))
        for t in _knots(self.times, 0, until):
            for ends, grid in zip(found, grids, strict=True):
                values = self.values(grid, t)
                ends[:] = min(ends[0], values.min()), max(ends[1], values.max())
        return found

    def peak(self, box: Box, until: float) -> float:
        """The largest magnitude in a box. Slices that cannot hold it are not read."""
        corners, times = self._corners(box), _knots(self.times, 0, until)
        factor, power = self.scale
        if power:
            factor *= np.max(np.cos(np.radians(corners[self.axes.index("lat")])) ** power)
        limits, best = abs(factor) * np.interp(times, self.times, self.series.peaks), 0.0
        for i in np.argsort(-limits):
            if limits[i] > best:
                best = max(best, float(np.abs(self.values(np.ix_(*corners), times[i])).max()))
        return best

    def _corners(self, box: Box) -> list[np.ndarray]:
        """Along each axis, the places where linear pieces can have their extremes."""
        return [
            _knots(points, *ends) for points, ends in zip(self.series.coordinates, box, strict=True)
        ]


def _knots(points: np.ndarray, lo: float, hi: float) -> np.ndarray:
    return np.unique([lo, *points[(lo < points) & (points < hi)], hi])


class _Loaded:
    """The slices of a field that are in memory, laid out for rows along one axis."""

    def __init__(self, field: GridField, along: int):
        self.series, self.times, self.label = field.series, field.times, field.label
        factor, power = field.scale
        lat = field.axes.index("lat") if power else 0
        self.grid = Grid(
            self.series.coordinates, along, factor=factor, cos_lat_power=power, lat=lat
        )
        self.slices: dict[int, np.ndarray] = {}

    def load(self, start: float, end: float) -> Grid:
        times, final = self.times, self.times.size - 1
        first = max(int(times.searchsorted(start, "right")) - 1, 0)
        last = min(int(times.searchsorted(end)), final)
        wanted = range(first, last + 1)
        if list(self.slices) != list(wanted):  # No more either: results must not hang on the past.
            self._require_memory(sum(i not in self.slices for i in wanted), start, end)
            self.slices = {
                i: self.slices[i] if i in self.slices else self.grid.lay_out(self.series.read(i))
                for i in wanted
            }
            self.grid.hold(times[first : last + 1], list(self.slices.values()))
            slack = _ROUNDING * np.abs(times[[first, last]]).max()
            self.grid.earliest = times[first] - slack if first else -np.inf
            self.grid.latest = times[last] + slack if last < final else np.inf
        return self.grid

    def _require_memory(self, count: int, start: float, end: float) -> None:
        require_memory(
            8 * count * math.prod(points.size for points in self.series.coordinates),
            f"{self.label}: {count:,} more slices, for the times from {start:g} to {end:g},",
            "Use a smaller cfl or dt, or coarser data.",
        )
