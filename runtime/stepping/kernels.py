"""Finds a degree's generated sources, and has them compiled and loaded."""

import shutil
from functools import cache
from pathlib import Path
from types import ModuleType

from codegen.paths import GENERATED, PACKAGE, SHIPPED_DEGREES, TEMPLATES

from ..build import fingerprint, load_extension

_fingerprint = cache(fingerprint)  # Reading the sources takes longer than a small run.


def load_kernel(k: int) -> ModuleType:
    """A degree that is not shipped is rendered straight into the cache, when it is first used."""
    name = f"k{k}"
    if k in SHIPPED_DEGREES and (GENERATED / name).is_dir():
        sources = _fingerprint(GENERATED / "common", GENERATED / name)
        return load_extension(name, sources, lambda scratch: _copy(name, scratch))
    sources = _fingerprint(name, TEMPLATES, *sorted(PACKAGE.glob("*.py")))
    return load_extension(name, sources, lambda scratch: _render(k, scratch))


def _copy(name: str, scratch: Path) -> None:
    for folder in ("common", name):
        (scratch / folder).mkdir()
        for path in (GENERATED / folder).iterdir():
            shutil.copyfile(path, scratch / folder / path.name)


def _render(k: int, scratch: Path) -> None:
    from codegen.render import render, write

    write(render([k]), scratch)
