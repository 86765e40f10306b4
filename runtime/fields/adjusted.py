"""A velocity that compiled code changes on its way to the sweeps."""

import ctypes
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..domain.axis import Axis
from .callables import PythonSource
from .field import Field, Source


class Part(ctypes.Structure):
    """The addresses of a compiled source, for C code that calls it."""

    _fields_ = (("rows", ctypes.c_void_p), ("points", ctypes.c_void_p), ("data", ctypes.c_void_p))

    def __init__(self, source: Any):
        super().__init__(source.rows, source.points, source.data)
        self.source = source  # It owns what they point to.


@dataclass(frozen=True)
class CompiledSource:
    """The functions `<name>_rows` and `<name>_points` of a library, on one structure."""

    library: ctypes.CDLL
    name: str
    structure: ctypes.Structure

    @property
    def rows(self) -> int | None:
        return ctypes.cast(self.library[f"{self.name}_rows"], ctypes.c_void_p).value

    @property
    def points(self) -> int | None:
        return ctypes.cast(self.library[f"{self.name}_points"], ctypes.c_void_p).value

    @property
    def data(self) -> int:
        return ctypes.addressof(self.structure)


class AdjustedField(Field):
    def __init__(self, given: Field, variables: Sequence[str]):
        self.given, self.axes, self.label = given, given.axes, given.label
        self.variables = given.variables.union(variables)

    @abstractmethod
    def _around(self, given: Part, along: int) -> Source:
        """The compiled source, around that of the given field."""

    def source(self, along: int) -> Source:
        given = self.given.source(along)
        if isinstance(given, PythonSource):
            return PythonSource(self, along)
        return self._around(Part(given), along)

    def scaled(self, factor: float, cos_lat_power: int) -> Field:
        raise TypeError("Scale a velocity before adjusting it.")

    def switches(self, axes: Sequence[Axis], until: float) -> np.ndarray:
        return self.given.switches(axes, until)

    def knots(self) -> np.ndarray:
        return self.given.knots()

    def prepare(self, start: float, end: float) -> None:
        self.given.prepare(start, end)
