"""What a forcing emits in a step that is long beside its features, carried to the step's end.

Added at the two ends of such a step, a narrow source would leave a string of beads. If W(h) is what
it emits over a time h, and S(h) a step without it, then W(2h) = W(h) + S(h) W(h). A few doublings
reach the whole step from a very short one. Where the flow changes, they are of second order.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...support.memory import require_memory
from ...sweeps.state import State
from ..advection import Advection
from ..step import Operator, Stage, Step
from .diffusion import Diffusion
from .forcing import Forcing, Part
from .limits import Limits
from .linear import rounded
from .reaction import Reaction

_LIFETIMES = 40  # After so many, nothing is left.
_UNSEEN = 1e-6  # A share of a feature, by which what is emitted may move unnoticed.
# Doublings come in threes. So half a step mostly has as many as the whole, and step doubling can
# see the error of the short step.
_TOGETHER, _MOST_DOUBLINGS = 3, 15


class Emission(Operator):
    def __init__(
        self,
        advection: Advection,
        forcing: Forcing,
        linear: Reaction,
        limits: Limits,
        diffusions: Sequence[Diffusion],
        make_transport: Callable[[], Step],
    ):
        """`make_transport` gives a step of advection and diffusion, in which nothing flows in."""
        self._flow, self._mesh = flow, mesh = advection.flow, advection.mesh
        self._forcing, self._linear, self._make_transport = forcing, linear, make_transport
        self._limits = limits
        self._speeds = np.array(flow.rates) * [axis.widths.max() for axis in mesh.axes]
        self._diffusivities = np.zeros(len(mesh.axes))
        for diffusion in diffusions:
            self._diffusivities[diffusion.along] = diffusion.largest
        self._decay = {
            i: max(-family.constant.diagonal().max(), 0) if not family.varying else 0.0
            for family in linear.families
            for i in family.members
        }
        fields = (*flow.velocity, *(diffusion.field for diffusion in diffusions))
        self._is_steady = not flow.carried and not any("t" in f.variables for f in fields)
        self._is_steady &= all(family.is_steady for family in linear.families)
        self._last: tuple[object, State] | None = None

    def doublings(self, start: float, end: float) -> int:
        """0 if the forcing is well taken in two halves. All processes must call it.

        So it is if it takes mass from anywhere, which a field that starts empty could not give.
        """
        middle = (start + end) / 2
        parts = [*self._forcing.over(start, middle), *self._forcing.over(middle, end)]
        if not parts or not all(part.mean >= 0 and part.shape.is_emission for part in parts):
            return 0
        steepness = np.max([part.shape.steepness for part in parts], axis=0)
        rate = self._speeds @ steepness + self._diffusivities @ steepness**2
        decay = min(self._decay[part.field] for part in parts)
        length = min(end - start, _LIFETIMES / decay) if decay else end - start
        if rate * length <= _UNSEEN or (features := length * (rate + decay)) <= 1:
            return 0
        return min(_TOGETHER * math.ceil(math.log2(features) / _TOGETHER), _MOST_DOUBLINGS)

    def apply(self, state: State, start: float, end: float) -> None:
        doublings, parts = self.doublings(start, end), self._forcing.over(start, end)
        length, middle = end - start, (start + end) / 2
        if (decay := min((self._decay[part.field] for part in parts), default=0)) * length > 2:
            # What is left was emitted late.
            length, middle = min(length, _LIFETIMES / decay), end - 1 / decay
            parts = self._forcing.over(end - 2 / decay, end)
        parts = [part._replace(last=part.mean) for part in parts]
        if self._is_steady:  # Equal steps differ by the rounding of their ends.
            key = (doublings, short := rounded(length), parts)
            if self._last is None or self._last[0] != key:
                self._last = key, self._emitted(state, parts, doublings, short, short / 2, short)
            emitted, scale = self._last[1], length / short
        else:
            emitted, scale = self._emitted(state, parts, doublings, length, middle, end), 1.0
        _add(state, emitted, self._flow.carried, scale)
        self._limits.keep_ceiling(state, {part.field for part in parts}, end)

    @cached_property
    def _transport(self) -> Step:
        size = 8 * len(self._flow.names) * math.prod(self._mesh.shape)
        require_memory(3 * size, "Carrying a narrow source over a long step", "Use fewer cells.")
        return self._make_transport()

    def _emitted(
        self,
        state: State,
        parts: Sequence[Part],
        doublings: int,
        length: float,
        middle: float,
        end: float,
    ) -> State:
        """Every doubling starts at the `middle`, which is when it does so on average."""
        emitted, carried = State(np.zeros_like(state.values)), self._flow.carried
        emitted.values[:carried] = state.values[:carried]
        short = length / 2**doublings
        self._take(emitted, min(middle - short / 2, end - short), short, parts)
        for h in short * 2.0 ** np.arange(doublings):
            emitted.values[:carried] = state.values[:carried]
            later = emitted.copy()
            self._take(emitted, min(middle, end - h), h, [])
            _add(emitted, later, carried)
        return emitted

    def _take(self, state: State, start: float, h: float, parts: Sequence[Part]) -> None:
        state.clocks = [start] * len(state.clocks)
        stages: list[Stage] = self._transport.stages(start, start + h)
        self._linear.advance(state, start, start + h / 2, parts)
        for stage in stages:
            stage.operator.apply(state, stage.start, stage.end)
        self._linear.advance(state, start + h / 2, start + h, parts)


def _add(state: State, more: State, carried: bool, scale: float = 1.0) -> None:
    """A density is no part of what is added."""
    tracers = slice(carried, None)
    state.values[tracers] += more.values[tracers] if scale == 1 else scale * more.values[tracers]
    state.added[tracers] += scale * more.added[tracers]
    state.supplied[tracers] += scale * more.supplied[tracers]
    state.crossed[:, tracers] += scale * more.crossed[:, tracers]
