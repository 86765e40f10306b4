"""A system's coefficients as fields, with their sizes and signs on a mesh."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...fields import Field
from ...fields.formula import Formula
from ...fields.formula.tree import Node
from ...fields.formulas import FormulaField
from ...space.mesh import Mesh
from ...support.errors import InputError
from .composite import Composite
from .samples import Samples
from .system import System


class Medium:
    """All processes must make it together."""

    def __init__(self, system: System, data: Mapping[str, Field], mesh: Mesh):
        self.system, self.mesh, self._data = system, mesh, data
        for field in data.values():
            if "t" in field.variables:
                raise InputError(f"{field.label} takes a time, but the medium must be steady.")
        labels = [system.label(i) for i in range(len(system.symbols))]
        self.roots = [
            system.written_out(*pair) for pair in zip(system.symbols, labels, strict=True)
        ]
        self.symbols = [self.field(*pair) for pair in zip(self.roots, labels, strict=True)]
        self.samples = [
            Samples(mesh, along, {i: self.symbols[i] for i in system.symbols_along(name)})
            for along, name in enumerate(mesh.names)
        ]
        extremes = np.full((len(self.symbols), 2), -np.inf)
        for samples in self.samples:
            for i, values in samples.values.items():
                extremes[i] = np.maximum(extremes[i], (-values.min(), values.max()))
        extremes = mesh.partition.max(extremes)
        self.sizes = extremes.max(axis=1)
        self.signs = [_sign(-minus_least, most) for minus_least, most in extremes]

    def field(self, root: Node, label: str, **more: float) -> Field:
        """From a formula that is written out. `more` are further parameters."""
        axes, numbers = self.mesh.names, {**self.system.parameters, **more}
        if root.names.isdisjoint(self._data):
            return FormulaField(Formula(root), axes, numbers, label)
        return Composite(root, axes, numbers, self._data, label)

    def varying(self, along: int) -> list[int]:
        """The symbols of an axis's matrix that vary along it."""
        name = self.mesh.names[along]
        return [i for i in self.samples[along].values if name in self.symbols[i].variables]

    def at(self, points: Sequence[np.ndarray], along: int) -> dict[str, np.ndarray]:
        """The symbols of an axis's matrix, by the names that a derivation gives them."""
        return {f"a{i}": self.symbols[i].values(points, 0.0) for i in self.samples[along].values}


def _sign(least: float, most: float) -> int | None:
    return 1 if least > 0 else -1 if most < 0 else 0 if least == most else None
