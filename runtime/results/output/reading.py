"""Opens an output file, and refuses one that is damaged, foreign or too new."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...fields.gridded.classic import check_complete
from ...support.errors import InputError
from .contents import FORMAT
from .netcdf import RECORDS, Schema, Variable


@contextmanager
def open_output(path: Path) -> Iterator[Any]:
    """Gives a netCDF4.Dataset. Whatever fails while it is read is blamed on the file."""
    import netCDF4

    if not path.is_file():
        raise InputError(f"There is no file {path}. Give the output of a run.")
    try:
        check_complete(path)
        with netCDF4.Dataset(path.resolve()) as dataset:
            _check_format(dataset.__dict__.get("geldg_format"), path)
            yield dataset
    except InputError:
        raise
    # The NetCDF library reports damage as any of these.
    except (OSError, RuntimeError, ValueError, AttributeError, LookupError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read as the output of a run: {reason}.") from None


def read_schema(dataset: Any) -> Schema:
    return Schema(
        {name: 0 if name == RECORDS else len(size) for name, size in dataset.dimensions.items()},
        {
            name: Variable(variable.dimensions, variable.__dict__, variable.dtype.str[1:])
            for name, variable in dataset.variables.items()
        },
        dataset.__dict__,
    )


def _check_format(found: object, path: Path) -> None:
    if not isinstance(found, np.integer) or found < 1:
        raise InputError(f"{path} is not the output of a run: it has no geldg_format attribute.")
    if found > FORMAT:
        raise InputError(
            f"{path} has output format {found}, and this geldg reads formats up to {FORMAT}. "
            "Install a newer geldg."
        )
