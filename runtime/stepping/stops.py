"""The times past which automatic steps must not run blindly, from the fields that they read."""

import math

import numpy as np

from ..fields.timeline import region_of, timeline
from .equation import Equation

_PIECES = 2
SAME_TIME = 1e-9  # Of a step.


class Stops:
    def __init__(self, equation: Equation):
        step, axes, until = equation.step, equation.mesh.axes, equation.until
        self._switches = _merged([field.switches(axes, until) for field in step.fields])
        self._knots = _merged([field.knots() for field in step.fields])
        smooth = [f for f in step.fields if not f.knots().size and step.order < math.inf]
        self._timelines = [timeline(field, region_of(axes), until) for field in smooth]

    def after(self, t: float, until: float, dt: float) -> tuple[float, bool]:
        """The next stop, and whether it is a switch. The data's times are stops only for steps
        that fit between them."""
        slack = SAME_TIME * min(dt, until - t)
        i, j = (int(times.searchsorted(t + slack)) for times in (self._switches, self._knots))
        switch = float(self._switches[i]) if i < len(self._switches) else math.inf
        stop = switch if switch < until - slack else until
        if 0 < j < len(self._knots):
            before, knot = self._knots[j - 1 : j + 1].tolist()
            if knot < stop - slack and knot - before >= dt:
                return knot, False
        return stop, switch <= stop + slack

    def in_sight(self, t: float, end: float) -> float:
        """How far towards `end` one plan may reach. A burst that fell within one sweep of both the
        steps and their trial would show no error, so a plan spans few pieces of a timeline."""
        for each in self._timelines:
            cuts, _ = each.cuts(t + SAME_TIME * (end - t), end, always=True)
            if len(cuts) > _PIECES:  # One more may be a sliver.
                end = cuts[_PIECES - 1]
        return end


def _merged(times: list[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([[], *times]))
