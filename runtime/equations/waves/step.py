"""A step: its parts taken in turn, its order, and how long and how often checked it may be."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.scheme import Scheme
from ...model.splitting import SPLITTINGS, sweeps_of
from ...model.tableaux import TABLEAUX
from ...operators.step import Operator, Stage, Step, split
from ...space.mesh import Mesh
from ...sweeps.state import State
from .crossing import crossing_time
from .medium import Medium
from .propagation import Propagation

# The error of a cell that passes a kink hardly falls with the step, until the step is this short.
_CFL_PAST_KINKS = 2.0
# An error that comes only while a wave is at a layer or a side must meet a check. These are the
# crossing times, and the steps, that may lie between two checks.
_UNCHECKED_CROSSINGS, _UNCHECKED_AT_SIDES = 3, 3


def step_of(
    parts: Sequence[Operator], medium: Medium, scheme: Scheme, rate: float, is_smooth: bool
) -> Step:
    """`rate` is the CFL number per unit of time."""
    name = scheme.splitting or "blanes-moan"
    splitting = Splitting(medium.mesh, parts, name)
    step = Step(lambda start, end: [Stage(splitting, start, end)], math.inf)
    if not all(part.is_exact() for part in splitting.axes.values()):
        step = replace(step, order=4 if scheme.method == "sl" else TABLEAUX[scheme.rk].order)
    if len(parts) > 1:
        step = replace(step, order=min(step.order, SPLITTINGS[name].order))
    if step.order == math.inf or (is_smooth and len(parts) == 1):
        return step
    if not is_smooth or (splitting.is_open and len(parts) > 1):
        step = replace(step, order=min(step.order, 2), unchecked=_UNCHECKED_AT_SIDES)
    fastest = {part.along: part.fastest for part in splitting.axes.values()}
    longest = max(crossing_time(medium, fastest) if is_smooth else 0, _CFL_PAST_KINKS / rate)
    return replace(step, longest=longest, unchecked_time=_UNCHECKED_CROSSINGS * longest)


class Splitting(Operator):
    """A whole step, since an open side's margins must last from its first sweep to its last."""

    def __init__(self, mesh: Mesh, parts: Sequence[Operator], name: str):
        self._mesh, self._parts, self._shares = mesh, parts, sweeps_of(name, len(parts))
        self.axes = {i: part for i, part in enumerate(parts) if isinstance(part, Propagation)}
        self.is_open = any(part.axis.boundary == "open" for part in self.axes.values())
        unit = self._stages(0, 1)
        self._back = [max(s.start - s.end for s in unit if s.operator is part) for part in parts]

    def apply(self, state: State, start: float, end: float) -> None:
        before = self._mesh.masses(state.values) if self.is_open else 0
        for i, part in self.axes.items():
            part.begin_step(max(self._back[i], 0) * (end - start))
        for stage in self._stages(start, end):
            stage.operator.apply(state, stage.start, stage.end)
        if self.is_open:  # Waves cross as characteristic variables, so only the net gain is known.
            gain = (self._mesh.masses(state.values) - before) * self._mesh.partition.is_first
            state.crossed[0] += np.maximum(np.column_stack([gain, -gain]), 0)

    def _stages(self, start: float, end: float) -> list[Stage]:
        return split([[part] for part in self._parts], self._shares, start, end)
