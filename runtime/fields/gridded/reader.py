"""Reads the slices of one requested field on the problem's axes."""

import hashlib
import math
from collections.abc import Mapping, MutableMapping

import numpy as np

from ...domain.axis import Axis
from ...support.errors import InputError
from . import scales
from .coordinate_types import GEOGRAPHIC
from .curvilinear import CurvedGrid, Lattice
from .faults import Faults
from .land import marked_land
from .packing import resolution, undeclared_fill, unpack, unpack_field
from .poles import fill_poles
from .remap import Remap
from .series import GridRequest
from .stamps import cell_method
from .survey import File, Survey
from .variables import Array, Variable, Where
from .window import Window, cell_edges, find_window

MAX_SLICE_POINTS = 250_000_000


class Reader(Survey):
    """A slice is the field at one time. Slices are numbered through all the files."""

    def __init__(
        self,
        request: GridRequest,
        axes: Mapping[str, Axis],
        on_sphere: bool,
        faults: Faults,
        remaps: MutableMapping[bytes, Remap],
    ) -> None:
        super().__init__(request, axes, on_sphere, faults)
        self.lattice: Lattice | None = None  # Where curved data are brought.
        self.lacking: np.ndarray | None = None  # Its points that the grid has failed to cover.
        self.undeclared_fill: float | None = None
        self.has_masked_points = False  # In any slice so far.
        self.has_unused_mask = False  # Whether the file marks land, and `masked` is not set.
        self._remaps = remaps  # Fields on one grid share its weights.
        self._remap: tuple[object, Remap] | None = None

    def file_of(self, index: int) -> File:
        """The file of slice `index`."""
        number = self.slices[index][0]
        if number not in self._known_files or not self._known_files[number].windows:
            with self.files.variable(self._selected[number][0]) as array:
                self._find_windows(self._file(number, array), array)
        return self._known_files[number]

    def _find_windows(self, file: File, array: Array) -> None:
        windows, errors = {}, []
        for name in self.axes:
            try:
                windows[name] = self._window(array, file.layout.coordinates.get(name), name)
            except InputError as error:
                errors.append(error)
        for fault in errors[:-1]:
            self.note(str(fault), file.path)
        if errors:
            raise errors[-1]
        sizes = (max(w.indices.size, int(np.ptp(w.indices))) for w in windows.values())
        if (points := math.prod(sizes)) > MAX_SLICE_POINTS:
            raise InputError(
                f"One slice has {points:,} points over the domain, and the limit is "
                f"{MAX_SLICE_POINTS:,}. Coarsen the data, or shrink the domain."
            )
        file.windows = windows

    def _window(self, array: Array, coordinate: Variable | None, name: str) -> Window:
        axis = self.axes[name]
        if coordinate is None:
            return Window(np.array([axis.lo]), np.array([0]))
        positions, hint = unpack(coordinate), ""
        if self.on_sphere and name in GEOGRAPHIC:
            scale = scales.angle_scale(coordinate, positions, name, self.data)
        else:
            scale = scales.length_scale(coordinate, name, self.data, self.run_units)
            scales.check_axis_units(coordinate, positions, scale, name, axis, self.data)
            if scales.is_pressure(coordinate, name, self.data):
                hint = " A pressure axis counts pascals."
        role, edges = self.request.role, cell_edges(array, coordinate, positions)
        # Climate models call their smooth fields means over an area too.
        by_area = name in GEOGRAPHIC and (role == "source" or array.is_own_output)
        names = [coordinate.name, *["area"] * by_area]
        is_mean = role in ("initial", "source") and cell_method(array.variable, *names) == "mean"
        return find_window(
            positions * scale,
            resolution(coordinate.dtype),
            name,
            axis,
            angle=name if self.on_sphere and name in GEOGRAPHIC else None,
            extend=self.data.outside == "nearest",
            edges=None if edges is None else edges * scale,
            in_steps=is_mean,
            hint=hint,
        )

    def windows(self, index: int) -> list[Window]:
        """The points of slice `index` along each axis."""
        file = self.file_of(index)
        windows = dict(file.windows)
        if file.layout.curved:
            lattice = self.lattice or self.remap(index).lattice
            for name, line in zip(GEOGRAPHIC, lattice, strict=True):
                windows[name] = Window(line, np.arange(line.size))
        return list(windows.values())

    def remap(self, index: int) -> Remap:
        """The weights for slice `index` of curved data. The first call settles the lattice."""
        file = self.file_of(index)
        curved = file.layout.curved
        assert curved is not None
        with self.files.variable(file.path) as array:
            place = self.slices[index] if curved.moves(array) else self.slices[index][0]
            if self._remap and self._remap[0] == place and self._remap[1].lattice is self.lattice:
                return self._remap[1]
            positions, grid = curved.positions(array, self._where(array, index)), None
            if self.lattice is None:
                grid = CurvedGrid(*positions)
                levels = math.prod(window.indices.size for window in file.windows.values())
                lon, lat = (self.axes[name] for name in GEOGRAPHIC)
                self.lattice = grid.lattice(lon, lat, levels, self.data.masked == "still")
            digest = hashlib.sha256(repr(positions[0].shape).encode())
            for line in (*positions, *self.lattice):
                digest.update(line.tobytes())
            if (remap := self._remaps.get(key := digest.digest())) is None:
                remap = self._remaps[key] = Remap(grid or CurvedGrid(*positions), self.lattice)
        self.lattice, self._remap = remap.lattice, (place, remap)
        return remap

    @property
    def last_remap(self) -> Remap | None:
        return self._remap[1] if self._remap else None

    def read(self, index: int) -> np.ndarray:
        """Slice `index` in its windows, in axis order, with NaN at masked points."""
        file = self.file_of(index)
        if file.layout.curved:
            values, mask, remap = self.on_native_grid(index)
            return self.in_axis_order(np.where(mask, np.nan, remap.interpolate(values)))
        values = self._stored(index, list(self.axes), {})
        if self.on_sphere:
            is_vector = self.request.role == "velocity" and self.request.axis in GEOGRAPHIC
            fill_poles(values, file.windows, is_vector)
        return values

    def on_native_grid(self, index: int) -> tuple[np.ndarray, np.ndarray, Remap]:
        """Curved data with their masked points filled, their mask on the lattice, and the way."""
        remap, file = self.remap(index), self.file_of(index)
        assert file.layout.curved is not None
        crop = dict(zip(file.layout.curved.dims, remap.crop, strict=True))
        values = self._stored(index, [name for name in self.axes if name not in GEOGRAPHIC], crop)
        masked, fill = np.isnan(values), self.data.masked
        mask = np.zeros((*values.shape[:-2], *remap.outside.shape), bool)
        if masked.any():
            mask = remap.mask(masked)
            if fill is not None:
                values[masked] = 0 if fill == "still" else fill
        # Ocean grids leave out the middle of a continent, and their land goes on there.
        lacking = remap.outside & ~mask.reshape(-1, *remap.outside.shape).all(axis=0)
        if self.data.outside is None and lacking.any():
            self.lacking = lacking if self.lacking is None else lacking | self.lacking
        return values, mask, remap

    def in_axis_order(self, values: np.ndarray) -> np.ndarray:
        """`values` have lon and lat last."""
        return np.moveaxis(values, (-2, -1), [list(self.axes).index(name) for name in GEOGRAPHIC])

    def _where(self, array: Array, index: int) -> dict[str, int | slice]:
        number, position = self.slices[index]
        layout = self._known_files[number].layout
        dims = array.others[layout.time].dims if layout.time else ()
        free = [name for name in dims if name not in layout.fixed]  # Two, in a table of forecasts.
        at = np.unravel_index(position, [array.sizes[name] for name in free]) if free else ()
        return {**dict(zip(free, map(int, at), strict=True)), **layout.fixed}

    def _stored(self, index: int, axes: list[str], crop: Mapping[str, slice]) -> np.ndarray:
        """The windows of `axes`, and then the dimensions of `crop`."""
        file = self.file_of(index)
        windows = [file.windows[name] for name in axes]
        with self.files.variable(file.path) as array:
            where, order = self._where(array, index), []
            for name, window in zip(axes, windows, strict=True):
                if name in file.layout.coordinates:
                    order.append(file.layout.coordinates[name].dims[0])
                    where[order[-1]] = slice(window.indices.min(), window.indices.max() + 1)
            values = self._unpacked(array, {**where, **crop}, [*order, *crop])
        offsets = [window.indices - window.indices.min() for window in windows]
        shape = [offset.max() + 1 for offset in offsets] + [*values.shape[len(order) :]]
        return values.reshape(shape)[np.ix_(*offsets)] * file.scale

    def _unpacked(self, array: Array, where: Where, dims: list[str]) -> np.ndarray:
        """A part of the variable along `dims`, with NaN at masked points."""
        block, is_velocity = array.variable.at(where), self.request.role == "velocity"
        values = unpack_field(block, self.data.fill_value)
        # Only zeros count, since a file may hold the masks of other points than these.
        if is_velocity and (land := marked_land(array, where, block) & (values == 0)).any():
            if self.data.masked is None:
                self.has_unused_mask = True
            else:
                values[land] = np.nan
        if (fill := undeclared_fill(values, is_velocity)) is not None:
            self.undeclared_fill = fill
        self.has_masked_points = self.has_masked_points or bool(np.isnan(values).any())
        return values.transpose([*map(block.dims.index, dims)])
