"""Steps of the length that the user gave, with the last one before a saved time shortened."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .doubling import WHOLE_BYTES, state_bytes
from .equation import Equation
from .plan import Outcome, Plan, StepError, count_steps, in_halves

_SUSPECT = 4.0  # Times the longest automatic step.
_SATURATED = 0.2  # A double step that errs by more no longer tells how much less a single one does.


class GivenSteps:
    """If `checks`, some steps are tried another way too, for the error estimate alone."""

    def __init__(self, equation: Equation, checks: bool):
        scheme, step, fields = equation.scheme, equation.step, len(equation.state.values)
        self.limit = "cfl" if scheme.dt is None else "dt"
        self.dt = scheme.dt or ((scheme.cfl or 0) / equation.rate if equation.rate else math.inf)
        count_steps(equation.until, self.dt)
        self.latest = StepError(np.zeros(fields), np.zeros(fields), 1.0)
        self._order, self._between, self._span = step.order, step.unchecked, 0.0
        if step.unchecked_time < step.unchecked * self.dt:
            self._between = math.floor(step.unchecked_time / self.dt)
        self._checks = checks and step.order < math.inf
        # A double step costs half as much as two halves. But it might cross a switch, or be
        # unstable, and it does not show the substeps' error, which leads on a line.
        is_steady = not any("t" in field.variables for field in step.fields)
        self._doubles = is_steady and scheme.subcycle and len(equation.mesh.axes) > 1
        self._spacing = 0 if step.blur else self._between
        is_cheap = state_bytes(equation.mesh, fields) <= WHOLE_BYTES
        self._unchecked = 0 if is_cheap or self.dt > _SUSPECT * step.longest else self._between

    def plans(self, start: float, until: float) -> Iterator[Plan]:
        count, self._t = count_steps(until - start, self.dt), start
        ends = (until if n == count else start + n * self.dt for n in range(1, count + 1))
        if not self._checks:
            yield Plan(ends)
            return
        # One at a time, so that no stage is taken with one of another step.
        for end in ends:
            t, self._unchecked = self._t, self._unchecked - 1
            self._t, self._span = end, end - t
            if self._unchecked >= 0:
                yield Plan((end,))
                continue
            if self._doubles and end + self.dt <= until:
                self._t, self._is_double = next(ends), True
                yield Plan((end, self._t), trial=(self._t,), is_final=False)
            if self._unchecked < 0:  # No check has been accepted.
                self._is_double = False
                yield in_halves(t, end)
                if self._t > end:
                    yield Plan((self._t,))

    def accepts(self, outcome: Outcome) -> bool:
        check, ratio = outcome.check, 2**self._order
        assert check
        if self._is_double and check.difference.max() > _SATURATED:
            return False
        share = 1 / (2 * (ratio - 1)) if self._is_double else ratio / (ratio - 1)
        self.latest = StepError(check.difference * share, check.drift * share, self._span)
        # While a field is empty, or is made of what was just added, a check soon goes stale.
        self._spacing = min(2 * self._spacing + 1, self._between)
        self._unchecked = self._spacing = self._spacing if check.resolution.size.any() else 0
        return True

    def checkpoint(self) -> dict[str, Any]:
        return {"dt": self.dt, "unchecked": self._unchecked, "spacing": self._spacing}

    def restore(self, saved: dict[str, Any], has_same_end: bool) -> None:
        self._unchecked = saved.get("unchecked", 0)
        self._spacing = saved.get("spacing", self._spacing)
        if has_same_end:  # Otherwise a CFL number may stand for another step.
            self.dt = saved["dt"]
