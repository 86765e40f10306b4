"""Transport along one axis."""

from functools import partial

import numpy as np

from ..space.mesh import Mesh
from ..sweeps import stability
from ..sweeps.growth import GrowthLimiter
from ..sweeps.state import State
from ..sweeps.sweeper import Sweeper
from .step import Operator


class Sweep(Operator):
    def __init__(self, mesh: Mesh, sweeper: Sweeper, growth: GrowthLimiter | None = None):
        self.mesh, self.sweeper, self.growth = mesh, sweeper, growth
        self.merges = sweeper.scheme.subcycle and len(mesh.axes) > 1

    def apply(self, state: State, start: float, end: float) -> None:
        mesh, sweeper, growth, axis = self.mesh, self.sweeper, self.growth, self.sweeper.along
        flattens = growth is not None and growth.flattens(state)
        sizes = sweeper.sizes(state.values, mesh.partition)
        sweep = partial(
            sweeper.sweep, state=state, start=start, end=end, flattens=flattens, sizes=sizes
        )
        reach = partial(sweeper.reach, mesh.patch, start, end)
        mesh.partition.sweep(mesh, state.values, axis, sweep, reach)
        state.clocks[axis] = end
        state.counters.sweeps += 1
        if growth:
            growth.after_sweep(state, abs(end - start) * sweeper.flow.rates[axis], end)
        if not sweeper.scheme.subcycle:
            self._warn_if_unstable(state, end)

    def _warn_if_unstable(self, state: State, t: float) -> None:
        bound = stability.courant_bound(self.sweeper.scheme)
        reached = float(self.mesh.partition.max(np.array(state.counters.counts["courant"])))
        if reached > bound:
            state.warn(
                "accuracy",
                f"By t = {t:g} the relative Courant number has reached {reached:.3g}, above "
                f"its bound of {bound:.3g}. The bare method may be unstable, and a limiter may not "
                "keep its bounds. Use subcycle=True, or a smaller cfl or dt.",
            )
