"""The step controller: keeps the step's error just under the mesh's. See docs/steps.md."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .doubling import Check
from .equation import Equation
from .given_steps import SLIVER, Plan

_FIRST_CFL = 4.0
_SMALLEST_CFL = 0.01
_ROUND_OFF = 1e-13
_NOISE = 0.3
_SAFETY, _MOST_GROWTH, _MOST_SHRINKING, _REJECTED = 0.9, 4.0, 0.2, 4.0


class StepController:
    def __init__(self, equation: Equation):
        self._equation, step, until = equation, equation.step, equation.until
        self._switches = _merged([f.switches(equation.mesh.axes, until) for f in step.fields])
        crossing = 1 / equation.rate if equation.rate else until
        self._shortest = min(_SMALLEST_CFL * crossing, until / 1000)
        self.dt, self.limit = min(_FIRST_CFL * crossing, step.longest), "accuracy"
        if step.order == math.inf:
            self.dt, self.limit = step.longest, "until"
        self._length = 0.0

    def plans(self, start: float, until: float) -> Iterator[Plan]:
        self._t = start
        while (t := self._t) < until:
            ahead = self._switches[self._switches > t + SLIVER * (until - t)]
            stop = ahead[0] if ahead.size and ahead[0] < until - SLIVER * (until - t) else until
            if self._equation.step.order == math.inf:
                count = max(math.ceil((stop - t) / self.dt - SLIVER), 1)
                self._t = stop
                yield Plan([*(t + (stop - t) * n / count for n in range(1, count)), stop])
                continue
            pairs = max(math.ceil((stop - t) / (2 * self.dt) - SLIVER), 1)
            self._end = end = stop if pairs == 1 else t + (stop - t) / pairs
            yield Plan(((t + end) / 2, end), (end,))

    def judge(self, check: Check) -> Any:
        equation, span = self._equation, self._end - self._t
        order, tracers = equation.step.order, slice(equation.description.carried, None)
        error = check.difference / (2**order - 1)
        share = max(span / equation.until, _NOISE / (2**order - 1))
        allowed = np.maximum(check.resolution.error * share, _ROUND_OFF)
        excess = float((error / allowed)[tracers].max())
        factor = _SAFETY / max(excess, 1e-12) ** (1 / order)
        if not equation.scheme.subcycle and check.strain:
            factor = min(factor, _SAFETY / check.strain)
        factor = min(max(factor, _MOST_SHRINKING), _MOST_GROWTH)
        self.dt = min(max(span / 2 * factor, self._shortest), equation.step.longest)
        if excess > _REJECTED and span / 2 > self._shortest * (1 + SLIVER):
            return None
        self._t = self._end
        return error / span

    def checkpoint(self) -> dict[str, Any]:
        return {"dt": self.dt}

    def restore(self, saved: dict[str, Any]) -> None:
        self.dt = saved["dt"]


def _merged(times: list[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([[], *times]))
