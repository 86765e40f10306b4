"""Solves u_t + div(a u) = 0 with the generalized Eulerian-Lagrangian DG method.

The names below are the public interface. Every other module is private.
"""

import sys

if sys.platform == "win32":
    raise ImportError(
        "geldg needs Linux or macOS. On Windows, run `wsl --install`, and use geldg in WSL."
    )

from . import vlasov, vorticity, waves
from .domain.axis import Axis
from .equations.transport import solve
from .fields.gridded import Gridded
from .model.problem import Problem
from .model.release import Release
from .model.scheme import Scheme
from .results.solution import Solution
from .support.errors import AccuracyWarning, BuildError, InputError, StabilityError

__all__ = [
    "AccuracyWarning",
    "Axis",
    "BuildError",
    "Gridded",
    "InputError",
    "Problem",
    "Release",
    "Scheme",
    "Solution",
    "StabilityError",
    "solve",
    "vlasov",
    "vorticity",
    "waves",
]
