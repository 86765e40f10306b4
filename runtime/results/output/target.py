"""Whether a path is fit to take a run's output. Checked before any work is done."""

import os
from collections.abc import Iterable
from pathlib import Path

from ...fields.gridded import Gridded
from ...support.errors import InputError


def check_target(given: object, fields: Iterable[tuple[str, object]]) -> Path:
    """`fields` are the run's inputs, each with its label."""
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    if not isinstance(name, str) or not name or "\0" in name:
        raise InputError(f"output must be the path of a NetCDF file, got {given!r}.")
    path = Path(os.path.expanduser(name))
    real = Path(os.path.realpath(path))
    if os.path.lexists(real) and not real.is_file():
        raise InputError(f"The output {path} is not a plain file. Give a name such as out.nc.")
    if not real.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} for the output. Make it first.")
    for label, data in fields:
        patterns = data.file if isinstance(data, Gridded) and not data.is_array else ()
        for pattern in map(os.path.realpath, patterns):
            if str(real) == pattern or real.match(pattern):
                raise InputError(
                    f"{label} is read from {pattern}, so the output cannot be {path}. "
                    "Choose another output."
                )
    return path


def refuse_existing(path: Path, remedy: str = "Delete it, or choose another output.") -> None:
    if path.exists():
        raise InputError(f"{path} exists already. {remedy}")
