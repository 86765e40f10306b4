"""Solves u_t + div(a u) = 0 with the generalized Eulerian-Lagrangian DG method.

The names below are the public interface. Every other module is private.
"""

from . import vlasov
from .axis import Axis
from .driver import solve
from .errors import AccuracyWarning, BuildError, InputError, StabilityError
from .gridded import Gridded
from .problem import Problem
from .scheme import Scheme
from .solution import Solution

__all__ = [
    "AccuracyWarning",
    "Axis",
    "BuildError",
    "Gridded",
    "InputError",
    "Problem",
    "Scheme",
    "Solution",
    "StabilityError",
    "solve",
    "vlasov",
]
