"""Step doubling: how far two ways through the same stretch of time end from each other."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..space.mesh import Box, Mesh, within
from ..space.resolution import Resolution, in_own_terms

WHOLE_BYTES = 2**24  # Of a larger state, only one cell in so many is compared.
_STRIDE = 8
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
        self.is_whole = is_whole = state_bytes(mesh, len(values)) <= WHOLE_BYTES
        self._mesh, self._scale = mesh, 1 if is_whole else _STRIDE
        self._boxes = [mesh.whole] if is_whole else list(_diagonals(mesh))
        self._values = [values[:, *within(box)].copy() for box in self._boxes]

    def compare(self, values: np.ndarray, found: Resolution, carried: bool) -> Check:
        """All processes must call it."""
        mesh, sums = self._mesh, np.zeros((2, len(values)))
        for box, kept in zip(self._boxes, self._values, strict=True):
            others = values[:, *within(box)]
            for i in np.flatnonzero(found.size).tolist() if kept.size else ():
                gap = in_own_terms(kept, i, carried) - in_own_terms(others, i, carried)
                gap /= found.size[i]
                means = mesh.means(gap)
                totals = np.array([mesh.means(np.square(gap, out=gap)), means * means])
                for axis in reversed(range(len(box))):
                    totals = totals @ (mesh.widths[axis][box[axis]] / mesh.axes[axis].length)
                sums[:, i] += totals
        difference, of_means = np.sqrt(mesh.partition.sum(sums) * self._scale)
        return Check(difference, of_means, found)


def _diagonals(mesh: Mesh) -> Iterator[Box]:
    """Across the two longest axes, so that they meet a narrow plume whichever way it lies."""
    longest = np.argsort([-axis.cells for axis in mesh.axes], kind="stable")[:2]
    for offset in range(_STRIDE if len(longest) > 1 else 1):
        box = list(mesh.whole)
        for axis, slant in zip(longest, (1, 3), strict=False):
            box[axis] = slice((slant * offset - mesh.held[axis].start) % _STRIDE, None, _STRIDE)
        yield tuple(box)


def state_bytes(mesh: Mesh, fields: int) -> float:
    """Over all processes."""
    return 8 * fields * math.prod((mesh.k + 1.0) * axis.cells for axis in mesh.axes)
