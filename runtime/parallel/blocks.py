"""A field shared among a grid of ranks, each of which holds one block of cells."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ..domain.axis import Axis
from ..space.mesh import Mesh
from ..space.partition import LineWork, Partition, Reach, even_slices
from .attached import attached
from .exchange import Exchange
from .group import Group
from .layout import choose_layout
from .node import Node
from .spills import Spills


class Blocks(Partition):
    def __init__(self, comm: MPI.Intracomm):
        self._group, self.is_first = Group(comm), comm.rank == 0
        self._exchanges: dict[tuple[int, int], Exchange] = {}
        self._spills: dict[int, Spills] = {}

    def together(self) -> Group:
        return self._group

    def agree(self, plan: Sequence[object] = (), what: str = "calls") -> None:
        with self._group:
            self._group.agree(plan, what)

    def arrange(self, axes: Sequence[Axis], sweeps: Sequence[int]) -> None:
        comm = self._group.comm
        self.agree()
        self._node = attached(comm, Node)
        self.on_this_machine, self._cores = len(self._node.buffers), self._node.own_cores()
        layout = choose_layout(comm.size, [axis.cells for axis in axes], sweeps)
        self._ranks = np.arange(comm.size).reshape(layout)
        self._place = [int(i) for i in np.unravel_index(comm.rank, layout)]

    def cores(self) -> int:
        return self._cores

    def held(self, axes: Sequence[Axis]) -> tuple[slice, ...]:
        places = zip(axes, self._ranks.shape, self._place, strict=True)
        return tuple(even_slices(axis.cells, parts)[place] for axis, parts, place in places)

    def sum(self, values: np.ndarray) -> np.ndarray:
        return self._group.reduce(values, MPI.SUM)

    def max(self, values: np.ndarray) -> np.ndarray:
        return self._group.reduce(values, MPI.MAX)

    def on_whole_lines(self, mesh: Mesh, state: np.ndarray, axis: int, work: LineWork) -> None:
        if self._ranks.shape[axis] == 1:
            self._group.interrupts.allowing(super().on_whole_lines, mesh, state, axis, work)
            return
        if (key := (axis, len(state))) not in self._exchanges:
            row = self._row(mesh, axis)
            self._exchanges[key] = Exchange(self._group, self._node, mesh, len(state), axis, row)
        self._exchanges[key].run(state, work)

    def sweep(self, mesh: Mesh, state: np.ndarray, axis: int, work: LineWork, reach: Reach) -> None:
        # The ranks of a row hold parts of the same lines, so they all choose alike.
        if self._ranks.shape[axis] > 1 and (cells := reach()):
            if axis not in self._spills:
                self._spills[axis] = Spills(self._group, mesh, axis, self._row(mesh, axis))
            if sum(cells) <= self._spills[axis].most_cells:
                self._spills[axis].run(state, work, *cells)
                return
        self.on_whole_lines(mesh, state, axis, work)

    def _row(self, mesh: Mesh, axis: int) -> dict[int, slice]:
        """The ranks that share this one's lines, in order, each with its cells."""
        ranks = np.moveaxis(self._ranks, axis, -1)[tuple(np.delete(self._place, axis))]
        return dict(
            zip(ranks.tolist(), even_slices(mesh.axes[axis].cells, len(ranks)), strict=True)
        )
