"""The velocity that a vorticity induces."""

import math

import numpy as np

from ...space.continuous import slopes
from ...space.mesh import Mesh, within
from ...space.partition import Partition
from ...space.poisson import Poisson
from ...support.memory import require_memory
from .velocity import Velocity

_WHOLE_ARRAYS = 18  # That a step holds at once: velocities, predictions, and the solve's own.


class FieldSolve:
    """a = (psi_y, -psi_x), where -div grad psi = vorticity - its mean.

    The stream function psi is continuous, of degree k + 1. So a has no divergence in any cell, and
    the flow through a face is the same from both sides. Every process solves for the whole mesh.
    """

    def __init__(self, mesh: Mesh, direction: int):
        """With `direction` -1, time runs back."""
        self._mesh, self._direction = mesh, direction
        self._shape = [size for axis in mesh.axes for size in (mesh.k + 1, axis.cells)]
        require_memory(
            8 * _WHOLE_ARRAYS * math.prod(self._shape) * mesh.partition.on_this_machine,
            "The field solve",
            "Use fewer cells, a lower degree, or fewer ranks on each machine.",
        )
        self._poisson = Poisson(mesh.axes, mesh.k, waves=mesh.k + 1)
        self._last: tuple[np.ndarray, Velocity, float] | None = None

    def velocity(self, vorticity: np.ndarray) -> Velocity:
        """All processes must call it, each with its own cells."""
        return self._curl(self._poisson.solve(self._whole(vorticity)))

    def between_steps(self, vorticity: np.ndarray) -> tuple[Velocity, float]:
        """The velocity and its energy. The history and the next step share this solve."""
        whole = self._whole(vorticity)
        if self._last is None or not np.array_equal(whole, self._last[0]):
            waves = self._poisson.solve(whole)
            self._last = whole.copy(), self._curl(waves), self._poisson.energy(waves)
        return self._last[1:]

    def _whole(self, held: np.ndarray) -> np.ndarray:
        if type(self._mesh.partition) is Partition:  # There is no other process.
            return held
        whole = np.zeros(self._shape)
        whole[within(self._mesh.held)] = held
        return self._mesh.partition.sum(whole)

    def _curl(self, waves: np.ndarray) -> Velocity:
        psi = self._poisson.potential(waves)
        return self._slope(psi.transpose(2, 3, 0, 1), 1, 1), self._slope(psi, 0, -1)

    def _slope(self, psi: np.ndarray, axis: int, sign: int) -> np.ndarray:
        """Along the axis that comes first in psi, at its Gauss nodes."""
        nodes, cells, *along = psi.shape
        unknowns = np.empty((nodes + 1, cells, *along))
        unknowns[:-1] = psi
        unknowns[-1, :-1], unknowns[-1, -1] = unknowns[0, 1:], unknowns[0, 0]
        matrix = slopes(nodes - 1) * (2 * sign * self._direction / self._mesh.axes[axis].widths[0])
        slope = np.empty(psi.shape)
        # A product for each cell, since a single large one would wake BLAS's threads.
        by_cell = [
            array.reshape(len(array), cells, -1).swapaxes(0, 1) for array in (unknowns, slope)
        ]
        np.matmul(matrix, by_cell[0], out=by_cell[1])
        return slope
