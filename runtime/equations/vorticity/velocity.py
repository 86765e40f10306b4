"""The velocity as the sweeps read it: polynomials along the lines of the mesh, in compiled code."""

import ctypes
from collections.abc import Mapping, Sequence
from ctypes import c_double, c_long, c_void_p
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...build import load_template
from ...domain.axis import Axis
from ...fields import Field
from ...space.legendre import gauss

MAX_UNKNOWNS = 32_768  # Along one axis. The source keeps a line on the stack.
_TERMS, _MOST_NODES = 3, 8  # As in lines.c.j2.

# Each component is shaped (node, cell) across its lines, and then as in space/continuous.py.
Velocity = tuple[np.ndarray, np.ndarray]


class Term(NamedTuple):
    velocity: Velocity
    weight: Sequence[float] = (1,)  # A polynomial in the time, up to a quadratic. Constant first.


class _Lines(ctypes.Structure):
    """The Source. See templates/sources/lines.c.j2."""

    _fields_ = (
        ("unknowns", c_long),  # In a cell, along one axis.
        ("along", c_long),
        ("cells", c_long * 2),
        ("lo", c_double * 2),
        ("cells_per_unit", c_double * 2),
        ("between", c_double * _MOST_NODES),  # Halfway from each Gauss node to the next, in [0, 1].
        ("start", c_double),
        ("per_time", c_double),  # The weights' variable is (t - start) * per_time.
        ("weights", c_double * 3 * _TERMS),
        ("tables", c_void_p * _TERMS),
    )

    @property
    def rows(self) -> int | None:
        return ctypes.cast(library().lines_rows, c_void_p).value

    @property
    def points(self) -> int | None:
        return ctypes.cast(library().lines_points, c_void_p).value

    @property
    def data(self) -> int:
        return ctypes.addressof(self)


class Component(Field):
    """The velocity along one axis. Between the lines of that axis, it is that of the nearest."""

    def __init__(self, axes: Mapping[str, Axis], k: int, along: int):
        self.axes, self.variables = list(axes), frozenset([*axes, "t"])
        self.label = f"The velocity along {self.axes[along]}"
        self._lines = lines = _Lines(unknowns=k + 1, along=along)
        for i, axis in enumerate(axes.values()):
            lines.cells[i], lines.lo[i] = axis.cells, axis.lo
            lines.cells_per_unit[i] = axis.cells / axis.length
        nodes = (1 + gauss(k + 1)[0]) / 2
        lines.between[:k] = (nodes[1:] + nodes[:-1]) / 2
        at_rest = np.zeros([(k + 1) * axis.cells for axis in axes.values()])
        self.hold([Term((at_rest, at_rest))], 0, 1)

    def hold(self, terms: Sequence[Term], start: float, end: float) -> None:
        """Becomes the sum of the terms. Their weights' variable is 0 at `start` and 1 at `end`."""
        lines = self._lines
        self._terms = [*terms, *[Term(terms[0].velocity, ())] * (_TERMS - len(terms))]
        lines.start, lines.per_time = start, 1 / (end - start) if end != start else 0
        for i, (velocity, weight) in enumerate(self._terms):
            lines.tables[i] = velocity[lines.along].ctypes.data
            lines.weights[i][:] = [*weight, 0, 0, 0][:3]

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        points = [np.array(at, float, order="C") for at in np.broadcast_arrays(*coordinates, t)]
        values = np.empty(points[0].shape)
        addresses = (c_void_p * 3)(*(at.ctypes.data for at in points))
        library().lines_points(
            ctypes.byref(self._lines), addresses, c_void_p(values.ctypes.data), c_long(values.size)
        )
        return values

    def source(self, along: int) -> _Lines:
        assert along == self._lines.along, "A periodic sweep asks only for its own component."
        return self._lines

    def scaled(self, factor: float, cos_lat_power: int) -> Field:
        raise TypeError("The velocity of a vorticity is in the units of the axes already.")


@cache
def library() -> ctypes.CDLL:
    return load_template("sources/lines.c.j2", {})
