"""Subcycles a reaction in compiled code, with substeps of its own at each node.

A node starts with Dormand and Prince's explicit pair, of orders 5 and 4. If that takes long, it is
held back by stability, and goes on with the linearly implicit Euler method, extrapolated to order
6. See templates/dispersion/reaction.c.j2.
"""

import ctypes
import math
from collections.abc import Mapping, Sequence
from ctypes import POINTER, c_double, c_long, c_void_p
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...build import load_template
from ...fields.formula import Formula
from ...fields.formula.program import Program, Value, Varies
from ...fields.sizes import MAX_AXES
from ...sweeps.thread_pool import ThreadPool

MAX_SUBSTEPS = 20_000
_CAUSES = ("", "is not finite", "blows up", f"needs over {MAX_SUBSTEPS:,} substeps in one step")
_MAX_DIMENSIONS = 2 * MAX_AXES  # Nodes and cells.
_NODES_A_PART = 2**13

# The last stage is the result. Then come the weights of order 4.
_DORMAND_PRINCE = (
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    (5179 / 57600, 0, 7571 / 16695, 393 / 640, -92097 / 339200, 187 / 2100, 1 / 40),
)


class Gain(NamedTuple):
    """A species gains values * (constant + slope * t), times the species `of` unless that is -1."""

    species: int
    of: int
    values: np.ndarray
    constant: float = 1.0
    slope: float = 0.0


class NoSolution(ArithmeticError):
    """Its arguments are the node's flat index, the species, the time, its value, and the cause."""


class _Table(ctypes.Structure):
    _fields_ = (("values", c_void_p), ("strides", c_long * _MAX_DIMENSIONS))


class _Term(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("row", "column", "table")),
        *((name, c_double) for name in ("constant", "slope")),
    )


class _Fault(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("cause", "species", "node")),
        *((name, c_double) for name in ("t", "value")),
    )


class _Task(ctypes.Structure):
    _fields_ = (
        ("dimensions", c_long),
        ("shape", c_long * _MAX_DIMENSIONS),
        *((name, c_long) for name in ("tables", "terms")),
        ("table", POINTER(_Table)),
        ("term", POINTER(_Term)),
        ("fields", POINTER(c_void_p)),
        ("floors", POINTER(c_double)),
        *((name, c_double) for name in ("start", "length", "origin")),
    )


class System:
    """du/dt = the formulas + the gains. Each field holds a species times the `carrier`.

    `named` has the formulas' other variables. All arrays broadcast as a field. Below its floor, a
    species' error is absolute.
    """

    def __init__(
        self,
        fields: Mapping[str, np.ndarray],
        formulas: Mapping[str, Formula],
        named: Mapping[str, np.ndarray],
        gains: Sequence[Gain],
        carrier: np.ndarray,
        floors: Sequence[float],
    ):
        shape = self._shape = next(iter(fields.values())).shape
        self._react = _library(tuple(fields), tuple(formulas.items()), tuple(named)).react
        arrays = (carrier, *named.values(), *(gain.values for gain in gains))
        self._arrays = [np.ascontiguousarray(array, float) for array in arrays]
        tables = [_table(array, len(shape)) for array in self._arrays]
        terms = [
            _Term(gain.species, gain.of, table, gain.constant, gain.slope)
            for table, gain in enumerate(gains, 1 + len(named))
        ]
        self._task = _Task(
            len(shape),
            shape,
            len(tables),
            len(terms),
            (_Table * len(tables))(*tables),
            (_Term * len(terms))(*terms),
            (c_void_p * len(fields))(*(field.ctypes.data for field in fields.values())),
            (c_double * len(floors))(*floors),
        )

    def advance(self, start: float, end: float, origin: float, pool: ThreadPool) -> None:
        """The gains count their time from the `origin`."""
        task, faults = self._task, []
        task.start, task.length, task.origin = start, end - start, origin

        def work(rows: slice) -> None:
            fault = _Fault()
            if (status := self._react(task, rows.start, rows.stop, fault)) < 0:
                raise MemoryError
            if status:
                when, cause = start + fault.t, _CAUSES[fault.cause]
                faults.append((fault.node, fault.species, when, fault.value, cause))

        rows, some = math.prod(self._shape[:-1]), _NODES_A_PART // (self._shape[-1] or 1) + 1
        parts = [slice(first, min(first + some, rows)) for first in range(0, rows, some)]
        # Parts are taken in order, so the first fault is found however many threads there are.
        pool.share(lambda part: None if faults else work(part), parts)
        if faults:
            raise NoSolution(*min(faults))


def _table(array: np.ndarray, dimensions: int) -> _Table:
    strides = [s // 8 * (n > 1) for n, s in zip(array.shape, array.strides, strict=True)]
    return _Table(array.ctypes.data, (*[0] * (dimensions - array.ndim), *strides))


@lru_cache(maxsize=64)
def _library(
    species: Sequence[str], formulas: Sequence[tuple[str, Formula]], named: Sequence[str]
) -> ctypes.CDLL:
    """Inputs are named by position, so users' names stay out of C."""
    inputs = {name: f"u[{i}]" for i, name in enumerate(species)} | {"t": "t"}
    inputs |= {name: f"at[{i}]" for i, name in enumerate(named, 1)}
    values = {name: Value(code, Varies.BY_POINT) for name, code in inputs.items()}
    programs = {species.index(name): Program(formula.root, values) for name, formula in formulas}
    *tableau, embedded = (np.pad(row, (0, 7 - len(row))) for row in _DORMAND_PRINCE)
    context = {
        "species": len(species),
        "formulas": [(row, program.steps, program.result) for row, program in programs.items()],
        "is_timed": any("t" in formula.names for _, formula in formulas),
        "most_substeps": MAX_SUBSTEPS,
        "tableau": np.array(tableau).tolist(),
        "times": np.sum(tableau, axis=1).clip(0, 1).tolist(),
        "error": (tableau[-1] - embedded).tolist(),
    }
    library = load_template("dispersion/reaction.c.j2", context)
    library.react.argtypes = (POINTER(_Task), c_long, c_long, POINTER(_Fault))
    return library
