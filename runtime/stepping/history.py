"""Numbers that a run takes at t = 0 and after every step."""

from array import array
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from ..support.checks import is_same_time
from .step_size import StepSize

QUANTITIES = {
    "field_energy": "energy of the electric field",
    "kinetic_energy": "kinetic energy",
    "mass": "mass",
    "l2_norm": "L2 norm of the distribution",
}

Columns = Mapping[str, Sequence[float] | np.ndarray]


def energy_drift(history: Columns) -> np.ndarray:
    """The change of the total energy since t = 0, relative to its size then."""
    total = np.add(history["field_energy"], history["kinetic_energy"])
    return (total - total[0]) / (abs(total[0]) or 1)


class History:
    """A column for "time" and for each of QUANTITIES. `saves` are the times that steps must hit."""

    def __init__(self, saves: Sequence[float]):
        self._saves = saves
        self.columns = {name: array("d") for name in ("time", *QUANTITIES)}

    def append(self, **row: float) -> None:
        for name, column in self.columns.items():
            column.append(row[name])

    def all_times(self, step: StepSize) -> np.ndarray:
        """Those so far, and those of the steps to come."""
        times = self.columns["time"][:]
        ahead = [t for t in self._saves if t > times[-1] and not is_same_time(t, times[-1])]
        for start, until in pairwise([times[-1], *ahead]):
            times.extend(step.divide(start, until)[1])
        return np.array(times)
