"""How steps reach the loop from what chooses them."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..support.errors import InputError
from .doubling import Check

MAX_STEPS = 1_000_000_000
HALVED = 2.4  # A refinement that halves substeps, however their number is rounded.
_SLIVER = 1e-9  # A last step this small a share of the others comes from rounding alone.


class Plan(NamedTuple):
    """The ends of some steps. With a `trial`, the same time is first crossed by those steps."""

    ends: Iterable[float]
    refinement: float = 1.0  # Of the substeps.
    trial: tuple[float, ...] = ()
    trial_refinement: float = 1.0
    is_final: bool = True  # Otherwise the steps are judged once they are taken, and may be undone.


class Outcome(NamedTuple):
    strain: float  # The steps' longest sweep, over the length of a stable substep.
    check: Check | None  # If there was a trial,
    mesh_error: np.ndarray  # and what the mesh has lost of each field so far, over its size.


class StepError(NamedTuple):
    whole: np.ndarray  # Of each field in one step, over its size.
    drift: np.ndarray  # The part that adds up.
    dt: float


class Controller(Protocol):
    limit: str  # What set the step.
    latest: StepError  # At the last check.

    def plans(self, start: float, until: float) -> Iterator[Plan]:
        """Those that lead to exactly `until`."""

    def accepts(self, outcome: Outcome) -> bool:
        """Follows each plan that is not final."""

    def checkpoint(self) -> dict[str, Any]: ...

    def restore(self, saved: dict[str, Any], has_same_end: bool) -> None: ...


def count_steps(span: float, dt: float) -> int:
    if span > MAX_STEPS * dt:
        raise InputError(
            f"Steps of {dt:g} would number {span / dt:.3g} in a time of {span:g}, and the limit is "
            f"{MAX_STEPS:,}. Check the units."
        )
    return max(math.ceil(span / dt - _SLIVER), 1)


def in_halves(start: float, end: float) -> Plan:
    """One step, tried against two of half its length."""
    return Plan((end,), 1.0, ((start + end) / 2, end), HALVED, is_final=False)
