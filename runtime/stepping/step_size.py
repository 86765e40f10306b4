"""Chooses the step: as the scheme gives it, or else for accuracy."""

import math
from dataclasses import dataclass

import numpy as np

from ..equation import Equation
from ..scheme import Scheme
from ..space.mesh import Mesh


@dataclass(frozen=True)
class StepSize:
    dt: float  # Infinite if one step will do.
    limit: str  # What set it.

    @property
    def is_given(self) -> bool:
        """A given step is taken as it is, the last one shortened. Others are evened out."""
        return self.limit in ("cfl", "dt")


def choose_step(
    equation: Equation, scheme: Scheme, splitting: str, mesh: Mesh, state: np.ndarray
) -> StepSize:
    if scheme.dt is not None:
        return StepSize(scheme.dt, "dt")
    rate = sum(equation.rates)
    return StepSize(
        (scheme.cfl or 2) / rate if rate else math.inf, "cfl" if scheme.cfl else "accuracy"
    )
