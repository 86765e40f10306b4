"""Coefficients sampled through the cells along one axis, for their checks and their slopes."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ...fields import Field
from ...space.legendre import gauss
from ...space.mesh import Mesh

# Where lines are few, a cell has more samples, so that a thin layer is seen.
_SAMPLES, _MOST_A_CELL = 2**13, 64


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
