"""A system's coefficients as fields: their values, signs and slopes on a mesh."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ...fields import Field
from ...fields.callables import CallableField
from ...fields.formula import Formula, tree
from ...fields.formula.tree import Node
from ...fields.formulas import FormulaField
from ...space.legendre import gauss
from ...space.mesh import Mesh
from ...support.errors import InputError
from .system import System

# Where lines are few, a cell has more samples, so that a thin layer is seen.
_SAMPLES, _MOST_A_CELL = 2**13, 64


class Composite(CallableField):
    """A formula that names functions or gridded data."""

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
        named = given | dict(zip(self.axes, coordinates, strict=True)) | dict(self._numbers)
        return np.asarray(tree.evaluate(self._root, named), float)


class Samples:
    """The symbols at points along an axis: each cell's two ends, and a Gauss rule between them.

    On the other axes they are at the nodes. Arrays broadcast as a state does.
    """

    def __init__(self, mesh: Mesh, along: int, symbols: Mapping[int, Field]):
        lines = np.prod([axis.cells * (mesh.k + 1.0) for axis in mesh.axes]) / (mesh.k + 1)
        self.count = int(np.clip(_SAMPLES / lines, max(mesh.k + 3, 5), _MOST_A_CELL))
        self.mesh, self.along, self.places = mesh, along, places(self.count)
        edges = mesh.axes[along].edges[mesh.held[along].start : mesh.held[along].stop + 1]
        share = (1 + self.places[:, None]) / 2
        self.points = mesh.points(mesh.whole, mesh.k + 1)
        self.points[along] = mesh.along(along, (1 - share) * edges[:-1] + share * edges[1:])
        self.values = {i: self._sampled(field) for i, field in symbols.items()}

    def named(self) -> dict[str, np.ndarray]:
        """By the names that a derivation gives them."""
        return {f"a{i}": values for i, values in self.values.items()}

    def in_cells(self, matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A matrix, which takes a constant to zero, applied to the samples of each cell."""
        dimension = 2 * self.along
        rows = values.reshape(int(np.prod(values.shape[:dimension])), len(self.places), -1)
        shape = (*values.shape[:dimension], len(matrix), *values.shape[dimension + 1 :])
        return (matrix @ (rows - rows[:, :1])).reshape(shape)

    def slope(self, symbol: int) -> np.ndarray:
        """At the nodes. It is the derivative's L2 projection, so a kink in a cell counts right."""
        mesh, along = self.mesh, self.along
        per_cell = self.in_cells(_slopes(mesh.k, self.count), self.values[symbol])
        return per_cell / mesh.along(along, mesh.widths[along][None])

    def point(self, index: Sequence[int]) -> list[float]:
        """From an index into any array that broadcasts over the samples."""
        return [float(x[tuple(np.minimum(index, np.array(x.shape) - 1))]) for x in self.points]

    def where(self, values: np.ndarray) -> str:
        """The place of the largest value, or of a NaN."""
        if not values.size > 1:
            return "everywhere"
        point = self.point(np.unravel_index(np.argmax(values), values.shape))  # type: ignore[arg-type]
        named = zip(self.mesh.names, point, strict=True)
        return "near " + ", ".join(f"{name} = {x:.4g}" for name, x in named)

    def _sampled(self, field: Field) -> np.ndarray:
        values = field.finite_values(self.points, 0.0)
        return values if values.ndim else values.reshape([1] * self.points[0].ndim)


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


def places(count: int) -> np.ndarray:
    return np.concatenate([[-1], gauss(count)[0], [1]])


@cache
def _slopes(k: int, count: int) -> np.ndarray:
    """From a cell's samples to the slope at its nodes, by parts, for a cell of width 1."""
    nodes, weights = gauss(count)
    derivatives = legendre.legval(nodes, legendre.legder(np.eye(k + 1)))
    moments = np.column_stack(
        [-((-1.0) ** np.arange(k + 1)), -2 * derivatives * weights, np.ones(k + 1)]
    )
    return legendre.legvander(gauss(k + 1)[0], k) * (2 * np.arange(k + 1) + 1) @ moments
