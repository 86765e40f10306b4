"""The part of the sources that is linear in the tracers, which is integrated exactly."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...fields import Field
from ...space.legendre import gauss
from ...space.mesh import Mesh
from .exponentials import matrix_phis

_TIME_POINTS = 4


class Family:
    """Tracers that turn into each other, or one tracer alone. du/dt = L u."""

    def __init__(self, members: list[int], entries: Mapping[tuple[int, int], Field], mesh: Mesh):
        self.members, self._mesh = members, mesh
        place = {field: i for i, field in enumerate(members)}
        self.entries = {(place[i], place[j]): f for (i, j), f in entries.items() if i in place}
        self.varying = {index: field for index, field in self.entries.items() if field.variables}
        self.is_steady = not any("t" in field.variables for field in self.entries.values())
        self.constant = np.zeros((len(members),) * 2)  # L, without its varying entries.
        for index, field in self.entries.items():
            if not field.variables:
                self.constant[index] = field.finite_values([0.0] * len(mesh.axes), 0.0)
        self._last: tuple[tuple[float, int], list[np.ndarray]] = (np.nan, 0), []

    @property
    def is_decay(self) -> bool:
        """Whether it is known to shrink a tracer, and to do no more."""
        return len(self.members) == 1 and not self.varying and self.constant[0, 0] <= 0

    @cached_property
    def acyclic(self) -> np.ndarray:
        feeds = np.zeros(self.constant.shape)
        for i, j in self.entries:
            feeds[i, j] = i != j
        for _ in range(len(feeds).bit_length()):
            feeds = np.sign(feeds + feeds @ feeds)
        return feeds.diagonal() == 0

    def matrix(self, varying: Sequence[np.ndarray], dimensions: int) -> np.ndarray:
        """L, shaped (row, column, ...), from the values of its varying entries."""
        shape = np.broadcast_shapes((1,) * dimensions, *(values.shape for values in varying))
        matrix = np.empty((*self.constant.shape, *shape))
        matrix[...] = self.constant.reshape(*self.constant.shape, *[1] * dimensions)
        for index, values in zip(self.varying, varying, strict=True):
            matrix[index] = values
        return matrix

    def mean(self, start: float, end: float) -> np.ndarray:
        """L at the nodes, over a stretch of time. It broadcasts along axes that it ignores."""
        points, means = self._mesh.points(self._mesh.whole, self._mesh.k + 1), []
        for field in self.varying.values():
            nodes, weights = gauss(_TIME_POINTS if "t" in field.variables else 1)
            rule = zip(start + (1 + nodes) / 2 * (end - start), weights, strict=True)
            means.append(np.asarray(sum(w * field.finite_values(points, t) for t, w in rule)))
        return self.matrix(means, len(self._mesh.shape))

    def propagators(self, start: float, end: float, count: int) -> list[np.ndarray]:
        """The first phi functions of L times the stretch of time."""
        # Equal steps differ by the rounding of their ends. Varying rates are worth a cache.
        length = rounded(end - start) if self.varying else end - start
        if not (self.is_steady and self._last[0] == (length, count)):
            found = matrix_phis(self.mean(start, end) * length, count, self.acyclic)
            self._last = (length, count), found
        return self._last[1]


def families(entries: Mapping[tuple[int, int], Field], fields: range, mesh: Mesh) -> list[Family]:
    members = {field: [field] for field in fields}
    for i, j in entries:
        if members[i] is not members[j]:
            members |= dict.fromkeys(joined := sorted(members[i] + members[j]), joined)
    return [Family(group, entries, mesh) for field, group in members.items() if group[0] == field]


def rounded(length: float) -> float:
    return float(f"{length:.12g}")
