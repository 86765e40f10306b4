"""What a run cost, and how near it came to its limits."""

from dataclasses import dataclass

import numpy as np

from ..space.partition import Partition

_SUMMED = ("lines", "substeps", "courant_splits", "stretch_splits")
_LARGEST = ("most_substeps", "courant", "stretch")


@dataclass(frozen=True)
class Stats:
    seconds: float  # Stepping only: no set-up, compiling or saving.
    steps: int
    sweeps: int
    dt: float  # The longest step.
    cfl: float  # Its CFL number, as the paper defines it.
    step_limit: str  # What set the step: "cfl", "dt", "accuracy" ...
    substeps: int  # The most that a line took in one sweep.
    mean_substeps: float
    limit: str | None  # What made lines subcycle most often: "courant", "stretch" or nothing.
    relative_courant: float  # The largest in any substep.
    stretch: float  # Likewise.


class Tally:
    """The kernels' counts, over all sweeps and threads."""

    def __init__(self) -> None:
        self.counts: dict[str, float] = dict.fromkeys(_SUMMED + _LARGEST, 0)

    def add(self, counts: dict[str, float]) -> None:
        for name in _SUMMED:
            self.counts[name] += counts[name]
        for name in _LARGEST:
            self.counts[name] = max(self.counts[name], counts[name])

    def summary(self, partition: Partition) -> dict:
        """The fields of Stats that come from the kernels. All processes must call it."""
        lines, substeps, by_courant, by_stretch = partition.sum(self._array(_SUMMED))
        most, courant, stretch = partition.max(self._array(_LARGEST))
        limit = "courant" if by_courant >= by_stretch else "stretch"
        return {
            "substeps": int(most),
            "mean_substeps": float(substeps / max(lines, 1)),
            "limit": limit if by_courant + by_stretch else None,
            "relative_courant": float(courant),
            "stretch": float(stretch),
        }

    def totals(self, partition: Partition) -> dict[str, float]:
        """The counts over all processes, which must all call it."""
        totals = [*partition.sum(self._array(_SUMMED)), *partition.max(self._array(_LARGEST))]
        return dict(zip(_SUMMED + _LARGEST, map(float, totals), strict=True))

    def _array(self, names: tuple[str, ...]) -> np.ndarray:
        return np.array([self.counts[name] for name in names], dtype=float)
