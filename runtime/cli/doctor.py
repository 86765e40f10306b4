"""Says whether kernels can be built on this machine, and how."""

import platform
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path

from codegen.paths import TEMPLATES

from ..build import fingerprint, load_extension
from ..build.cache import entry_sizes
from ..build.loading import cython_version
from ..build.location import preferred_root, writable_root
from ..build.toolchain import ignored_flags, toolchain
from ..support.errors import BuildError
from ..support.machine import available_cores, available_memory

_SIMD_HEADER = TEMPLATES / "vectors" / "simd.h"
_TRIAL_SOURCE = 'cdef extern from "simd.h":\n    int LANES\n\nlanes = LANES\n'

_Rows = Iterator[tuple[str, str]]


def report() -> tuple[str, bool]:
    """A description of the compiler, machine and cache, and whether all is well."""
    lines, problems = [], []
    for section in (_compiler_rows, _machine_rows, _cache_rows):
        try:
            for label, value in section():
                lines.append(f"{label:<14}{value}")
        except (BuildError, OSError) as error:
            problems.append(f"Problem: {error}")
    return "\n".join([*lines, "", *(problems or ["All is well."])]), not problems


def _compiler_rows() -> _Rows:
    yield "python", platform.python_version()
    yield "cython", cython_version()
    tools = toolchain()
    yield "compiler", f"{shlex.join(tools.compiler)}: {tools.version}"
    yield "flags", shlex.join(tools.flags)
    if ignored := ignored_flags():
        yield "ignored", f"{shlex.join(ignored)} (fast-math is never used)"
    lanes = _vector_lanes()
    yield "vector width", f"{lanes} doubles ({64 * lanes} bits)"


def _machine_rows() -> _Rows:
    yield "threads", str(available_cores())
    yield "memory", f"{available_memory() / 1e9:.1f} GB available"


def _cache_rows() -> _Rows:
    root, preferred = writable_root(), preferred_root()
    yield "cache", str(root) if root == preferred else f"{root} (as {preferred} cannot be used)"
    sizes = entry_sizes(root)
    yield "cache size", f"{len(sizes)} entries, {sum(sizes) / 1e6:.1f} MB"


def _vector_lanes() -> int:
    """Asks a real module, which tries Cython, Python.h, the compiler and the loader at once."""

    def write_sources(folder: Path) -> None:
        (folder / "doctor").mkdir()
        shutil.copyfile(_SIMD_HEADER, folder / "doctor" / _SIMD_HEADER.name)
        (folder / "doctor" / "doctor.pyx").write_text(_TRIAL_SOURCE)

    return load_extension("doctor", fingerprint(_TRIAL_SOURCE, _SIMD_HEADER), write_sources).lanes
