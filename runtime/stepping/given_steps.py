"""Steps of a length that the user gave, and the plans in which any steps reach the loop."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple, Protocol

from .doubling import Check
from .equation import Equation

MAX_STEPS = 1_000_000_000
SLIVER = 1e-9  # A last step this small a share of the others comes from rounding alone.
_STEPS_A_CHECK, _MOST_CHECKS = 24, 16  # A check costs two more steps.


class Plan(NamedTuple):
    """The ends of some steps. With a `trial`, the same time is first crossed by those steps."""

    ends: Iterable[float]
    trial: tuple[float, ...] = ()
    refinements: tuple[float, float] = (1.0, 1.0)  # Of the substeps: the steps', and the trial's.


class Controller(Protocol):
    limit: str  # What set the step.

    def plans(self, start: float, until: float) -> Iterator[Plan]:
        """Those that lead to exactly `until`. One with a trial must be judged before the next."""

    def judge(self, check: Check) -> Any:
        """Each field's error per unit of time, over its size. None rejects the steps."""

    def checkpoint(self) -> dict[str, Any]: ...

    def restore(self, saved: dict[str, Any]) -> None: ...


class GivenSteps:
    """Takes the step as it is, with the last one before a saved time shortened.

    If `checks`, a few steps are tried in halves too, for the error estimate alone.
    """

    def __init__(self, equation: Equation, checks: bool):
        scheme, self._order = equation.scheme, equation.step.order
        self.limit = "cfl" if scheme.dt is None else "dt"
        self.dt = scheme.dt or ((scheme.cfl or 0) / equation.rate if equation.rate else math.inf)
        self._spacing, self._checked = math.inf, 0.0
        if checks and self._order < math.inf:
            count = min(max(equation.until / self.dt // _STEPS_A_CHECK, 1), _MOST_CHECKS)
            self._spacing = equation.until / count

    def plans(self, start: float, until: float) -> Iterator[Plan]:
        count = max(math.ceil((until - start) / self.dt - SLIVER), 1)
        ends = (until if n == count else start + n * self.dt for n in range(1, count + 1))
        if self._spacing == math.inf:
            yield Plan(ends)
            return
        # One at a time, so that the result does not depend on the checks.
        for t, end in pairwise(chain([start], ends)):
            is_due = math.floor(end / self._spacing + 0.5) > math.floor(t / self._spacing + 0.5)
            self._checked = end - t
            yield in_halves(t, end) if is_due else Plan((end,))

    def judge(self, check: Check) -> Any:
        return check.difference / (1 - 0.5**self._order) / self._checked

    def checkpoint(self) -> dict[str, Any]:
        return {"dt": self.dt}

    def restore(self, saved: dict[str, Any]) -> None:
        if saved["has_same_end"]:  # Otherwise a CFL number may stand for another step.
            self.dt = saved["dt"]


def in_halves(start: float, end: float) -> Plan:
    return Plan((end,), ((start + end) / 2, end), (1.0, 2.0))
