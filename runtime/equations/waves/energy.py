"""Keeps a sweep from adding energy.

Where the speed a has one sign, w_t + (a w)_x = 0 keeps ∫ |a| w² along a closed line. The stages of
a sweep keep it only to their order, and the excess would build up over a long run. So a line that
has gained is scaled back, about the steady state w ∝ 1 / a that has its mass.
"""

import ctypes
import math
from ctypes import POINTER, c_long, c_void_p
from functools import cache, partial

import numpy as np

from ...build import load_template
from ...fields import Field
from ...space.mesh import Patch
from ...sweeps.thread_pool import ThreadPool

_NODES_A_PART = 2**15


class _Lines(ctypes.Structure):
    _fields_ = (
        ("length", c_long),
        ("inner", c_long),
        *((name, c_void_p) for name in ("weights", "speeds", "transits")),
    )


class EnergyCap:
    def __init__(
        self, variables: np.ndarray, speed: Field, patch: Patch, along: int, pool: ThreadPool
    ):
        """The variables are contiguous, and all have that speed."""
        shape, weights = [*map(len, patch.nodes)], np.ascontiguousarray(patch.weights[along])
        speeds = np.abs(speed.values(np.ix_(*patch.nodes), 0.0), out=np.empty(shape))
        transits = np.ascontiguousarray(np.moveaxis(1 / speeds, along, -1) @ weights)
        self._pool, self._kept, self._variables = pool, (weights, speeds, transits), variables
        addresses = (array.ctypes.data for array in self._kept)
        self._lines = _Lines(shape[along], math.prod(shape[along + 1 :]), *addresses)
        self._energies = np.empty((len(variables), lines := transits.size))
        pairs = zip(variables, self._energies, strict=True)
        self._addresses = [(w.ctypes.data, energies.ctypes.data) for w, energies in pairs]
        size = 8 * max(_NODES_A_PART // (8 * shape[along]), 1)
        self._parts = [slice(first, min(first + size, lines)) for first in range(0, lines, size)]

    def record(self) -> None:
        """Before a sweep."""
        self._pool.share(partial(self._visit, False), self._parts)

    def enforce(self) -> None:
        """After it."""
        self._pool.share(partial(self._visit, True), self._parts)

    def _visit(self, caps: bool, part: slice) -> None:
        for arrays in self._addresses:
            _library().visit(self._lines, *arrays, caps, part.start, part.stop)


@cache
def _library() -> ctypes.CDLL:
    library = load_template("waves/energy.c.j2", {})
    library.visit.argtypes = (POINTER(_Lines), c_void_p, c_void_p, c_long, c_long, c_long)
    return library
