"""Finds a degree's generated sources, and has them compiled and loaded."""

from functools import cache
from pathlib import Path
from types import ModuleType

from codegen.paths import GENERATED, PACKAGE, SHIPPED_DEGREES, TEMPLATES, static_sources

from ..build import copy_sources, fingerprint, load_extension

_fingerprint = cache(fingerprint)  # Reading the sources takes longer than a small run.


def load_kernel(k: int) -> ModuleType:
    """A degree that is not shipped is rendered straight into the cache, when it is first used."""
    name = f"k{k}"
    if k in SHIPPED_DEGREES and (GENERATED / name).is_dir():
        sources = _shipped(name)
        key = _fingerprint(*sources.values())
        return load_extension(name, key, lambda scratch: copy_sources(sources, scratch))
    key = _fingerprint(name, *_generator())
    return load_extension(name, key, lambda scratch: _render(k, scratch))


@cache
def _shipped(name: str) -> dict[str, Path]:
    return static_sources() | {f"{name}/{p.name}": p for p in sorted((GENERATED / name).iterdir())}


@cache
def _generator() -> list[Path]:
    return [*static_sources().values(), TEMPLATES / "degree", *sorted(PACKAGE.glob("*.py"))]


def _render(k: int, scratch: Path) -> None:
    from codegen.render import whole_build, write

    write(whole_build([k]), scratch)
