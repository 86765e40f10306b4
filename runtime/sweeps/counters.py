"""What the kernels count as they sweep."""

import numpy as np

from ..space.partition import Partition

_SUMMED = ("lines", "substeps", "courant_splits", "stretch_splits", "cells")
# The strain is a sweep's length over that of a stable substep.
_LARGEST = ("most_substeps", "courant", "stretch", "strain")


class Counters:
    """The kernels' counts, over all sweeps and threads."""

    def __init__(self) -> None:
        self.sweeps = 0
        self.counts: dict[str, float] = dict.fromkeys(_SUMMED + _LARGEST, 0)

    def add(self, counts: dict[str, float]) -> None:
        own = self.counts
        for name in _SUMMED:
            own[name] += counts[name]
        for name in _LARGEST:
            if counts[name] > own[name]:
                own[name] = counts[name]

    def merge(self, other: "Counters") -> None:
        self.add(other.counts)
        self.sweeps += other.sweeps

    def summary(self, partition: Partition) -> dict:
        """The fields of Stats that come from the kernels. All processes must call it."""
        lines, substeps, by_courant, by_stretch, _ = partition.sum(self._array(_SUMMED))
        most, courant, stretch, _ = partition.max(self._array(_LARGEST))
        limit = "courant" if by_courant >= by_stretch else "stretch"
        return {
            "sweeps": self.sweeps,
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
