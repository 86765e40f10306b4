"""Opens the variable of a Gridded, keeping one file open at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from ...support.errors import InputError, suggest
from .classic import check_complete
from .description import Gridded, find_files


class Files:
    def __init__(self, data: Gridded) -> None:
        self.data = data
        self.paths: list[Path | None] = [None] if data.is_array else [*find_files(data)]
        self._open: tuple[Path, xr.Dataset, xr.DataArray] | None = None
        self._stamps: dict[Path, tuple[int, int]] = {}

    @contextmanager
    def variable(self, path: Path | None) -> Iterator[xr.DataArray]:
        """The variable in `path`, not yet read. Whatever fails meanwhile names the file."""
        if path is None:
            yield self.data.file
            return
        try:
            self._check_unchanged(path)
            yield self._variable(path)
        except InputError as error:
            raise type(error)(f"In {path}: {error}") from None
        # The NetCDF library reports damage as any of these.
        except (OSError, RuntimeError, ValueError, AttributeError, LookupError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(
                f"{path} cannot be read as NetCDF: {reason}. Fetch or write the file again."
            ) from error

    def close(self) -> None:
        if self._open is not None:
            self._open[1].close()
            self._open = None

    def _check_unchanged(self, path: Path) -> None:
        status = path.stat()
        stamp = (status.st_size, status.st_mtime_ns)
        if self._stamps.setdefault(path, stamp) != stamp:
            raise InputError("The file changed during the run. Start again once it is complete.")

    def _variable(self, path: Path) -> xr.DataArray:
        if self._open is None or self._open[0] != path:
            self.close()
            check_complete(path)
            dataset = xr.open_dataset(
                path,
                engine="netcdf4",
                mask_and_scale=False,
                decode_times=False,
                decode_timedelta=False,
                cache=False,
            )
            try:
                self._open = (path, dataset, _pick(dataset, self.data.variable))
            except InputError:
                dataset.close()
                raise
        return self._open[2]


def _pick(dataset: xr.Dataset, name: str | None) -> xr.DataArray:
    names = [str(known) for known in dataset.data_vars]
    if not names:
        raise InputError("There are no data variables at the top level. Check `file`.")
    bounds = {str(known.attrs.get("bounds")) for known in dataset.variables.values()}
    fields = [n for n in names if n not in bounds and dataset[n].dtype.kind not in "SUO"]
    if name is None and len(fields or names) == 1:
        name = (fields or names)[0]
    if name not in names:
        fault = "There are several variables" if name is None else f"There is no {name!r}"
        raise InputError(f"{fault}. Set `variable`. {suggest(name, names)}")
    # Many files do not mark their coordinates as such.
    others = [other for other in names if other != name and dataset[other].ndim <= 1]
    return dataset.set_coords(others)[name]
