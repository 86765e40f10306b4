"""A formula that names functions or gridded data, as a field."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...fields import Field
from ...fields.callables import CallableField
from ...fields.formula import tree
from ...fields.formula.tree import Node


class Composite(CallableField):
    def __init__(
        self,
        root: Node,
        axes: Sequence[str],
        numbers: Mapping[str, float],
        data: Mapping[str, Field],
        label: str,
    ):
        super().__init__(lambda *at: self.values(at, 0.0), axes, label, takes_time=False)
        self._root, self._numbers = root, numbers
        self.data = {name: field for name, field in data.items() if name in root.names}
        self.variables = (root.names & {*axes}).union(*(f.variables for f in self.data.values()))

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        given = {name: field.values(coordinates, 0.0) for name, field in self.data.items()}
        named: dict[str, Any] = given | dict(zip(self.axes, coordinates, strict=True))
        named.update(self._numbers)
        values = np.asarray(tree.evaluate(self._root, named), np.float64)
        # A function may give one number for all points.
        shapes = (np.shape(named[name]) for name in self.variables)
        return np.broadcast_to(values, np.broadcast_shapes(values.shape, *shapes))
