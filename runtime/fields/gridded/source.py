"""One requested field: the slices that its files hold, and how to read each on the axes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from ...domain.axis import Axis
from ...support.errors import InputError
from . import scales
from .dates import TimeKind, read_times
from .description import Gridded
from .dimensions import GEOGRAPHIC, Layout, NotSelectedError, find_layout, resolution
from .files import Files
from .packing import unpack, unpack_field
from .poles import fill_pole
from .series import GridRequest
from .window import Window, find_window

MAX_SLICE_POINTS = 250_000_000
_UNDECLARED_FILL = 1e19  # No velocity is this large, but fill values such as 1e20 are.


@dataclass(frozen=True)
class Part:
    """One file. Files of one field may differ in order of dimensions, packing and units."""

    path: Path | None
    layout: Layout
    scale: float
    units: str | None
    count: int  # Of slices.


class Source:
    def __init__(self, request: GridRequest, axes: Mapping[str, Axis], on_sphere: bool) -> None:
        self.request, self.axes, self.on_sphere = request, axes, on_sphere
        self.data = request.data if isinstance(request.data, Gridded) else Gridded(request.data)
        self.files = Files(self.data)
        self.parts: list[Part] = []
        # The part, the position in it and the time of each slice, in order of time.
        self.slices: list[tuple[int, int]] = []
        self.times: np.ndarray | None = None
        self.time_kind = TimeKind(is_plain=True)
        self.run_units: str | None = None
        self._windows: dict[int, list[Window]] = {}

    @property
    def units(self) -> str | None:
        return self.parts[0].units

    def survey(self) -> None:
        """Finds the files' dimensions and units."""
        unselected = []
        for path in self.files.paths:
            try:
                with self.files.variable(path) as array:
                    self.parts.append(self._part(path, array))
            except NotSelectedError as error:
                unselected.append(error)
        if not self.parts:
            raise unselected[0]
        if len(units := {part.units for part in self.parts}) > 1:
            raise InputError(
                f"The files differ in units: {sorted(map(str, units))}. If they mean the same, "
                "set `units`."
            )

    def order_slices(self, run_units: str | None) -> None:
        """Finds the slices' times. `run_units` are those of the run's velocities, if known."""
        self.run_units = run_units
        self.slices = [(n, i) for n, part in enumerate(self.parts) for i in range(part.count)]
        if len(self.slices) == 1:
            return
        times, kinds = zip(*map(self._times, self.parts), strict=True)
        if len(names := set(map(str, kinds))) > 1:
            raise InputError(f"The files mix {' and '.join(sorted(names))}. Set `time_units`.")
        order = np.argsort(np.concatenate(times), kind="stable")
        self.times, self.time_kind = np.concatenate(times)[order], kinds[0]
        self.slices = [self.slices[index] for index in order]

    def windows(self, index: int) -> list[Window]:
        """Where slice `index` is read along each axis."""
        number = self.slices[index][0]
        if number not in self._windows:
            part = self.parts[number]
            with self.files.variable(part.path) as array:
                windows = [self._window(array, part.layout, name) for name in self.axes]
            sizes = (max(window.indices.size, int(np.ptp(window.indices))) for window in windows)
            if (points := math.prod(sizes)) > MAX_SLICE_POINTS:
                raise InputError(
                    f"One slice has {points:,} points over the domain, and the limit is "
                    f"{MAX_SLICE_POINTS:,}. Coarsen the data, or shrink the domain."
                )
            self._windows[number] = windows
        return self._windows[number]

    def read(self, index: int) -> np.ndarray:
        """Slice `index` in its windows, in axis order, with NaN at masked points."""
        number, position = self.slices[index]
        part, windows = self.parts[number], self.windows(index)
        with self.files.variable(part.path) as array:
            where: dict[object, int | slice] = dict(part.layout.fixed.items())
            if part.layout.time is not None:
                where |= dict.fromkeys(array[part.layout.time].dims, position)
            order = []
            for name, window in zip(self.axes, windows, strict=True):
                if name in part.layout.coordinates:
                    order.append(array[part.layout.coordinates[name]].dims[0])
                    where[order[-1]] = slice(window.indices.min(), window.indices.max() + 1)
            block = array.variable.isel(where)
            values = unpack_field(block).transpose(block.get_axis_num(order))
        offsets = [window.indices - window.indices.min() for window in windows]
        values = values.reshape([offset.max() + 1 for offset in offsets])[np.ix_(*offsets)]
        if self.request.role == "velocity":
            values[abs(values) > _UNDECLARED_FILL] = np.nan
        if self.on_sphere:
            self._fill_poles(values, windows)
        return values * part.scale

    def _fill_poles(self, values: np.ndarray, windows: list[Window]) -> None:
        places = [list(self.axes).index(name) for name in ("lat", "lon")]
        lat, lon = (windows[place] for place in places)
        rows = np.moveaxis(values, places, (0, -1))
        is_vector = self.request.role == "velocity" and self.request.axis in GEOGRAPHIC
        for end, inward in ((0, 1), (-1, -1)):
            if lat.poles[end] and np.ptp(lon.positions) >= 360:
                if lat.indices[end] == lat.indices[end + inward]:  # No row is stored there.
                    rows[end] = np.nan
                fill_pole(rows[::inward], lon.positions, is_vector)

    def _part(self, path: Path | None, array: xr.DataArray) -> Part:
        layout = find_layout(array, self.data, self.axes, self.on_sphere)
        scale, units = 1.0, scales.stated_units(array, self.data.units)
        if self.request.role == "velocity":
            scale, units = scales.velocity_scale(array, self.data, self.on_sphere)
            if own := layout.coordinates.get(self.request.axis or ""):
                scales.check_direction(array, array[own], self.data)
        elif self.request.role == "diffusion":
            scale, units = scales.diffusivity_scale(array, self.data)
        elif self.request.role == "source":
            scale, units = scales.rate_scale(array, self.data)
        scale *= self.data.scale
        return Part(
            path, layout, scale, units, 1 if layout.time is None else array[layout.time].size
        )

    def _times(self, part: Part) -> tuple[np.ndarray, TimeKind]:
        name = part.layout.time
        with self.files.variable(part.path) as array:
            if name is None:
                raise InputError(
                    "Several files need a time coordinate to put them in order. Narrow `file` "
                    'to one, or name the time, as in coordinates = { t = "date" }.'
                )
            times, kind = read_times(array[name], self.data.time_units)
            is_plain = kind is None or kind.is_plain
            if is_plain and self.run_units == scales.SPEED:
                raise InputError(
                    f"The time {name!r} has no units. Say what it counts, as in time_units = "
                    '"hours" or "hours since 2000-01-31", or hold one slice steady with '
                    f"select = {{ {name} = {times[0]:.10g} }}."
                )
            if not is_plain and self.run_units == scales.PLAIN:
                raise InputError(
                    f"The velocity is in plain numbers, but {name!r} has units. Set the "
                    'velocity\'s `units`, or time_units = "1".'
                )
        return times, kind or TimeKind(is_plain=True)

    def _window(self, array: xr.DataArray, layout: Layout, name: str) -> Window:
        axis = self.axes[name]
        if name not in layout.coordinates:
            return Window(np.array([axis.lo]), np.array([0]))
        coordinate = array[layout.coordinates[name]]
        positions = unpack(coordinate.variable)
        if self.on_sphere and name in GEOGRAPHIC:
            scale = scales.angle_scale(coordinate, positions, name, self.data)
        else:
            scale = scales.length_scale(coordinate, name, self.data, self.run_units)
            scales.check_axis_units(coordinate, positions, scale, name, axis, self.data)
        return find_window(
            positions * scale,
            resolution(coordinate.dtype),
            name,
            axis,
            is_longitude=self.on_sphere and name == "lon",
            is_latitude=self.on_sphere and name == "lat",
            extend=self.data.outside == "nearest",
        )
