"""Predicts the velocity all through a step, to the accuracy that fourth order needs.

With E(w) for transport by a frozen w over half a step, and a_i for the velocity of Y_i, the stages
are those of the commutator-free method of Celledoni, Marthinsen and Owren:

    Y_1 = vorticity,   Y_2 = E(a_1) Y_1,   Y_3 = E(a_2) Y_1,   Y_4 = E(2 a_3 - a_1) Y_2.

The velocity is then the parabola in time through a_1, (a_2 + a_3)/2 and a_4.
"""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np

from ...model.splitting import sweeps_of
from ...operators.step import Operator, split
from ...sweeps.state import State
from .field_solve import FieldSolve
from .velocity import Component, Term

Shares = Sequence[tuple[int, float]]

# Each E needs a splitting of third order, or of 6 sweeps. But only the mean of the parabola needs
# that much, and the errors of the three E's enter it with the weights 3, 2 and 1. So two are
# Strang's, and the first is of second order too, with just the opposite error.
_STRANG = tuple((1 - axis, share) for axis, share in sweeps_of("strang", 2))
_ROOT = 1 / math.sqrt(3)
_OPPOSITE = ((0, 1 - _ROOT), (1, 1 / 2 + _ROOT), (0, -_ROOT), (1, 1.0), (0, 1.0))


class Prediction(Operator):
    """Sets the components for the step's own sweeps, and leaves the values as they are."""

    def __init__(
        self,
        solve: FieldSolve,
        components: Sequence[Component],
        sweeps: Sequence[Operator],
        background: float,
    ):
        """The sweeps carry one field, with no limiter. See transport.py for the background."""
        self._solve, self._components, self._background = solve, components, background
        self._parts = [[sweep] for sweep in sweeps]

    def apply(self, state: State, start: float, end: float) -> None:
        def carry(values: np.ndarray, shares: Shares, *terms: Term) -> np.ndarray:
            self._hold(terms, start, end)
            stage_state = copy(state)  # With the same counters.
            stage_state.values = values[None]
            for stage in split(self._parts, shares, start, (start + end) / 2):
                stage.operator.apply(stage_state, stage.start, stage.end)
            return values

        solve, vorticity, background = self._solve, state.values[0], self._background
        first, _ = solve.between_steps(vorticity)
        halfway = carry(vorticity - background, _OPPOSITE, Term(first))
        second = solve.velocity(halfway)
        third = solve.velocity(carry(vorticity - background, _STRANG, Term(second)))
        last = solve.velocity(carry(halfway, _STRANG, Term(third, [2]), Term(first, [-1])))
        for total, part in zip(second, third, strict=True):
            total += part
        parabola = Term(first, [1, -3, 2]), Term(second, [0, 2, -2]), Term(last, [0, -1, 2])
        self._hold(parabola, start, end)

    def _hold(self, terms: Sequence[Term], start: float, end: float) -> None:
        for component in self._components:
            component.hold(terms, start, end)
