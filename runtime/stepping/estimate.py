"""The error estimate, from all that a run has seen of itself. See docs/errors.md."""

from typing import Any

import numpy as np

from ..space.resolution import Resolution, resolution
from .equation import Equation
from .sampled_error import FLOOR, sampled_error

# Tracing starts from t = 0 each time. This many times the run's length may have been traced.
_RETRACED, _RETRACED_IF_READ = 3, 1
_PATH_STEPS, _PATH_STEPS_A_SUBSTEP = 400, 6  # Before a path is given up.
_CELLS_A_SWEEP = 0.25  # A long sweep damps as much as upwinding does over this distance.
_KEPT = ("worst", "damping", "step", "rate", "largest", "sampled", "scale", "errors")


class ErrorEstimate:
    """Each array is by field, and each error is over the field's size.

    All processes must call each method.
    """

    def __init__(self, equation: Equation):
        self._equation = equation
        self.needs_checks = equation.step.flow is None  # Otherwise the sampled error has it all.
        zeros = np.zeros(len(equation.state.values))
        self.worst = zeros  # The most that the mesh has failed to hold.
        self.damping = zeros  # What upwinding has taken off.
        self.step, self.rate = zeros, zeros  # The steps' error, and its latest growth.
        self.largest = zeros  # Of the sizes.
        self.sampled, self.scale = zeros, zeros + 1  # The latest, and it over the mesh's error then.
        self.errors = zeros  # At the time `_asked`.
        self._t, self._sweeps, self._asked, self._traced = 0.0, 0, -1.0, 0.0
        self._latest: tuple[float, Resolution] | None = None

    def resolution(self, t: float) -> Resolution:
        """Of the present state, which is at the time t."""
        if self._latest is None or self._latest[0] != t:
            equation = self._equation
            found = resolution(equation.mesh, equation.state.values, equation.description.carried)
            self.observe(t, found)
            return found
        return self._latest[1]

    def observe(self, t: float, found: Resolution, rate: np.ndarray | None = None) -> None:
        """`rate` is the steps' error per unit of time, if a check has just measured it."""
        equation, sweeps = self._equation, self._equation.state.counters.sweeps
        span, along_one = t - self._t, (sweeps - self._sweeps) / len(equation.mesh.axes)
        cells = min(equation.rate * span, _CELLS_A_SWEEP * along_one)
        self.rate = self.rate if rate is None else rate
        self.step = self.step + self.rate * span
        self.damping = self.damping + found.jumps**2 / 2 * cells
        self.worst = np.maximum(self.worst, found.error)
        if equation.step.smooths:
            self.worst, self.damping = found.error, 0 * self.damping
        self.largest = np.maximum(self.largest, found.size)
        self._t, self._sweeps, self._latest = t, sweeps, (t, found)

    def of_mesh(self) -> np.ndarray:
        return np.hypot(self.worst, 1 - np.exp(-self.damping))

    def at(self, t: float) -> np.ndarray:
        if t != self._asked:
            self._asked, self.errors = t, self._estimate(t, self.resolution(t))
        return self.errors

    def checkpoint(self) -> dict[str, Any]:
        clock = [self._t, self._sweeps, self._asked, self._traced]
        return {name: getattr(self, name).tolist() for name in _KEPT} | {"clock": clock}

    def restore(self, saved: dict[str, Any]) -> None:
        if saved:  # Format 1 has none.
            vars(self).update({name: np.array(saved[name]) for name in _KEPT})
            self._t, self._sweeps, self._asked, self._traced = saved["clock"]

    def _estimate(self, t: float, found: Resolution) -> np.ndarray:
        equation, flow = self._equation, self._equation.step.flow
        modelled = np.hypot(self.of_mesh(), self.step)
        if flow is None:
            return modelled
        reads = any(field.knots().size for field in flow.velocity)
        if t < equation.until and self._traced > t * (_RETRACED_IF_READ if reads else _RETRACED):
            return np.maximum(self.sampled, self.scale * found.error)
        self._traced += t
        counters = equation.state.counters
        substeps = counters.sweeps * counters.summary(equation.mesh.partition)["mean_substeps"]
        most_steps = _PATH_STEPS + _PATH_STEPS_A_SUBSTEP * substeps
        errors = sampled_error(flow, equation.mesh, equation.state.values, t, found, most_steps)
        errors = np.where(errors < FLOOR, np.minimum(errors, modelled), errors)
        self.sampled = np.where(np.isnan(errors), modelled, errors)
        self.scale = np.minimum(self.sampled / np.maximum(found.error, FLOOR), 1)
        return self.sampled
