"""The parts of a step, taken in turn."""

from collections.abc import Sequence

import numpy as np

from ...model.splitting import sweeps_of
from ...operators.step import Operator, Stage, split
from ...space.mesh import Mesh
from ...sweeps.state import State
from .propagation import Propagation


class Splitting(Operator):
    """A whole step, since an open side's margins must last from its first sweep to its last."""

    def __init__(self, mesh: Mesh, parts: Sequence[Operator], name: str):
        self._mesh, self._parts, self._shares = mesh, parts, sweeps_of(name, len(parts))
        self._axes = {i: part for i, part in enumerate(parts) if isinstance(part, Propagation)}
        self.is_open = any(part.axis.boundary == "open" for part in self._axes.values())
        unit = self._stages(0, 1)
        self._back = [max(s.start - s.end for s in unit if s.operator is part) for part in parts]

    def apply(self, state: State, start: float, end: float) -> None:
        before = self._mesh.masses(state.values) if self.is_open else 0
        for i, part in self._axes.items():
            part.begin_step(max(self._back[i], 0) * (end - start))
        for stage in self._stages(start, end):
            stage.operator.apply(state, stage.start, stage.end)
        if self.is_open:  # Waves cross as characteristic variables, so only the net gain is known.
            gain = (self._mesh.masses(state.values) - before) * self._mesh.partition.is_first
            state.crossed[0] += np.maximum(np.column_stack([gain, -gain]), 0)

    def _stages(self, start: float, end: float) -> list[Stage]:
        return split([[part] for part in self._parts], self._shares, start, end)
