"""What a user says about gridded data: where they are, and what their files leave unsaid."""

import glob
import os
import sys
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from ...support.checks import finite_number, one_of, positive_number
from ...support.errors import InputError
from ...support.units import duration

MAX_FILES = 100_000


@dataclass(frozen=True, eq=False)
class Gridded:
    """A field sampled on a structured grid.

    `file` is a NetCDF or GRIB file, a glob or a list of them, which hold `variable`. It may also
    be an xarray DataArray. The other settings add to what the data say, or correct it:

    select: the coordinate value to take along each further dimension, as {"level": 500}.
    units: the units of the values, as "m/s", or "1" for plain numbers.
    coordinates: the data's name for each axis, and for the time "t", as {"x": "easting"}.
    coordinate_units: the units along each axis, as {"x": "km"}.
    time_units: as "hours", "hours since 1996-01-05", or "1" for plain numbers.
    masked: the value of masked points, a number or "still" (zero).
    missing_times: "interpolate" bridges time slices that are absent or wholly masked.
    outside: "nearest" continues the outermost values to the ends of the axes.
    scale: a factor on the values, as 0.03 for the share of a wind that a drifter feels.
    repeat: True if the times repeat, as a tide's or a climatology's do, or else their period.
    components: on a curved grid, whether a velocity is "east-north" or along the "grid".
    fill_value: a value that marks masked points, as 0 does land in some ocean models.
    """

    file: Any
    variable: str | None = None
    _: KW_ONLY
    select: Mapping[str, Any] = field(default_factory=dict)
    units: str | None = None
    coordinates: Mapping[str, str] = field(default_factory=dict)
    coordinate_units: Mapping[str, str] = field(default_factory=dict)
    time_units: str | None = None
    masked: str | float | None = None
    missing_times: str | None = None
    outside: str | None = None
    scale: float = 1.0
    repeat: bool | float | str = False
    components: str | None = None
    fill_value: float | None = None

    def __post_init__(self) -> None:
        if not self.is_array:
            object.__setattr__(self, "file", _patterns(self.file))
        for name in ("variable", "units", "time_units"):
            if getattr(self, name) is not None:
                _check_text(getattr(self, name), name)
        for name in ("select", "coordinates", "coordinate_units"):
            table = getattr(self, name)
            if not isinstance(table, Mapping):
                raise InputError(f"{name} must be a table of names and values, got {table!r}.")
            object.__setattr__(self, name, dict(table))
        for name in ("coordinates", "coordinate_units"):
            for key, value in getattr(self, name).items():
                _check_text(value, f"{name}.{key}")
        if isinstance(self.masked, str):
            one_of(self.masked, "masked, unless it is a number,", ["still"])
        elif self.masked is not None:
            finite_number(self.masked, 'masked, unless it is "still",')
        if self.missing_times is not None:
            one_of(self.missing_times, "missing_times", ["interpolate"])
        if self.outside is not None:
            one_of(self.outside, "outside", ["nearest"])
        object.__setattr__(self, "scale", finite_number(self.scale, "scale"))
        if isinstance(self.repeat, str):
            positive_number(duration(self.repeat, "repeat"), "repeat")
        elif not isinstance(self.repeat, bool):
            positive_number(self.repeat, "repeat, unless it is true or false,")
        if self.components is not None:
            one_of(self.components, "components", ["east-north", "grid"])
        if self.fill_value is not None:
            finite_number(self.fill_value, "fill_value")

    @property
    def is_array(self) -> bool:
        return _is_data_array(self.file)


def is_gridded(value: object) -> bool:
    return isinstance(value, Gridded) or _is_data_array(value)


def find_files(data: Gridded) -> list[Path]:
    """The local files that `data` names, each once."""
    found: dict[Path, None] = {}
    for pattern in data.file:
        names = [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern))
        if not names:
            raise InputError(f"There is no file {pattern!r}. Check the path in `file`.")
        for name in names:
            if not os.path.isfile(name):
                raise InputError(
                    f'{name!r} is not a file. Set `file` to one, or to a glob such as "winds/*.nc".'
                )
            found[Path(name).resolve()] = None
        if len(found) > MAX_FILES:
            raise InputError(f"`file` names over {MAX_FILES:,} files. Narrow the glob.")
    return list(found)


def _is_data_array(value: object) -> bool:
    # Nobody holds a DataArray without having imported xarray, so it need not be imported here.
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.DataArray)


def _patterns(file: Any) -> tuple[str, ...]:
    names = file if isinstance(file, list | tuple) else [file]
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError(
            f"file must be a path, a glob, a list of them or a DataArray, got {file!r:.80}."
        )
    if any("\0" in os.fspath(name) for name in names):
        raise InputError(f"file cannot hold a null character, got {file!r:.80}.")
    return tuple(os.path.expanduser(name) for name in names)


def _check_text(value: object, name: str) -> None:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be text in quotes, got {value!r}.")
