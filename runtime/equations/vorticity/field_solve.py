"""The velocity that a vorticity induces."""

import math
from functools import partial

import numpy as np

from ...space.continuous import slopes
from ...space.mesh import Mesh, within
from ...space.partition import Partition
from ...space.poisson import Poisson
from ...support.blocks import by_columns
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
        along_x = psi.reshape(math.prod(psi.shape[:2]), -1)
        u = by_columns(partial(self._slope, 1, 1), along_x.T)
        v = by_columns(partial(self._slope, 0, -1), along_x)
        return u.reshape(psi.shape[2:] + psi.shape[:2]), v.reshape(psi.shape)

    def _slope(self, axis: int, sign: int, psi: np.ndarray) -> np.ndarray:
        """At the Gauss nodes, of columns that lie along that axis."""
        k, cells, widths = self._mesh.k, self._mesh.axes[axis].cells, self._mesh.axes[axis].widths
        unknowns = np.empty((k + 2, cells, psi.shape[1]))
        unknowns[:-1] = psi.reshape(k + 1, cells, -1)
        unknowns[-1, :-1], unknowns[-1, -1] = unknowns[0, 1:], unknowns[0, 0]
        matrix = slopes(k) * (2 * sign * self._direction / widths[0])
        slope = np.empty(unknowns[1:].shape)
        # A product for each cell, since a single large one would wake BLAS's threads.
        np.matmul(matrix, unknowns.swapaxes(0, 1), out=slope.swapaxes(0, 1))
        return slope.reshape(psi.shape)
