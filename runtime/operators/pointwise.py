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
_MOST_TIMES = 100_000  # That a step's exponential is applied, each for a part of it.

# By row and column: a number, and an array that it multiplies. Entries may share an array.
Entries = Mapping[tuple[int, int], tuple[float, np.ndarray]]


class _Entry(ctypes.Structure):
    _fields_ = (("row", c_long), ("column", c_long), ("factor", c_double), ("table", c_void_p))


class _Matrix(ctypes.Structure):
    _fields_ = (("entries", c_long), ("nodes", c_long), ("entry", POINTER(_Entry)))


class Pointwise:
    """It sets the fields in whose rows it has entries. Their arrays broadcast to `shape`."""

    def __init__(self, entries: Entries, shape: Sequence[int], pool: ThreadPool):
        varying = {id(array): array for _, array in entries.values() if array.size > 1}
        self._tables = dict(zip(varying, _tables([*varying.values()], shape), strict=True))
        listed = [
            _Entry(*place, factor, self._tables[id(array)].ctypes.data)
            if array.size > 1
            else _Entry(*place, factor * array.item(), None)
            for place, (factor, array) in sorted(entries.items())
        ]
        self._matrix = _Matrix(len(listed), math.prod(shape), (_Entry * len(listed))(*listed))
        self._pool, self._parts = pool, _parts(math.prod(shape))

    def multiply(self, first: np.ndarray, second: np.ndarray) -> None:
        """Rows and columns count the fields of one contiguous array, and then the other's."""
        counts = len(first), len(first) + len(second)
        given = self._matrix, first.ctypes.data, second.ctypes.data, *counts
        self._pool.share(lambda at: _library().multiply(*given, at.start, at.stop), self._parts)


class Coupling(Operator):
    """U_t = G U at each node, to round-off. All processes must make it together."""

    def __init__(self, entries: Mapping[tuple[int, int], np.ndarray], mesh: Mesh, pool: ThreadPool):
        self._tables, self._nodes = _tables([*entries.values()], mesh.shape), math.prod(mesh.shape)
        self._pool, self._parts = pool, _parts(self._nodes)
        self._rate = float(mesh.partition.max(np.array(_spectral_bound(entries))))
        self._evolve = load_template("pointwise/evolve.c.j2", {"places": [*entries]}).evolve
        self._evolve.argtypes = (c_void_p, c_void_p, c_double, *[c_long] * 5)

    def apply(self, state: State, start: float, end: float) -> None:
        size = abs(end - start) * self._rate
        if not size < _MOST_TIMES:
            raise StabilityError(
                f"The families exchange their waves {size:.3g} times in a step. Use a smaller cfl "
                "or dt, or check whether the medium is singular."
            )
        times = max(math.ceil(size), 1)
        # Two more than the bound asks, for what one field passes on and never gets back.
        terms = 2 + next(n for n in range(20) if (size / times) ** n < 1e-13 * math.factorial(n))
        arrays = self._tables.ctypes.data, state.values.ctypes.data
        given = *arrays, (end - start) / times, terms, times, self._nodes
        self._pool.share(lambda at: self._evolve(*given, at.start, at.stop), self._parts)


def _tables(arrays: Sequence[np.ndarray], shape: Sequence[int]) -> np.ndarray:
    what, remedy = f"The medium's {len(arrays)} tables", "Use fewer cells or a lower degree."
    require_memory(8 * math.prod(shape) * len(arrays), what, remedy)
    tables = np.empty((len(arrays), *shape))
    for table, array in zip(tables, arrays, strict=True):
        table[...] = array
    return tables


def _parts(nodes: int) -> list[slice]:
    return [slice(at, min(at + _NODES_A_PART, nodes)) for at in range(0, nodes, _NODES_A_PART)]


def _spectral_bound(entries: Mapping[tuple[int, int], np.ndarray]) -> float:
    """About the largest eigenvalue of |G|. A norm would depend on the fields' units."""
    sizes = {place: np.abs(array) for place, array in entries.items()}
    vector, growth = {j: np.ones(()) for _, j in sizes}, []
    for _ in range(4):
        vector = {
            row: sum((x * vector[j] for (i, j), x in sizes.items() if i == row), np.zeros(()))
            for row in vector
        }
        growth.append(np.asarray(sum(vector.values())))
    ratio = np.divide(growth[3], growth[1], np.zeros(growth[1].shape), where=growth[1] > 0)
    return math.sqrt(ratio.max(initial=0))


@cache
def _library() -> ctypes.CDLL:
    library = load_template("pointwise/multiply.c.j2", {"max_rows": MAX_ROWS})
    library.multiply.argtypes = (POINTER(_Matrix), c_void_p, c_void_p, *[c_long] * 4)
    return library
