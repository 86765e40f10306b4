"""Solves u_t + div(a u) = 0 with the generalized Eulerian-Lagrangian DG method."""

from .axis import Axis
from .errors import AccuracyWarning, BuildError, InputError, StabilityError

__all__ = ["AccuracyWarning", "Axis", "BuildError", "InputError", "StabilityError"]
