"""A field that is a sum of others. Kernels call it as native code, unless a part is a callable."""

import ctypes
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..domain.axis import Axis
from .callables import PythonSource
from .field import Field, Source
from .formula.intervals import Enclosure, add
from .sampling import Boxes

MAX_PARTS = 100


class SumField(Field):
    def __init__(self, parts: Sequence[Field], label: str):
        self.parts, self.axes, self.label = tuple(parts), parts[0].axes, label
        self.variables = frozenset[str]().union(*(part.variables for part in parts))

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        return functools.reduce(np.add, (part.values(coordinates, t) for part in self.parts))

    def source(self, along: int) -> Source:
        sources = [part.source(along) for part in self.parts]
        if any(isinstance(source, PythonSource) for source in sources):
            return PythonSource(self, along)
        return SumSource(sources, len(self.axes))

    def scaled(self, factor: float, cos_lat_power: int) -> "SumField":
        return SumField([part.scaled(factor, cos_lat_power) for part in self.parts], self.label)

    def switches(self, axes: Sequence[Axis], until: float) -> np.ndarray:
        return np.unique(np.concatenate([part.switches(axes, until) for part in self.parts]))

    def knots(self) -> np.ndarray:
        return np.unique(np.concatenate([part.knots() for part in self.parts]))

    def breaks(self, name: str, lo: float, hi: float) -> np.ndarray | None:
        found = [part.breaks(name, lo, hi) for part in self.parts]
        listed = [places for places in found if places is not None]
        return np.unique(np.concatenate(listed)) if len(listed) == len(found) else None

    def survey(self, boxes: Boxes, samples: Mapping[int, int], points: int) -> Enclosure | None:
        found = [part.survey(boxes, samples, points) for part in self.parts]
        known = [bounds for bounds in found if bounds is not None]
        return functools.reduce(add, known) if known else None

    def prepare(self, start: float, end: float) -> None:
        for part in self.parts:
            part.prepare(start, end)


def parts(field: Field) -> tuple[Field, ...]:
    """The terms of a sum, or any other field alone."""
    return field.parts if isinstance(field, SumField) else (field,)


class SumSource:
    def __init__(self, sources: Sequence[Any], axes: int):
        self._sources = sources  # They own what the addresses point to.
        addresses = [address for s in sources for address in (s.rows, s.points, s.data)]
        self._sum = np.array([axes, len(sources), *addresses], np.uintp)  # Sum in sum.c.j2
        self.data = self._sum.ctypes.data
        self.rows, self.points = (
            ctypes.cast(function, ctypes.c_void_p).value
            for function in (_library().sum_rows, _library().sum_points)
        )


@functools.cache
def _library() -> ctypes.CDLL:
    from ..build import load_template

    return load_template("sources/sum.c.j2", {})
