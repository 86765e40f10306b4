"""Step doubling: how far two ways through the same stretch of time end from each other."""

import math
from dataclasses import dataclass

import numpy as np

from ..space.mesh import Mesh, within
from ..space.resolution import Resolution, in_own_terms

WHOLE_BYTES = 2**24  # Of a larger state, only every fifth slab of cells is compared.
_STRIDE = 5
ROUGH = 1e-3  # A field is rough if the mesh loses more than this of it.
# Two ways also differ just by projecting more or less often. That shows in the cell means by up to
# this share of what it shows in the upper modes, and on a rough field by this times its loss.
_NOISE, _ROUGH_NOISE = 0.4, 2.0


@dataclass(frozen=True)
class Check:
    """How some steps differ from a trial's. Root mean squares by field, over the field's size."""

    difference: np.ndarray
    of_means: np.ndarray
    resolution: Resolution  # After the steps.

    @property
    def drift(self) -> np.ndarray:
        """The part that comes from the steps' length, and adds up from step to step."""
        lost, upper = self.resolution.error, self.difference**2 - self.of_means**2
        noise = np.maximum(_NOISE**2 * upper, (_ROUGH_NOISE * lost * (lost > ROUGH)) ** 2)
        return np.sqrt(np.maximum(self.of_means**2 - noise, 0))


class Sample:
    """A copy of a state's values, or of enough of them. Any sharing of cells gives the same."""

    def __init__(self, mesh: Mesh, values: np.ndarray):
        self._mesh, self._share, cells = mesh, 1.0, [slice(None)] * len(mesh.axes)
        if state_bytes(mesh, len(values)) > WHOLE_BYTES:
            axis = int(np.argmax([axis.cells for axis in mesh.axes]))
            cells[axis] = slice(-mesh.held[axis].start % _STRIDE, None, _STRIDE)
            self._share = mesh.axes[axis].widths[::_STRIDE].sum() / mesh.axes[axis].length
        self._index = (slice(None), *within(tuple(cells)))
        self._weights = [
            widths[part] / axis.length
            for widths, part, axis in zip(mesh.widths, cells, mesh.axes, strict=True)
        ]
        self._values = values[self._index].copy()

    def compare(self, values: np.ndarray, found: Resolution, carried: bool) -> Check:
        """All processes must call it."""
        mesh, others, sums = self._mesh, values[self._index], np.zeros((2, len(values)))
        for i in np.flatnonzero(found.size).tolist() if others.size else ():
            gap = in_own_terms(self._values, i, carried) - in_own_terms(others, i, carried)
            gap /= found.size[i]
            means = mesh.means(gap)
            totals = np.array([mesh.means(np.square(gap, out=gap)), means * means])
            for weights in self._weights[::-1]:
                totals = totals @ weights
            sums[:, i] = totals
        difference, of_means = np.sqrt(mesh.partition.sum(sums) / self._share)
        return Check(difference, of_means, found)


def state_bytes(mesh: Mesh, fields: int) -> float:
    """Over all processes."""
    return 8 * fields * math.prod((mesh.k + 1.0) * axis.cells for axis in mesh.axes)
