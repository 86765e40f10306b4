"""Releases that are projected on the mesh as they are, since steps end on their times."""

from functools import lru_cache

import numpy as np

from ...model.schedule import Schedule
from ...sweeps.state import State
from ..advection import Advection
from ..step import Operator
from .extents import Extents
from .forcing import Part, Shape
from .limits import Limits
from .nodal import held_mass, held_norm

_MOST_POINTS = 4096  # That one release is carried as.
_FEW_TIMES = 32


def suit_boxes(releases: Schedule, extents: Extents, k: int) -> np.ndarray:
    """Those too large to be carried as puffs, and a few sudden boxes, which keep sharp edges."""
    counts = extents.counts(releases)
    is_box = (counts > k).all(axis=0) & (counts > 1).all(axis=0) & (releases.start == releases.end)
    is_few = is_box.sum() <= _FEW_TIMES
    return (counts.prod(axis=0, dtype=float) > _MOST_POINTS) | (is_box & is_few)


class Boxes(Operator):
    """It adds the sudden ones. The lasting ones are a term of the forcing."""

    def __init__(self, advection: Advection, releases: Schedule, extents: Extents, limits: Limits):
        self._advection, self._extents, self._limits = advection, extents, limits
        self.sudden = releases[releases.start == releases.end]
        self.lasting = releases[releases.start < releases.end]
        self.switches = np.unique([releases.start, releases.end])
        self._parts = lru_cache(maxsize=1)(self._parts_of)

    def apply(self, state: State, start: float, end: float) -> None:
        self.add(state, self.sudden.between(start, end), end)

    def add(self, state: State, due: Schedule, end: float) -> None:
        for field, shape in self._shapes(due, due.mass).items():
            state.values[field] += shape.values
            state.added[field] += held_mass(self._advection.mesh, shape.values)
            state.supplied[field] += held_norm(self._advection.mesh, shape.values)
        self._limits.keep_ceiling(state, np.unique(due.field).tolist(), end)

    def term(self, start: float, end: float) -> list[Part]:
        middle = (start + end) / 2
        return self._parts(((self.lasting.start < middle) & (middle < self.lasting.end)).tobytes())

    def _parts_of(self, are_running: bytes) -> list[Part]:
        running = self.lasting[np.frombuffer(are_running, bool)]
        shapes = self._shapes(running, running.mass / (running.end - running.start))
        return [Part(field, shape, 1.0, 1.0) for field, shape in shapes.items()]

    def _shapes(self, releases: Schedule, amounts: np.ndarray) -> dict[int, Shape]:
        fields = {field: releases.field == field for field in np.unique(releases.field).tolist()}
        return {
            field: Shape(self._advection, self._extents.shape(releases[own], amounts[own]), True)
            for field, own in fields.items()
        }
