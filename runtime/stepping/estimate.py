"""The error estimate."""

from typing import Any

import numpy as np

from ..space.resolution import Resolution, resolution
from .equation import Equation


class ErrorEstimate:
    def __init__(self, equation: Equation):
        self._equation = equation
        self.needs_checks = equation.step.flow is None
        self._mesh_error = np.zeros(len(equation.state.values))
        self._rate = np.zeros(len(equation.state.values))

    def observe(self, t: float, found: Resolution, rate: np.ndarray) -> None:
        self._mesh_error, self._rate = np.maximum(self._mesh_error, found.error), rate

    def at(self, t: float) -> np.ndarray:
        equation = self._equation
        found = resolution(equation.mesh, equation.state.values, equation.description.carried)
        return np.hypot(np.maximum(self._mesh_error, found.error), self._rate * t)

    def checkpoint(self) -> dict[str, Any]:
        return {"mesh": self._mesh_error.tolist(), "rate": self._rate.tolist()}

    def restore(self, saved: dict[str, Any]) -> None:
        if saved:
            self._mesh_error, self._rate = np.array(saved["mesh"]), np.array(saved["rate"])
