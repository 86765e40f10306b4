"""What the files of one requested field hold: their dimensions, units and times."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ...domain.axis import Axis
from ...support.errors import InputError
from . import scales
from .components import components_of
from .coordinate_types import is_time
from .dates import needs_time_units
from .description import Gridded
from .dimensions import Layout, check_sizes, find_layout
from .faults import Faults, FileFault
from .files import Files
from .selection import NotSelectedError, selection
from .series import GridRequest
from .stamps import Stamps, merged, read_stamps
from .variables import Array
from .window import Window


@dataclass
class File:
    """One file. Files of one field may differ in order of dimensions, packing and units."""

    path: Path | None
    layout: Layout
    scale: float = 1.0
    units: str | None = None
    windows: dict[str, Window] = field(default_factory=dict)  # But for lon and lat, if curved.


class Survey:
    """What is wrong goes to `faults`, and the survey goes on where it can, to find the rest."""

    def __init__(
        self, request: GridRequest, axes: Mapping[str, Axis], on_sphere: bool, faults: Faults
    ) -> None:
        self.request, self.axes, self.on_sphere, self.faults = request, axes, on_sphere, faults
        self.data = request.data if isinstance(request.data, Gridded) else Gridded(request.data)
        self.files = Files(self.data, axes, request.role == "velocity")
        self.run_units: str | None = None  # Those of the run's velocities, if known.
        # The file and the position in it of each slice, in order of time.
        self.slices: list[tuple[int, int]] = [(0, 0)]
        self.stamps: Stamps | None = None  # None if there is one slice, or its times are unknown.
        self.only_stamp: Stamps | None = None  # The time of a single slice that was not selected.
        self.components = self.data.components
        self._selected: list[tuple[Path | None, dict[str, int]]] = []
        self._known_files: dict[int, File] = {}
        self._time_fault = ""  # To be told if times without units will not do.
        self._is_time_selected = False

    def noting(self, path: Path | None = None) -> AbstractContextManager[None]:
        return self.faults.noting(self.request.label, path)

    def note(self, text: str, path: Path | None = None) -> None:
        self.faults.add(self.request.label, text, path)

    @property
    def first(self) -> File:
        return self._known_files[0]

    @property
    def units(self) -> str | None:
        return self.first.units

    def survey(self) -> None:
        """Finds the first file's dimensions and units. Of the others it reads only the times."""
        stamps: list[Stamps | InputError] = []
        counts: list[int] = []
        unselected: list[InputError] = []
        for rounded in (False, True):
            for path in self.files.paths if not counts else ():
                try:
                    with self.files.variable(path) as array:
                        check_sizes(array)
                        self._selected.append((path, selection(array, self.data, rounded)))
                        count, times = self._times(len(counts), array)
                        counts.append(count)
                        stamps.append(times)
                except InputError as error:
                    cause = error.cause if isinstance(error, FileFault) else error
                    if not isinstance(cause, NotSelectedError):
                        raise
                    unselected.append(error)
        if not counts:
            raise unselected[0]
        self.slices = [(n, i) for n, count in enumerate(counts) for i in range(count)]
        known = [times for times in stamps if isinstance(times, Stamps)]
        if len(self.slices) == 1:
            self.only_stamp = known[0] if known and not self._is_time_selected else None
        elif len(known) == len(stamps):
            with self.noting():
                self.stamps, self.slices = merged(known)
        else:
            number = next(n for n, times in enumerate(stamps) if not isinstance(times, Stamps))
            self.note(str(stamps[number]), self._selected[number][0])

    def _times(self, number: int, array: Array) -> tuple[int, Stamps | InputError]:
        """The number of slices in a file, and their times or why there are none."""
        name, fixed = self._file(0, array).layout.time, self._selected[number][1]
        if name not in array.coords:
            name = self._file(number, array).layout.time
        if name is None:
            return 1, InputError(
                "Several files need a time coordinate to put them in order. Narrow `file` "
                'to one, or name the time, as in coordinates = { t = "date" }.'
            )
        coordinate = array.others[name].at(fixed)
        self._is_time_selected = coordinate.ndim < array.others[name].ndim or any(
            is_time(array.coordinate(key)) for key in self.data.select
        )
        try:
            stamps = read_stamps(array, name, fixed, self.data.time_units)
        except InputError as error:
            return coordinate.size, error
        if stamps.kind is None or stamps.kind.is_plain:
            self._time_fault = needs_time_units(coordinate, array)
        return coordinate.size, stamps

    def check_time_units(self, run_units: str | None) -> None:
        self.run_units = run_units
        if self.stamps is None:
            return
        if self._time_fault and run_units == scales.SPEED:
            self.note(self._time_fault, self.first.path)
        elif not self._time_fault and run_units == scales.PLAIN:
            self.note(
                f"The velocity is in plain numbers, but {self.first.layout.time!r} has units. Set "
                'the velocity\'s `units`, or time_units = "1".',
                self.first.path,
            )
        else:
            return
        self.stamps = None

    def _file(self, number: int, array: Array) -> File:
        if number not in self._known_files:
            (path, fixed), variable = self._selected[number], array.variable
            note = partial(self.note, path=path)
            file = File(path, find_layout(array, self.data, fixed, self.axes, self.on_sphere, note))
            file.units = scales.SPEED if self.request.role == "velocity" else None
            with self.noting(path):
                scale, file.units = scales.value_scale(
                    variable, self.data, self.request, file.layout.coordinates, self.on_sphere
                )
                file.scale = scale * self.data.scale
            if self._known_files and file.units != self.units:
                note(
                    f"The files differ in units: {sorted(map(str, {file.units, self.units}))}. If "
                    "they mean the same, set `units`."
                )
            self.components = self.components or components_of(variable)
            self._known_files[number] = file
        return self._known_files[number]
