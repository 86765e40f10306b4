"""Keeps points on their own side of a coast."""

import itertools

import numpy as np

from ...domain.axis import Axis
from ...domain.coast import Coast

_NUDGE = 1e-9  # Of an axis's narrowest cell.


class Shore:
    """Places are arrays by axis and point."""

    def __init__(self, coast: Coast):
        self.coast, self._axes = coast, coast.axes
        # The closed faces before each cell, after the first, and at the end all of them.
        self._closed = [
            np.cumsum(~faces, axis=d, dtype=np.int32) - ~faces.take([0], d)
            for d, faces in enumerate(coast.open_faces)
        ]

    def afloat(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places, with any on a face moved to its wet side, and whether each is in water."""
        nudges = _NUDGE * np.array([[axis.widths.min()] for axis in self._axes])
        found, is_wet = places.copy(), np.zeros(places.shape[1], bool)
        for signs in itertools.product((1, -1), repeat=len(places)):
            moved = places + np.array(signs)[:, None] * nudges
            is_new = self.coast.wet[self._cells(moved)] & ~is_wet
            found[:, is_new], is_wet = moved[:, is_new], is_wet | is_new
        return found, is_wet

    def towards(self, places: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """Moves along one axis after another, except where that would cross a closed face."""
        places, cells = places.copy(), list(self._cells(places))
        for d, (axis, closed) in enumerate(zip(self._axes, self._closed, strict=True)):
            goal = cell_of(axis, goals[d])
            here, there, in_all = (
                closed[*cells[:d], cell, *cells[d + 1 :]] for cell in (cells[d], goal, axis.cells)
            )
            turns = _turns(axis, goals[d]) - _turns(axis, places[d])
            is_free = there + turns * in_all == here
            places[d, is_free], cells[d] = goals[d, is_free], np.where(is_free, goal, cells[d])
        return places

    def _cells(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(map(cell_of, self._axes, places))


def cell_of(axis: Axis, x: np.ndarray) -> np.ndarray:
    """The nearest one. A face belongs to the cell after it."""
    return np.searchsorted(axis.edges[1:-1], x - _turns(axis, x) * axis.length, side="right")


def _turns(axis: Axis, x: np.ndarray) -> np.ndarray | int:
    return np.floor((x - axis.lo) / axis.length) if axis.boundary == "periodic" else 0
