"""The part of the sources that is linear in the tracers, which is integrated exactly."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...fields import Field
from ...fields.timeline import region_of, timeline
from ...space.mesh import Mesh
from .exponentials import matrix_phis
from .stored import rule_in_time

Entries = Mapping[tuple[int, int], Field]


class Family:
    """Tracers that turn into each other, or one tracer alone. du/dt = L u."""

    def __init__(self, members: list[int], entries: Entries, mesh: Mesh, until: float):
        self.members, self._mesh, self._until = members, mesh, until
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
            times, weights = np.array([start]), np.ones(1)
            if "t" in field.variables:
                region = region_of(self._mesh.axes)
                times, weights = rule_in_time(timeline(field, region, self._until), start, end)
            rule = zip(times, weights, strict=True)
            means.append(np.asarray(sum(w * field.finite_values(points, t) for t, w in rule if w)))
        return self.matrix(means, len(self._mesh.shape))

    def propagators(self, start: float, end: float, count: int) -> list[np.ndarray]:
        """The first phi functions of L times the stretch of time."""
        # Equal steps differ by the rounding of their ends. Varying rates are worth a cache.
        length = rounded(end - start) if self.varying else end - start
        if not (self.is_steady and self._last[0] == (length, count)):
            found = matrix_phis(self.mean(start, end) * length, count, self.acyclic)
            self._last = (length, count), found
        return self._last[1]


def families(entries: Entries, fields: range, mesh: Mesh, until: float) -> list[Family]:
    members = {field: [field] for field in fields}
    for i, j in entries:
        if members[i] is not members[j]:
            members |= dict.fromkeys(joined := sorted(members[i] + members[j]), joined)
    groups = [group for field, group in members.items() if group[0] == field]
    return [Family(group, entries, mesh, until) for group in groups]


def rounded(length: float) -> float:
    return float(f"{length:.12g}")
