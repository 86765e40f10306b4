"""The part of the sources that is linear in the tracers, which is integrated exactly."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property, partial

import numpy as np

from ...fields import Field
from ...fields.formulas import FormulaField
from ...fields.timeline import region_of, timeline
from ...space.mesh import Mesh
from .coefficients import at_points, missed_cells, over_shares, times_to_look
from .exponentials import matrix_phis
from .sampling import rule_in_time
from .separation import separated

Entries = Mapping[tuple[int, int], FormulaField]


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
        self._fine = cache(partial(over_shares, mesh=mesh, t=0.0))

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
        means = [self._mean_of(field, start, end) for field in self.varying.values()]
        if self._missed is not None:
            fine = [self._fine_mean(index, start, end) for index in self.varying]
            means = [np.where(self._missed, *pair) for pair in zip(fine, means, strict=True)]
        return self.matrix(means, len(self._mesh.shape))

    def _mean_of(self, field: Field, start: float, end: float) -> np.ndarray:
        times, weights = np.array([start]), np.ones(1)
        if "t" in field.variables:
            region = region_of(self._mesh.axes)
            times, weights = rule_in_time(timeline(field, region, self._until), start, end)
        rule = zip(times, weights, strict=True)
        return np.asarray(sum(w * at_points(field, self._mesh, t) for t, w in rule if w))

    @cached_property
    def _pairs(self) -> dict[tuple[int, int], list[tuple[Field, Field]]]:
        return {index: separated(field) for index, field in self.varying.items()}

    @cached_property
    def _missed(self) -> np.ndarray | None:
        """The cells in which the nodes miss detail of a rate, if any do. All rates are treated
        alike there, so that what one tracer loses, another gains."""
        mesh, missed = self._mesh, np.zeros((), bool)
        for index, field in self.varying.items():
            for shape in [shape for _, shape in self._pairs[index]] or [field]:
                for t in times_to_look(shape, self._until) if shape.variables - {"t"} else ():
                    cells = missed_cells(shape, mesh, t)
                    if mesh.partition.max(np.array(float(cells.any()))):
                        missed = missed | cells | ("t" in shape.variables)  # That may move.
        return missed if missed.ndim else None

    def _fine_mean(self, index: tuple[int, int], start: float, end: float) -> np.ndarray:
        if not (pairs := self._pairs[index]):
            return over_shares(self.varying[index], self._mesh, (start + end) / 2)
        return np.asarray(sum(self._mean_of(f, start, end) * self._fine(s) for f, s in pairs))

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
