"""Transport with inflow, under constant linear rates.

Those commute with transport. So the field takes all of a step's decay first, and what flows in
takes just its own share as it enters. Half a step's for all of it would leave a staircase.
"""

from collections.abc import Sequence

import numpy as np

from ...sweeps.aged_inflow import Term
from ...sweeps.state import State
from ..advection import Advection
from ..step import Operator, Step
from .exponentials import matrix_phis
from .linear import Family

_MOST_MEMBERS = 10
_MOST_DECAY_A_CELL = 8.0  # Beyond it, the sweeps' quadrature would miss what enters.
_APART = 1e-6  # Equal rates in a chain are moved by this share, to give it eigenvectors.
_WORST_CONDITION = 1e8


class AgingTransport(Operator):
    """A whole step of transport, for a state whose `families` have decayed to the step's end."""

    def __init__(self, transport: Step, advection: Advection, families: Sequence[Family]):
        self._transport = transport
        inflows = {i: sweep.sweeper.inflow for i, sweep in enumerate(advection.sweeps)}
        self._inflows = [inflow.aged for inflow in inflows.values() if inflow and inflow.aged]
        rates = [rate for i, rate in enumerate(advection.flow.rates) if inflows[i]]
        self.families = []
        for family in families if self._inflows else ():
            is_mild = np.abs(family.constant).max() <= _MOST_DECAY_A_CELL * max(rates)
            if family.entries and is_mild and (terms := _terms(family)):
                self.families.append(family)
                for inflow in self._inflows:
                    for member, own in zip(family.members, terms, strict=True):
                        inflow.define(member, own)

    def apply(self, state: State, start: float, end: float) -> None:
        before = state.crossed.copy()
        self._age_until(end)
        for stage in self._transport.stages(start, end):
            stage.operator.apply(state, stage.start, stage.end)
        self._age_until(-np.inf)
        # The sweeps counted what crossed as it is at the end. This takes it to have crossed evenly.
        for family in self.families:
            members = family.members
            _, mean = matrix_phis(family.constant * (end - start), 2, family.acyclic)
            counted = (state.crossed - before)[:, members]
            more = np.linalg.solve(mean[None], counted) - counted
            state.crossed[:, members] += more
            state.added[members] -= (more[..., 0] - more[..., 1]).sum(axis=0)

    def _age_until(self, end: float) -> None:
        for inflow in self._inflows:
            inflow.until[0] = end


def _terms(family: Family) -> list[list[Term]]:
    """For each member, the terms of its row of exp(L age). None if it is no sum of exponentials."""
    size, matrix = len(family.members), family.constant
    if family.varying or size > _MOST_MEMBERS:
        return []
    for apart in (0, _APART):
        rates, vectors = np.linalg.eig(
            matrix + np.diag(apart * np.arange(size) * matrix.diagonal())
        )
        if np.isrealobj(rates) and np.linalg.cond(vectors) < _WORST_CONDITION:
            weights = np.einsum("im,mj->ijm", vectors, np.linalg.inv(vectors))
            return [
                [Term(family.members[j], row[j, m], rates[m]) for j, m in np.argwhere(row)]
                for row in weights
            ]
    return []
