"""Binds and threads templates/dispersion/diffusion.c.j2."""

import ctypes
import math
from collections.abc import Sequence
from ctypes import c_double, c_long, c_void_p
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from codegen.paths import PACKAGE, TEMPLATES

from ...build import copy_sources, fingerprint, headers, load_library
from ...domain.axis import Axis
from ...space.rescaling import Bounds
from ...support.memory import require_memory
from ...sweeps.thread_pool import ThreadPool

_TEMPLATE = "dispersion/diffusion.c.j2"


class _Task(ctypes.Structure):
    _fields_ = (
        ("values", c_void_p),
        *((name, c_long) for name in ("fields", "outer", "cells", "inner", "periodic", "carried")),
        *((name, c_void_p) for name in ("widths", "weight", "diffusivity", "rows")),
        ("varies", c_long),
        *((name, c_void_p) for name in ("negligible", "lowest", "highest")),
        ("dt", c_double),
        ("claimed", c_long),
    )

    def stop(self) -> None:
        self.claimed = 2**62


@dataclass(frozen=True, eq=False)
class Diffusivity:
    """On some lines. Those along which it is the same share a row, and a factorization."""

    values: np.ndarray  # Rows of [flux point][cell], or of one value.
    rows: np.ndarray  # Where each line's row begins.

    @classmethod
    def on_lines(cls, rows: np.ndarray, lines: Sequence[int]) -> "Diffusivity":
        """From rows, in the last dimension, that broadcast to so many lines on each other axis."""
        rows = np.ascontiguousarray(rows)
        starts = np.arange(0, rows.size, rows.shape[-1], dtype=c_long).reshape(rows.shape[:-1])
        return cls(rows, np.broadcast_to(starts, lines).flatten())


class _Job:
    error = None

    def __init__(self, task: _Task, library: ctypes.CDLL):
        self._task, self._library = task, library
        self._workspace = np.empty(library.workspace_bytes(task.cells), np.uint8)

    def run(self) -> None:
        self._library.diffuse_lines(ctypes.addressof(self._task), self._workspace.ctypes.data)


class LineSolver:
    """m q_t = (m K q_x)_x for u = m q. m is the first field if `carried`, or else the `weight`."""

    def __init__(
        self,
        axis: Axis,
        k: int,
        pool: ThreadPool,
        carried: bool,
        weight: np.ndarray | None,
        bounds: Bounds | None,
    ):
        self._pool, self._k = pool, k
        self._kept = widths, weight, bounds = np.ascontiguousarray(axis.widths), weight, bounds
        task = self._task = _Task(cells=axis.cells, periodic=axis.boundary == "periodic")
        task.carried, task.widths = carried, widths.ctypes.data
        task.weight = None if weight is None else weight.ctypes.data
        task.lowest, task.highest = (end.ctypes.data for end in bounds) if bounds else (None, None)
        library = _library(k)
        require_memory(
            pool.size * library.workspace_bytes(axis.cells),
            f"Diffusion along lines of {axis.cells:,} cells",
            "Use fewer cells or fewer threads.",
        )
        self._jobs = [_Job(task, library) for _ in range(pool.size)]

    def step(
        self, lines: np.ndarray, along: int, given: Diffusivity, dt: float, negligible: np.ndarray
    ) -> None:
        """Changes whole lines, shaped (field, *patch). It empties cells that are `negligible`."""
        task, shape = self._task, lines.shape[1:]
        assert lines.flags.c_contiguous and shape[along] == (self._k + 1) * task.cells
        task.values, task.fields = lines.ctypes.data, len(lines)
        task.outer, task.inner = math.prod(shape[:along]), math.prod(shape[along + 1 :])
        task.diffusivity, task.rows = given.values.ctypes.data, given.rows.ctypes.data
        task.varies, task.negligible = given.values.shape[-1] > 1, negligible.ctypes.data
        task.dt, task.claimed = dt, 0
        self._pool.run(task, self._jobs)


@cache
def _library(k: int) -> ctypes.CDLL:
    def write_sources(folder: Path) -> None:
        from codegen.diffusion import context
        from codegen.environment import environment

        copy_sources(headers(), folder)
        source = environment().get_template(_TEMPLATE).render(context(k))
        (folder / "diffusion.c").write_text(source, encoding="utf-8")

    sources = (TEMPLATES / _TEMPLATE, PACKAGE / "diffusion.py", PACKAGE / "basis.py")
    key = fingerprint(str(k), *sources, *headers().values())
    library = load_library("diffusion", key, write_sources)
    library.workspace_bytes.argtypes, library.workspace_bytes.restype = [c_long], c_long
    library.diffuse_lines.argtypes, library.diffuse_lines.restype = [c_void_p, c_void_p], None
    return library
