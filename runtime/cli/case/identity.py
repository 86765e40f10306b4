"""A hash of what a case means, by which a resumed run knows that it is the same."""

import dataclasses
import hashlib
import json
import re
from pathlib import Path

from ...domain.axis import Axis
from ...fields.gridded import Gridded
from ...fields.gridded.description import find_files
from ...support.errors import InputError

# A field's files are hashed whole up to this size together, and sampled beyond it.
HASHED_BYTES = 256_000_000
_BLOCK = 16_384


def identify(meaning: dict[str, object]) -> str:
    return hashlib.sha256(json.dumps(_canonical(meaning), sort_keys=True).encode()).hexdigest()


def _canonical(value: object) -> object:
    if isinstance(value, Axis):
        extent = [value.lo, value.hi, value.cells] if value.is_even else value.edges.tolist()
        return [value.boundary, value.is_even, _canonical(extent)]
    if isinstance(value, Gridded):
        paths = find_files(value)
        # Settings left at their defaults stay out, so that adding one keeps old hashes valid.
        defaults = dataclasses.asdict(Gridded(value.file))
        settings = {k: v for k, v in dataclasses.asdict(value).items() if v != defaults[k]}
        files = sorted(_digest(path, HASHED_BYTES // len(paths)) for path in paths)
        return _canonical(settings | {"file": files})
    if isinstance(value, dict):
        items = {key: _canonical(item) for key, item in value.items()}
        has_order = any(isinstance(item, Axis) for item in value.values())
        return list(items.items()) if has_order else items
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    return " ".join(re.findall(r"[\w.]+|\S", str(value)))  # Blind to the spaces in a formula.


def _digest(path: Path, budget: int) -> str:
    try:
        with path.open("rb") as stream:
            size = path.stat().st_size
            if size <= budget:
                return hashlib.file_digest(stream, "sha256").hexdigest()
            digest = hashlib.sha256(str(size).encode())
            gaps = max(budget // _BLOCK, 2)
            for index in range(gaps + 1):
                stream.seek(max(size - _BLOCK, 0) * index // gaps)
                digest.update(stream.read(_BLOCK))
            return digest.hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
