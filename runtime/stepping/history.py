"""Numbers that a run takes at t = 0 and after every step."""

from array import array
from collections.abc import Mapping, Sequence

import numpy as np

Columns = Mapping[str, Sequence[float] | np.ndarray]


class History:
    """A column for "time", and one for each quantity."""

    def __init__(self, quantities: Mapping[str, str]):
        self.quantities = quantities
        self.columns = {name: array("d") for name in ("time", *quantities)}

    def append(self, t: float, row: Mapping[str, float]) -> None:
        for name, column in self.columns.items():
            column.append(t if name == "time" else row[name])

    def truncate(self, rows: int) -> None:
        for column in self.columns.values():
            del column[rows:]
