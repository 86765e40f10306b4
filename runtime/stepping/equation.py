"""What an equation hands to the loop."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..model.description import Description
from ..model.scheme import Scheme
from ..operators.step import Step
from ..space.mesh import Mesh
from ..space.rescaling import Bounds
from ..sweeps.state import State


@dataclass(frozen=True, eq=False)
class Equation:
    description: Description
    mesh: Mesh
    scheme: Scheme
    until: float
    state: State  # At t = 0. The run advances it in place.
    step: Step
    rate: float  # The CFL number per unit of time.
    bounds: Bounds | None = None  # Those that a limiter keeps.
    # The history: the name and meaning of each quantity, and their values for a state and a time.
    quantities: Mapping[str, str] = field(default_factory=dict)
    diagnose: Callable[[State, float], Mapping[str, float]] | None = None
    # For fields that feed each other: the RMS below which one's error counts against this instead.
    least_sizes: np.ndarray | None = None
