"""The slices that a run read last. Steps are repeated, and the error estimate goes back in time."""

from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np

BUDGET = 256_000_000  # Bytes, for all of a run's fields.


class SliceCache:
    def __init__(self) -> None:
        self._slices: OrderedDict[Hashable, np.ndarray] = OrderedDict()
        self._bytes = 0

    def get(self, key: Hashable, read: Callable[[], np.ndarray]) -> np.ndarray:
        """The slice is shared, so it must not be changed."""
        if key in self._slices:
            self._slices.move_to_end(key)
            return self._slices[key]
        values = self._slices[key] = read()
        self._bytes += values.nbytes
        while self._bytes > BUDGET:
            self._bytes -= self._slices.popitem(last=False)[1].nbytes
        return values

    def clear(self) -> None:
        self._slices.clear()
        self._bytes = 0
