"""Says whether kernels can be built and run on this machine, and how."""

import math
import platform
import shlex
import warnings
from collections.abc import Iterator
from importlib.metadata import distributions

from ..build.cache import entry_sizes
from ..build.loading import cython_version
from ..build.location import preferred_root, writable_root
from ..build.toolchain import ignored_flags, toolchain
from ..domain.axis import Axis
from ..equations.transport import solve
from ..model.problem import Problem
from ..model.scheme import Scheme
from ..support.errors import AccuracyWarning, BuildError, StabilityError
from ..support.machine import available_cores, available_memory
from ..sweeps.kernels import load_kernel

_TRIAL_TOLERANCE = 1e-4
_EXTRAS = {"compiler": "ziglang", "grib": "cfgrib", "maps": "basemap_data", "mpi": "mpi4py"}

_Rows = Iterator[tuple[str, str]]


def report() -> tuple[str, bool]:
    """A description of the compiler, machine and cache, and whether all is well."""
    lines, problems = [], []
    for section in (_compiler_rows, _machine_rows, _cache_rows, _extra_rows):
        try:
            for label, value in section():
                lines.append(f"{label:<14}{value}")
        except (BuildError, StabilityError, OSError) as error:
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
    yield from _trial_rows()


def _machine_rows() -> _Rows:
    yield "threads", str(available_cores())
    yield "memory", f"{available_memory() / 1e9:.1f} GB available"


def _cache_rows() -> _Rows:
    root, preferred = writable_root(), preferred_root()
    yield "cache", str(root) if root == preferred else f"{root} (as {preferred} cannot be used)"
    sizes = entry_sizes(root)
    yield "cache size", f"{len(sizes)} entries, {sum(sizes) / 1e6:.1f} MB"


def _trial_rows() -> _Rows:
    """A real run tries Cython, Python.h, the compiler, the kernel and a formula at once."""
    # Along dx/dt = sin x, tan(x/2) grows as exp(t), which gives the density that starts at 1.
    problem = Problem({"x": Axis(-math.pi, math.pi, 32)}, {"x": "sin(x)"}, 1)
    scheme = Scheme(dt=0.05)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        error = solve(problem, scheme, until=0.5).error("1 / (cosh(t) + sinh(t) * cos(x))")
    lanes = load_kernel(scheme.k).VECTOR_LANES
    yield "vector width", f"{lanes} doubles ({64 * lanes} bits)"
    yield "trial run", f"k = {scheme.k}, error {error:.1e}"
    if not error < _TRIAL_TOLERANCE:
        raise BuildError("The kernel builds, but computes wrongly. Check CC and CFLAGS.")


def _extra_rows() -> _Rows:
    found = [extra for extra, package in _EXTRAS.items() if any(distributions(name=package))]
    missing = ", ".join(extra for extra in _EXTRAS if extra not in found)
    yield "extras", (", ".join(found) or "none") + f" (not installed: {missing})" * bool(missing)
