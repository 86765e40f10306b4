"""An operator, and a step as a sequence of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..fields import Field
from ..model.flow import Flow
from ..sweeps.state import State


class Operator(ABC):
    """A step may be taken, undone and taken again, so all that it changes lies in the State."""

    merges = False  # Whether two stages in a row may be taken as one.

    @abstractmethod
    def apply(self, state: State, start: float, end: float) -> None:
        """All processes must call it. Within a splitting, `end` may come before `start`."""


class Stage(NamedTuple):
    operator: Operator
    start: float
    end: float


@dataclass(frozen=True)
class Step:
    """How to take any one step, and what the controller and the error estimate must know of it."""

    stages: Callable[[float, float], list[Stage]]  # From the step's start and end.
    order: float  # In time. Infinite if a step of any length is exact.
    fields: Sequence[Field] = ()  # Those that it reads as time goes. Steps end on their switches.
    longest: float = math.inf  # Of an automatic step.
    shortest: float = 0.0  # Likewise, if shorter ones would gain little.
    flow: Flow | None = None  # If the exact solution is just the data, carried by this flow.
    unchecked: int = 24  # Given steps from one check to the next, if there is no such flow.
    unchecked_time: float = math.inf  # The most between checks, if the error comes now and then.
    smooths: bool = False  # Whether the equation damps what the mesh failed to hold earlier.
    # If it keeps adding detail that soon spreads: spreads a state, for a check between two times.
    blur: Callable[[State, float, float], None] | None = None
    # Warns of what the estimate cannot see or explain: given the last state and its time, and the
    # estimated errors that are large, by field.
    review: Callable[[State, float, dict[int, float]], None] | None = None

    def between_halves_of(self, operator: Operator, fields: Sequence[Field] = ()) -> "Step":
        """Strang's splitting: half a step of the operator, this step, and the other half."""

        def stages(start: float, end: float) -> list[Stage]:
            middle = (start + end) / 2
            inner = self.stages(start, end)
            return [Stage(operator, start, middle), *inner, Stage(operator, middle, end)]

        order, fields = min(self.order, 2), (*self.fields, *fields)
        return replace(self, stages=stages, order=order, fields=fields, flow=None)


def split(
    parts: Sequence[Sequence[Operator]],
    shares: Sequence[tuple[int, float]],
    start: float,
    end: float,
) -> list[Stage]:
    """One step of a splitting, from `sweeps_of`. Each part keeps a clock of its own."""
    clocks, stages = [start] * len(parts), []
    for part, share in shares:
        reached = end if share == 1 else start + share * (end - start)
        stages += [Stage(operator, clocks[part], reached) for operator in parts[part]]
        clocks[part] = reached
    return stages
