"""Opens the variable of a Gridded, keeping one file open at a time."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4

from ...support.errors import InputError
from ...support.units import factor, is_plain
from . import coordinate_types
from .classic import check_complete
from .conventions import completed
from .description import Gridded, find_files
from .faults import FileFault
from .grib import is_grib, open_grib
from .variables import Array, Variable, from_netcdf, from_xarray, only_variable


class Files:
    def __init__(self, data: Gridded, axes: Collection[str], is_velocity: bool) -> None:
        self.data, self.axes, self.is_velocity = data, axes, is_velocity
        self.paths: list[Path | None] = [None] if data.is_array else [*find_files(data)]
        self._open: tuple[Path | None, Array] | None = None
        self._dataset: netCDF4.Dataset | None = None
        self._stamps: dict[Path, tuple[int, int]] = {}
        self._format = "NetCDF or GRIB"

    @contextmanager
    def variable(self, path: Path | None) -> Iterator[Array]:
        """The variable in `path`, not yet read. Whatever fails meanwhile names the file."""
        if path is None:
            yield self._variable(path)
            return
        try:
            self._check_unchanged(path)
            yield self._variable(path)
        except FileFault:
            raise
        except InputError as error:
            raise FileFault(error, path) from None
        # The libraries report damage as any of these.
        except (OSError, RuntimeError, ValueError, AttributeError, LookupError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(
                f"{path} cannot be read as {self._format}: {reason}. Fetch or write the file again."
            ) from error

    def close(self) -> None:
        if self._dataset is not None:
            self._dataset.close()
        self._open = self._dataset = None

    def _check_unchanged(self, path: Path) -> None:
        status = path.stat()
        stamp = (status.st_size, status.st_mtime_ns)
        if self._stamps.setdefault(path, stamp) != stamp:
            raise InputError("The file changed during the run. Start again once it is complete.")

    def _variable(self, path: Path | None) -> Array:
        if self._open is None or self._open[0] != path:
            self.close()
            self._open = (path, completed(self._load(path), self.axes))
        return self._open[1]

    def _load(self, path: Path | None) -> Array:
        if path is None:
            return from_xarray(self.data.file)
        if is_grib(path):
            self._format = "GRIB"
            return open_grib(path, self._stamps[path], self.data, self.axes)
        self._format = "NetCDF"
        check_complete(path)
        self._dataset = dataset = netCDF4.Dataset(path)
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        variables = {name: from_netcdf(name, stored) for name, stored in dataset.variables.items()}
        name = self.data.variable
        if name is None or name not in variables:
            fields = _fields(variables, str(dataset.__dict__.get("coordinates", "")))
            if self.is_velocity and not self.data.units:
                fields = [n for n in fields if _could_be_velocity(variables[n])] or fields
            name = only_variable(name, fields)
        return Array(variables.pop(name), variables, "geldg_format" in dataset.ncattrs())


def _fields(variables: dict[str, Variable], coordinates: str) -> list[str]:
    """The variables that are data, and describe no other."""
    described = {*coordinates.split()}
    for variable in variables.values():
        described |= {*variable.dims, *variable.reference("coordinates")}
    names = [name for name in variables if name not in described]
    if not names:
        raise InputError("There are no data variables at the top level. Check `file`.")
    for variable in variables.values():
        for attribute in ("bounds", "climatology", "grid_mapping"):
            described.update(variable.reference(attribute))
        if any(coordinate_types.is_angle(variable, axis) for axis in coordinate_types.GEOGRAPHIC):
            described.add(variable.name)
    fields = [n for n in names if n not in described and variables[n].dtype.kind not in "SUO"]
    return fields or names


def _could_be_velocity(variable: Variable) -> bool:
    units = variable.units
    is_other = units and not is_plain(units) and factor(units, units)  # Units that can be read.
    return not is_other or any(factor(units, wanted) for wanted in ("m s-1", "Pa s-1"))
