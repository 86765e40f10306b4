"""Stops an unlimited field from growing without bound. See docs/steps.md and runaway.pxi."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import warn
from ..space.mesh import Mesh
from .stability import MOST_GROWTH
from .sweeper import Sweeper

_CELLS_BETWEEN_LOOKS = 8  # That the flow may cross.


class Watch:
    """Holds each field's L1 norm against the exact solution's. All processes must call it."""

    def __init__(self, mesh: Mesh, state: np.ndarray, sweepers: Sequence[Sweeper]):
        self._mesh, self._state, self._sweepers = mesh, state, sweepers
        self._is_needed = any(sweeper.may_run_away for sweeper in sweepers)
        self._initial = mesh.masses(state, np.abs) if self._is_needed else np.zeros(len(state))
        self._crossed, self._warned = 0.0, False
        self.calms = False  # Whether the sweeps must keep every cell to one sign.

    def after_sweep(self, cfl: float, t: float) -> None:
        self._crossed += max(cfl, 0.25)
        if self._crossed < _CELLS_BETWEEN_LOOKS or not self._is_needed:
            return
        allowed = MOST_GROWTH * (self._initial + self._supplied().sum(axis=0))
        self._crossed, self.calms = 0.0, any(self._mesh.masses(self._state, np.abs) > allowed)
        if self.calms and not self._warned and self._mesh.partition.is_first:
            self._warned = True
            warn(
                f"By t = {t:g} the solution oscillates so much that its L1 norm is over "
                f"{MOST_GROWTH:g} times the true one. It is flattened to keep it bounded, and is "
                "not accurate. Use more cells, a shorter step, or limiter='positivity'."
            )

    def checkpoint(self) -> list[Any]:
        return [self._crossed, self.calms, self._supplied().tolist()]

    def restore(self, saved: list[Any]) -> None:
        self._crossed, self.calms, supplied = saved
        if self._mesh.partition.is_first:  # These are totals over the processes.
            for sweeper, amounts in zip(self._sweepers, supplied, strict=True):
                sweeper.supplied[:] = amounts

    def _supplied(self) -> np.ndarray:
        return self._mesh.partition.sum(np.array([s.supplied for s in self._sweepers]))
