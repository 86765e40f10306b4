"""What one core of this machine can do, measured with the kernels' own compiler and flags."""

import ctypes
import platform
import re
import timeit
from functools import cache
from pathlib import Path

import numpy as np

from codegen.paths import TEMPLATES
from runtime.build import copy_sources, fingerprint, load_library
from runtime.support.machine import available_cores, processor_identity
from runtime.sweeps.kernels import load_kernel

_SOURCE, _HEADER = Path(__file__).with_suffix(".c"), TEMPLATES / "vectors" / "simd.h"


def description() -> str:
    model = re.search(r"model name\s*: (.*)", processor_identity())
    return (
        f"{model[1] if model else platform.machine()}, {available_cores()} cores, "
        f"{load_kernel(2).VECTOR_LANES} doubles a vector, Python {platform.python_version()}"
    )


def peak_memory() -> int:
    """This process's bytes, on Linux. getrusage would count those of its parent too."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def fma_peak() -> float:
    """Floating-point operations a second."""
    rounds, library = 5_000_000, _library()
    arguments = ctypes.c_long(rounds), ctypes.c_double(0.5)
    seconds = min(timeit.repeat(lambda: library.multiply_adds(*arguments), number=1, repeat=10))
    return rounds * library.operations_a_round() / seconds


def seconds_to_stream(values: np.ndarray) -> float:
    """The time in which a core reads an array and writes it back."""
    arguments = ctypes.c_void_p(values.ctypes.data), ctypes.c_long(values.size), ctypes.c_double(1)
    return timeit.timeit(lambda: _library().scale_in_place(*arguments), number=1)


@cache
def _library() -> ctypes.CDLL:
    def write_sources(scratch: Path) -> None:
        copy_sources({"vectors/simd.h": _HEADER, _SOURCE.name: _SOURCE}, scratch)

    return load_library(_SOURCE.stem, fingerprint(_SOURCE, _HEADER), write_sources)
