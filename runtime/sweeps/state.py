"""All that changes as a run goes, so that a step can be undone and a run resumed."""

from copy import deepcopy
from typing import Any

import numpy as np

from ..space.partition import Partition
from .counters import Counters

_TOTALS = ("crossed", "supplied", "added")


class State:
    """Operators keep nothing of their own between calls, apart from caches.

    The totals and the counters are this process's share. The rest is alike on all processes.
    """

    def __init__(self, values: np.ndarray):
        fields, axes = len(values), values.ndim // 2
        self.values = values  # Shaped (field, node, cell, node, cell, ...). Change it in place.
        self.crossed = np.zeros((axes, fields, 2))  # The mass that has entered, and left.
        self.added = np.zeros(fields)  # The net mass from sources and releases.
        self.supplied = np.zeros(fields)  # The L1 norm of all that has come in.
        self.notes: dict[str, Any] = {}  # What operators must remember, in JSON's types.
        self.warnings: dict[str, str] = {}
        self.counters = Counters()
        self.clocks = [0.0] * axes  # How far the splitting has taken each axis.
        self.refinement = 1.0  # Substeps are this many times shorter than stability asks.

    def warn(self, kind: str, message: str) -> None:
        """The first of each kind reaches the user, once its step has been accepted."""
        self.warnings.setdefault(kind, message)

    def copy(self) -> "State":
        twin = State(self.values.copy())
        twin._take_all_but_values(self)
        return twin

    def assign(self, other: "State") -> None:
        self.values[...] = other.values
        self._take_all_but_values(other)

    def _take_all_but_values(self, other: "State") -> None:
        for name in (*_TOTALS, "warnings", "clocks"):
            setattr(self, name, getattr(other, name).copy())
        self.notes, self.counters = deepcopy(other.notes), Counters()
        self.counters.merge(other.counters)

    def checkpoint(self, partition: Partition) -> dict[str, Any]:
        """All but the values, for JSON. All processes must call it."""
        totals = {name: partition.sum(getattr(self, name)).tolist() for name in _TOTALS}
        counters = {"counters": self.counters.totals(partition), "sweeps": self.counters.sweeps}
        return totals | counters | {"notes": self.notes}

    def restore(self, saved: dict[str, Any], t: float, partition: Partition) -> None:
        self.notes, self.clocks = saved["notes"], [t] * len(self.clocks)
        self.counters.sweeps = saved["sweeps"]
        if partition.is_first:  # These are totals over the processes.
            self.counters.counts.update(saved["counters"])
            for name in _TOTALS:
                getattr(self, name)[...] = saved[name]
