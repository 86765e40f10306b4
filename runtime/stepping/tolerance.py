"""How large an error the steps may make: a share of the mesh's. See docs/steps.md."""

import math
from typing import Any

import numpy as np

from ..space.resolution import Resolution
from .doubling import ROUGH, Check
from .equation import Equation
from .plan import StepError

# The shares for two steps, and for two on a line, where no other axis damps their ripples.
_ALLOWED, _ALLOWED_ON_A_LINE = 0.65, 0.2
# Powers that take the mesh's error from the first mode left out towards all: if rough, and if not.
_TOWARDS_TAIL = 0.7, 0.4
_LARGEST = 0.03
_ROUND_OFF = 1e-13
_FINEST = 1e-3  # Where the mesh is exact, a step may err as one of this share of a time scale does.
_FADING = 0.85  # Of a remembered drift, at each check.
_MOST_FORESEEN, _HORIZON = 10.0, 1.5  # Times the mesh's error, and times the time so far.


class Tolerance:
    def __init__(self, equation: Equation, initial: Resolution):
        self._equation = equation
        self._drift, self._its_step = 0 * initial.size, 1.0  # At the last check.
        self._slopes, self._checked_at = initial.slope, 0.0  # The steepest so far.

    def weigh(
        self, check: Check, mesh_error: np.ndarray, h: float, t: float, saved_at: float
    ) -> tuple[float, StepError]:
        """For two steps of length h that end at t: the worst tracer's error over what is allowed,
        and each field's error. `saved_at` is the next saved time."""
        equation, found, order = self._equation, check.resolution, self._equation.step.order
        error, drift = np.array([check.difference, self._drift_of(check, h)]) / (2**order - 1)
        mesh_error = mesh_error * self._growth(found, t, saved_at)
        mesh_error += max(_FINEST ** (order + 1), _ROUND_OFF)
        allowed = _ALLOWED_ON_A_LINE
        if len(equation.mesh.axes) > 1:
            allowed, slow_fall = _ALLOWED, np.maximum(found.tail / (found.error + 1e-300), 1)
            mesh_error *= slow_fall ** np.where(found.error > ROUGH, *_TOWARDS_TAIL)
        # A field that the mesh has lost still has a place and a shape, and its means are of use.
        mesh_error = np.minimum(mesh_error, np.maximum(_LARGEST, found.error))
        # The drift may come to the mesh's error in this time. Early on, that error is still low.
        # A run with a history must not depend on its end, so that it can be carried on exactly.
        span = math.sqrt(t * (saved_at if equation.diagnose else equation.until))
        shares = np.maximum(error / allowed, drift * span / (2 * h)) / mesh_error
        return float(shares[equation.description.carried :].max()), StepError(error, drift / 2, h)

    def keep(self, found: Resolution, t: float) -> None:
        """The steps that were weighed last are accepted."""
        self._slopes, self._checked_at = np.maximum(self._slopes, found.slope), t

    def checkpoint(self) -> list[Any]:
        return [self._drift.tolist(), self._slopes.tolist(), self._its_step, self._checked_at]

    def restore(self, saved: list[Any]) -> None:
        self._drift, self._slopes = np.array(saved[:2])
        self._its_step, self._checked_at = saved[2:]

    def _drift_of(self, check: Check, h: float) -> np.ndarray:
        """Where noise hides it, that of earlier checks stands in for a while."""
        scale = min(h / self._its_step, 100) ** (self._equation.step.order + 1)
        self._drift = np.clip(_FADING * scale * self._drift, check.drift, check.of_means)
        self._its_step = h
        return self._drift

    def _growth(self, found: Resolution, t: float, saved_at: float) -> np.ndarray:
        """Of the mesh's error by the next saved time, if the field goes on growing steeper."""
        steeper = np.clip(found.slope / np.maximum(self._slopes, 1e-300), 1, 1e3)
        ahead = min(saved_at - t, _HORIZON * t)
        power = (self._equation.mesh.k + 1) * ahead / (t - self._checked_at)
        most = 1 if self._equation.step.smooths else min(saved_at / t, _MOST_FORESEEN)
        return np.exp(np.minimum(power * np.log(steeper), math.log(most)))
