"""Matrices that mix the fields at each node: a change of variables, and U_t = G(x) U."""

import ctypes
import math
from collections.abc import Mapping, Sequence
from ctypes import POINTER, c_double, c_long, c_void_p
from functools import cache

import numpy as np

from ..build import load_template
from ..space.mesh import Mesh
from ..support.errors import StabilityError
from ..support.memory import require_memory
from ..sweeps.state import State
from ..sweeps.thread_pool import ThreadPool
from .step import Operator

MAX_ROWS = 20
_NODES_A_PART = 2**14
_MOST_PARTS = 100_000  # Into which the time of an exponential is divided.

# By row and column: a number, and an array that it multiplies. Entries may share an array.
Entries = Mapping[tuple[int, int], tuple[float, np.ndarray]]


class _Entry(ctypes.Structure):
    _fields_ = (("row", c_long), ("column", c_long), ("factor", c_double), ("table", c_void_p))


class _Matrix(ctypes.Structure):
    _fields_ = (
        ("entries", c_long),
        ("rows", c_long),
        ("nodes", c_long),
        ("entry", POINTER(_Entry)),
        ("field_of_row", POINTER(c_long)),
    )


class Pointwise:
    """It sets the fields of its `rows`. The arrays of its entries broadcast to `shape`."""

    def __init__(
        self, entries: Entries, rows: Sequence[int], shape: Sequence[int], pool: ThreadPool
    ):
        self._pool, nodes = pool, math.prod(shape)
        varying = {id(array): array for _, array in entries.values() if array.size > 1}
        require_memory(
            8 * nodes * len(varying),
            f"The medium's {len(varying)} tables",
            "Use fewer cells or a lower degree.",
        )
        self._tables = {
            key: np.ascontiguousarray(np.broadcast_to(array, shape), float)
            for key, array in varying.items()
        }
        listed = [
            _Entry(rows.index(i), j, factor, self._tables[id(array)].ctypes.data)
            if array.size > 1
            else _Entry(rows.index(i), j, factor * array.item(), None)
            for (i, j), (factor, array) in entries.items()
        ]
        arrays = (_Entry * len(listed))(*listed), (c_long * len(rows))(*rows)
        self._matrix = _Matrix(len(listed), len(rows), nodes, *arrays)
        self._parts = [
            slice(first, min(first + _NODES_A_PART, nodes))
            for first in range(0, nodes, _NODES_A_PART)
        ]

    def multiply(self, first: np.ndarray, second: np.ndarray) -> None:
        """Rows and columns count the fields of one contiguous array, and then the other's."""
        self._run(_library().multiply, first.ctypes.data, second.ctypes.data, len(first))

    def evolve(self, fields: np.ndarray, time: float, terms: int, times: int) -> None:
        self._run(_library().evolve, fields.ctypes.data, time, terms, times)

    def _run(self, function: "ctypes._NamedFuncPointer", *given: float) -> None:
        self._pool.share(lambda at: function(self._matrix, *given, at.start, at.stop), self._parts)


class Coupling(Operator):
    """U_t = G U at each node, to round-off. All processes must make it together."""

    def __init__(
        self,
        entries: Mapping[tuple[int, int], np.ndarray],
        fields: int,
        mesh: Mesh,
        pool: ThreadPool,
    ):
        tables = {place: (1.0, array) for place, array in entries.items()}
        self._matrix = Pointwise(tables, range(fields), mesh.shape, pool)
        self._rate = float(mesh.partition.max(np.array(_spectral_bound(entries, fields))))

    def apply(self, state: State, start: float, end: float) -> None:
        size = abs(end - start) * self._rate
        if not size < _MOST_PARTS:
            raise StabilityError(
                f"The families exchange their waves {size:.3g} times in a step. Use a smaller cfl "
                "or dt, or check whether the medium is singular."
            )
        times = max(math.ceil(size), 1)
        # Two more than the bound asks, for what one field passes on and never gets back.
        terms = 2 + next(n for n in range(20) if (size / times) ** n < 1e-13 * math.factorial(n))
        self._matrix.evolve(state.values, (end - start) / times, terms, times)


def _spectral_bound(entries: Mapping[tuple[int, int], np.ndarray], fields: int) -> float:
    """About the largest eigenvalue of |G|. A norm would depend on the fields' units."""
    sizes = {place: np.abs(array) for place, array in entries.items()}
    vector: list = [np.ones(())] * fields
    growth = []
    for _ in range(4):
        vector = [
            sum((size * vector[j] for (i, j), size in sizes.items() if i == row), np.zeros(()))
            for row in range(fields)
        ]
        growth.append(sum(vector))
    ratio = np.divide(growth[3], growth[1], np.zeros(np.shape(growth[3])), where=growth[1] > 0)
    return math.sqrt(ratio.max(initial=0))


@cache
def _library() -> ctypes.CDLL:
    library = load_template("pointwise/matrices.c.j2", {"max_rows": MAX_ROWS})
    matrix, nodes = POINTER(_Matrix), (c_long, c_long)
    library.multiply.argtypes = (matrix, c_void_p, c_void_p, c_long, *nodes)
    library.evolve.argtypes = (matrix, c_void_p, c_double, c_long, c_long, *nodes)
    return library
