"""Finds a degree's generated sources, and has them compiled and loaded."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType

from codegen.paths import GENERATED, PACKAGE, SHIPPED_DEGREES, TEMPLATES, static_sources

from ..build import copy_sources, fingerprint, load_extension
from ..domain.axis import Axis
from ..model.scheme import Scheme

MANY_FIELDS = 7  # As in plan.pxi.
_CHOICE = "builds/chosen.pxi"


def build_for(scheme: Scheme, axes: Iterable[Axis], fields: int, shifts: bool) -> str:
    """The smallest build that can do a sweep, in a run on these axes: see templates/builds/."""
    is_limited = scheme.limiter is not None or scheme.tvb is not None
    if shifts:
        return "full" if is_limited else "shift"
    has_slopes = scheme.mesh_velocity is not None or scheme.adjoint_velocity is not None
    has_paths = scheme.method == "sl" or any(axis.boundary == "open" for axis in axes)
    is_plain = not (is_limited or has_slopes or has_paths) and fields < MANY_FIELDS
    return "plain" if is_plain and (scheme.trace, scheme.flux) == ("chord", "upwind") else "full"


def load_kernel(k: int, build: str = "plain") -> ModuleType:
    """A degree that is not shipped is rendered straight into the cache, when it is first used."""

    def write_sources(scratch: Path) -> None:
        if _is_shipped(k):
            copy_sources(_shipped(f"k{k}"), scratch)
        else:
            _render(k, scratch)
        (scratch / _CHOICE).write_text(f'include "builds/{build}.pxi"\n', encoding="utf-8")

    return load_extension(f"k{k}", _key(k, build), write_sources)


@cache
def _is_shipped(k: int) -> bool:
    return k in SHIPPED_DEGREES and (GENERATED / f"k{k}").is_dir()


@cache
def _key(k: int, build: str) -> str:
    """Reading the sources takes longer than a small run."""
    name = f"k{k}"
    return fingerprint(name, build, *(_shipped(name).values() if _is_shipped(k) else _generator()))


@cache
def _shipped(name: str) -> dict[str, Path]:
    return static_sources() | {f"{name}/{p.name}": p for p in sorted((GENERATED / name).iterdir())}


@cache
def _generator() -> list[Path]:
    return [*static_sources().values(), TEMPLATES / "degree", *sorted(PACKAGE.glob("*.py"))]


def _render(k: int, scratch: Path) -> None:
    from codegen.render import whole_build, write

    write(whole_build([k]), scratch)
