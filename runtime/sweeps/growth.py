"""Stops an unlimited field from growing without bound. See docs/steps.md and growth.pxi."""

import numpy as np

from ..space.mesh import Mesh
from ..space.norms import l1_norms
from .stability import MOST_GROWTH
from .state import State

_MOST_CELLS_UNSEEN = 16  # That the flow may cross between two looks, and at most half an axis.
_SUSPECT_GROWTH = 1.5  # Past this, there is a look for each cell crossed.


class GrowthLimiter:
    """Holds each field's L1 norm against the exact solution's. All processes must call it."""

    def __init__(self, mesh: Mesh, initial: np.ndarray):
        self._mesh, self._initial = mesh, l1_norms(mesh, initial)
        self._patience = min(_MOST_CELLS_UNSEEN, *(axis.cells / 2 for axis in mesh.axes))

    def flattens(self, state: State) -> bool:
        """Whether the sweeps must keep every cell to one sign."""
        return state.notes.get("flattens", False)

    def is_due(self, state: State, cfl: float) -> bool:
        """Whether to look again once the flow has crossed so many more cells."""
        return bool(cfl >= state.notes.get("cells_left", self._patience))

    def after_sweep(self, state: State, cfl: float, t: float) -> None:
        notes = state.notes
        # The top speed comes from samples, and may be low.
        notes["cells_left"] = notes.get("cells_left", self._patience) - max(cfl, 0.1)
        if notes["cells_left"] > 0:
            return
        most_exact = self._initial + self._mesh.partition.sum(state.supplied)
        norms = l1_norms(self._mesh, state.values)
        notes["cells_left"] = 1.0 if any(norms > _SUSPECT_GROWTH * most_exact) else self._patience
        notes["flattens"] = any(norms > MOST_GROWTH * most_exact)
        if notes["flattens"]:
            state.warn(
                "accuracy",
                f"By t = {t:g} the solution oscillates so much that its L1 norm is over "
                f"{MOST_GROWTH:g} times the true one. It is flattened to keep it bounded, and is "
                "not accurate. Use more cells, a shorter step, or limiter='positivity'.",
            )
