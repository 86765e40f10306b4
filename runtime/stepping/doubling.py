"""Step doubling: how far two ways through the same stretch of time end from each other."""

from dataclasses import dataclass

import numpy as np

from ..space.mesh import Mesh
from ..space.resolution import Resolution, in_own_terms

_WHOLE_BYTES = 2**24  # Of a larger state, only every fifth slab of cells is compared.
_STRIDE = 5


@dataclass(frozen=True)
class Check:
    """What a trial showed of the steps that were taken in its place."""

    difference: np.ndarray  # For each field: its root mean square, over the field's.
    resolution: Resolution  # After those steps.
    substeps: float  # How many times as many they took as the trial.
    strain: float  # Their longest sweep, over the length of a stable substep.


class Sample:
    """A copy of a state's values, or of enough of them. Any sharing of cells gives the same."""

    def __init__(self, mesh: Mesh, values: np.ndarray):
        counts = [axis.cells for axis in mesh.axes]
        size = 8 * len(values) * np.prod([(mesh.k + 1.0) * count for count in counts])
        self._mesh, self._cells = mesh, [slice(None)] * len(counts)
        self._share = 1.0
        if size > _WHOLE_BYTES:
            axis = int(np.argmax(counts))
            self._cells[axis] = slice(-mesh.held[axis].start % _STRIDE, None, _STRIDE)
            self._share = mesh.axes[axis].widths[::_STRIDE].sum() / mesh.axes[axis].length
        self._values = self._of(values).copy()

    def difference(self, values: np.ndarray, sizes: np.ndarray, carried: bool) -> np.ndarray:
        """For each field, the root mean square over its size. All processes must call it."""
        mesh, others, sums = self._mesh, self._of(values), np.zeros(len(values))
        for i in np.flatnonzero(sizes).tolist():
            gap = in_own_terms(self._values, i, carried) - in_own_terms(others, i, carried)
            gap /= sizes[i]
            total = mesh.means(np.square(gap, out=gap)) if gap.size else np.zeros(gap.shape[1::2])
            for axis in reversed(range(total.ndim)):
                total = total @ (mesh.widths[axis][self._cells[axis]] / mesh.axes[axis].length)
            sums[i] = total
        return np.sqrt(mesh.partition.sum(sums) / self._share)

    def _of(self, values: np.ndarray) -> np.ndarray:
        return values[:, *(index for part in self._cells for index in (slice(None), part))]
