"""Inflow that has already had the decay which awaits it in the rest of its step."""

import ctypes
from collections.abc import Sequence
from ctypes import c_double, c_long, c_void_p
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..build import load_template
from ..fields import Field
from ..fields.callables import PythonSource


class Term(NamedTuple):
    """weight * exp(rate * age) times the inflow of a field."""

    field: int
    weight: float = 1.0
    rate: float = 0.0


class AgedInflow:
    """Each field's inflow is a sum of terms. Their age is the time left `until` some end."""

    def __init__(self, fields: Sequence[Field], sources: Sequence[Any]):
        self.fields, self.until = fields, np.array([-np.inf])
        self._wrappers: list[_InPython] | list[_Compiled]
        if any(isinstance(source, PythonSource) for source in sources):
            self._wrappers = [_InPython(self) for _ in fields]
            self.sources = [PythonSource(cast(Field, each), 0) for each in self._wrappers]
        else:
            self.sources = self._wrappers = [_Compiled(self, sources) for _ in fields]  # type: ignore[assignment]
        for i in range(len(fields)):
            self.define(i, [Term(i)])

    def define(self, field: int, terms: Sequence[Term]) -> None:
        self._wrappers[field].define(terms)


class _InPython:
    def __init__(self, inflow: AgedInflow):
        self._fields, self._until, self.axes = inflow.fields, inflow.until, inflow.fields[0].axes

    def define(self, terms: Sequence[Term]) -> None:
        self._terms = terms

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> Any:
        age = np.maximum(self._until[0] - np.asarray(t), 0)
        return sum(
            weight * np.exp(rate * age) * self._fields[i].values(coordinates, t)
            for i, weight, rate in self._terms
        )


class _Term(ctypes.Structure):
    _fields_ = (("points", c_void_p), ("data", c_void_p), ("weight", c_double), ("rate", c_double))


class _Aged(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("axes", "has_line", "count")),
        *((name, c_void_p) for name in ("terms", "until")),
    )


class _Compiled:
    def __init__(self, inflow: AgedInflow, sources: Sequence[Any]):
        self._sources, self._until = sources, inflow.until
        has_line = not all(source.rows for source in sources)  # A projected one must be told it.
        self._aged = _Aged(len(inflow.fields[0].axes), has_line, 0, None, self._until.ctypes.data)
        self.rows = 0 if has_line else sources[0].rows  # The kernel never calls an inflow's rows.
        self.points, self.data = _points(), ctypes.addressof(self._aged)

    def define(self, terms: Sequence[Term]) -> None:
        sources = self._sources
        listed = [_Term(sources[i].points, sources[i].data, *numbers) for i, *numbers in terms]
        self._terms = (_Term * len(terms))(*listed)
        self._aged.count, self._aged.terms = len(terms), ctypes.addressof(self._terms)


@cache
def _points() -> int | None:
    function = load_template("dispersion/aged_inflow.c.j2", {}).aged_points
    return ctypes.cast(function, c_void_p).value
