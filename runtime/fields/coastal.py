"""A velocity that is exactly zero on closed faces, so that no sweep carries anything over them."""

import ctypes
from collections.abc import Sequence
from ctypes import c_double, c_long, c_void_p
from enum import IntEnum
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..domain.axis import Axis
from ..domain.coast import pairs
from .adjusted import AdjustedField, CompiledSource, Part
from .field import Field
from .sizes import MAX_AXES


class Face(IntEnum):
    """What the velocity is on a face. From face to face, the given one's weight is linear."""

    GIVEN = 0
    ADDED = 1  # The given one plus the extra one.
    REPLACED = 2  # The extra one alone.
    CLOSED = 3


class _Coastal(ctypes.Structure):
    """As in coast.c.j2."""

    _fields_ = (
        *(("given", Part), ("extra", Part), ("axes", c_long), ("along", c_long)),
        *(("cells", c_long * MAX_AXES), ("edges", c_void_p * MAX_AXES)),
        *(("kinds", c_void_p), ("near", c_void_p), ("first_cells", c_void_p)),
        ("buckets_per_unit", c_double),
    )


class CoastalField(AdjustedField):
    def __init__(
        self,
        given: Field,
        extra: Field,
        axes: Sequence[Axis],
        along: int,
        kinds: np.ndarray,
        variables: Sequence[str],
    ):
        """The component `along` an axis. `kinds` has a Face for each of the faces across that."""
        super().__init__(given, variables)
        self.extra, self._axes, self._along = extra, axes, along
        self._edges = [axis.edges for axis in axes]
        self._kinds = np.ascontiguousarray(np.moveaxis(kinds, along, -1), np.uint8)

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        places, cells = [], []
        for name, axis, at in zip(self.axes, self._axes, coordinates, strict=True):
            x = np.asarray(at if name in self.variables else axis.centres[0], float)
            if axis.boundary == "periodic":
                x = x - axis.length * np.floor((x - axis.lo) / axis.length)
            places.append(x)
            cells.append(np.searchsorted(axis.edges[1:-1], x, "right"))
        edges, cell = self._edges[self._along], cells.pop(self._along)
        left, right = self._kinds[*cells, cell], self._kinds[*cells, cell + 1]
        share = ((places[self._along] - edges[cell]) / (edges[cell + 1] - edges[cell])).clip(0, 1)
        weight = 1 - (1 - share) * (left >= Face.REPLACED) - share * (right >= Face.REPLACED)
        values = weight * self.given.values(coordinates, t) + self.extra.values(places, t)
        closed = ((share == 0) & (left == Face.CLOSED)) | ((share == 1) & (right == Face.CLOSED))
        return np.where(closed, 0.0, values)

    def prepare(self, start: float, end: float) -> None:
        super().prepare(start, end)
        self.extra.prepare(start, end)

    def _around(self, given: Part, along: int) -> CompiledSource:
        # Equal buckets along the axis tell quickly which positions are far from any coast.
        axis, edges = self._axes[self._along], self._edges[self._along]
        ends, slack = np.linspace(axis.lo, axis.hi, axis.cells + 1), 1e-6 * axis.widths.min()
        first = np.searchsorted(edges[1:-1], ends[:-1] - slack).astype(c_long)
        last = np.searchsorted(edges[1:-1], ends[1:] + slack)
        changed = np.logical_or(*pairs(self._kinds, self._kinds.ndim - 1))
        counts = changed.cumsum(axis=-1, dtype=np.int32)
        near = np.ascontiguousarray(counts[..., last] - (counts - changed)[..., first] > 0, float)
        extra = Part(self.extra.source(along))
        coastal = _Coastal(
            *(given, extra, len(self._axes), self._along),
            tuple(axis.cells for axis in self._axes),
            tuple(edges.ctypes.data for edges in self._edges),
            *(array.ctypes.data for array in (self._kinds, near, first)),
            axis.cells / axis.length,
        )
        coastal.kept = self, given, extra, near, first
        return CompiledSource(_library(), "coastal", coastal)


def slice_times(field: Field) -> np.ndarray:
    """Those of the extra velocity on a coast. `prepare` loads all that lie in its span."""
    return field.extra.knots() if isinstance(field, CoastalField) else np.empty(0)


@cache
def _library() -> ctypes.CDLL:
    from ..build import load_template

    return load_template("sources/coast.c.j2", {"kinds": [face.name for face in Face]})
