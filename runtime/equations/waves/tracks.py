"""The line along which a characteristic variable runs: its axis, or a longer one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...domain.axis import Axis
from ...fields.formula.tree import Node, operation
from ...space.legendre import gauss, interpolation
from ...space.mesh import Patch

# No user's name is like these.
_LO, _HI = Node("name", name="(lo)"), Node("name", name="(hi)")


class Track:
    """The axis itself. Arrays are shaped (variable, earlier axes, node, cell, later axes)."""

    copies = 1  # Of the axis's cells that a variable fills.

    def __init__(self, axis: Axis):
        self.own = self.axis = axis
        self.parameters = {_LO.name: axis.lo, _HI.name: axis.hi}

    def place(self, x: Node) -> Node:
        """The point of the axis whose medium a point of the track has."""
        return x

    def pieces(self, variables: np.ndarray) -> Sequence[np.ndarray]:
        """Views of a track's values, each shaped as the axis's."""
        return [variables]

    def patch(self, patch: Patch, along: int, k: int) -> Patch:
        if self.axis is self.own:
            return patch
        (places, shares), axis = gauss(k + 1), self.axis
        nodes, weights = list(patch.nodes), list(patch.weights)
        nodes[along] = (axis.centres + places[:, None] / 2 * axis.widths).ravel()
        weights[along] = np.outer(shares, axis.widths).ravel()
        return Patch(nodes, weights)


class Loop(Track):
    """Out to a wall and back to the other: a wave and its reflection on one periodic line."""

    copies = 2

    def __init__(self, axis: Axis):
        super().__init__(axis)
        if axis.is_even:
            self.axis = Axis(axis.lo, axis.hi + axis.length, 2 * axis.cells)
        else:
            self.axis = Axis.from_edges([*axis.edges, *(2 * axis.hi - axis.edges[-2::-1])])

    def place(self, x: Node) -> Node:
        back = operation("sum", _HI, _HI, operation("negative", x))
        return operation("maximum", operation("minimum", x, back), _LO)

    def pieces(self, variables: np.ndarray) -> Sequence[np.ndarray]:
        cells = self.own.cells
        return [variables[:, :, :, :cells], variables[:, :, ::-1, : cells - 1 : -1]]


class Margins(Track):
    """Cells beyond each open side keep what has left, for a sweep that goes back in time."""

    def __init__(self, axis: Axis, cells: int):
        super().__init__(axis)
        self._inner = slice(cells, cells + axis.cells)
        before = axis.lo - axis.widths[0] * np.arange(cells, 0, -1)
        after = axis.hi + axis.widths[-1] * np.arange(1, cells + 1)
        if axis.is_even:
            self.axis = replace(axis, lo=before[0], hi=after[-1], cells=axis.cells + 2 * cells)
        else:
            self.axis = Axis.from_edges([*before, *axis.edges, *after], "open")

    def place(self, x: Node) -> Node:
        return operation("minimum", operation("maximum", x, _LO), _HI)

    def pieces(self, variables: np.ndarray) -> Sequence[np.ndarray]:
        return [variables[:, :, :, self._inner]]

    def fill(self, variables: np.ndarray, leaves: np.ndarray) -> None:
        """Continues each variable past the sides at which it `leaves`, and is 0 past the others.

        That part never comes back, but the cells in which it ends would be spoilt by a jump there.
        `leaves` is shaped as the variables, with the two sides for nodes.
        """
        first, nodes = self._inner.start, variables.shape[2]
        at_side = interpolation(nodes - 1, np.array(-1.0)).ravel()
        for side, u in enumerate((variables, variables[:, :, ::-1, ::-1])):
            inside = u[:, :, :, first : 2 * first]
            value = np.einsum("n,abnc->abc", at_side, inside[:, :, :, 0])[:, :, None, None]
            u[:, :, :, :first] = (2 * value - inside[:, :, ::-1, ::-1]) * leaves[:, :, side, None]
