"""Stops an unlimited field from growing without bound. See docs/steps.md and growth.pxi."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..space.mesh import Mesh
from ..support.errors import warn
from .stability import MOST_GROWTH
from .sweeper import Sweeper

_MOST_CELLS_UNSEEN = 16  # That the flow may cross between two looks, and at most half an axis.
_SUSPECT_GROWTH = 1.5  # Past this, there is a look for each cell crossed.


class GrowthLimiter:
    """Holds each field's L1 norm against the exact solution's. All processes must call it."""

    def __init__(self, mesh: Mesh, state: np.ndarray, sweepers: Sequence[Sweeper]):
        self._mesh, self._state, self._sweepers = mesh, state, sweepers
        self._is_needed = any(sweeper.may_grow for sweeper in sweepers)
        self._initial = mesh.masses(state, np.abs) if self._is_needed else np.zeros(len(state))
        self._patience = min(_MOST_CELLS_UNSEEN, *(axis.cells / 2 for axis in mesh.axes))
        self._cells_left, self._warned = self._patience, False
        self.flattens = False  # Whether the sweeps must keep every cell to one sign.

    def after_sweep(self, cfl: float, t: float) -> None:
        self._cells_left -= max(cfl, 0.1)  # The top speed comes from samples, and may be low.
        if self._cells_left > 0 or not self._is_needed:
            return
        most_exact = self._initial + self._supplied().sum(axis=0)
        norms = self._mesh.masses(self._state, np.abs)
        self._cells_left = 1.0 if any(norms > _SUSPECT_GROWTH * most_exact) else self._patience
        self.flattens = any(norms > MOST_GROWTH * most_exact)
        if self.flattens and not self._warned and self._mesh.partition.is_first:
            self._warned = True
            warn(
                f"By t = {t:g} the solution oscillates so much that its L1 norm is over "
                f"{MOST_GROWTH:g} times the true one. It is flattened to keep it bounded, and is "
                "not accurate. Use more cells, a shorter step, or limiter='positivity'."
            )

    def checkpoint(self) -> list[Any]:
        return [self._cells_left, self.flattens, self._supplied().tolist()]

    def restore(self, saved: list[Any]) -> None:
        self._cells_left, self.flattens, supplied = saved
        if self._mesh.partition.is_first:  # These are totals over the processes.
            for sweeper, amounts in zip(self._sweepers, supplied, strict=True):
                sweeper.supplied[:] = amounts

    def _supplied(self) -> np.ndarray:
        return self._mesh.partition.sum(np.array([s.supplied for s in self._sweepers]))
