"""The operator that sets the force from the distribution."""

from collections.abc import Sequence

import numpy as np

from ...operators.step import Operator
from ...space.mesh import Mesh
from ...space.poisson import Poisson
from ...sweeps.state import State
from ...sweeps.thread_pool import ThreadPool
from .moments import Moments
from .phase_space import Acceleration


class FieldSolve(Operator):
    """Sweeps in velocity leave the density as it is, so its field holds all through them."""

    def __init__(
        self,
        mesh: Mesh,
        space: Mesh,
        poisson: Poisson,
        accelerations: Sequence[Acceleration],
        pool: ThreadPool,
    ):
        self.mesh, self.space, self.pool, self.moments = mesh, space, pool, Moments(mesh, space)
        self._poisson, self._accelerations = poisson, accelerations

    def apply(self, state: State, start: float, end: float) -> None:
        self.solve(self.moments.density(state.values, self.pool))

    def solve(self, density: np.ndarray) -> None:
        for acceleration, e in zip(self._accelerations, self._poisson.field(density), strict=True):
            acceleration.table = -e

    def energy(self) -> float:
        squares = (a.table.reshape(self.space.shape) ** 2 for a in self._accelerations)
        return sum(self.space.integral(e, self.space.whole) for e in squares) / 2
