"""Sweeps along an axis that a row of ranks shares.

In each round, every rank is given the pieces of one bundle of lines, sweeps the whole lines, and
gives the pieces back. A line may therefore move any distance, and is swept just as it would be by
one process. Near ranks, those on one machine, copy straight to and from each other's buffers.
"""

import math

import numpy as np

from ..space.mesh import Mesh
from ..space.partition import LineWork
from .bundles import Bundle, make_bundles
from .group import Group
from .messages import Messages, wait
from .node import SHARED_VALUES, Node

Views = dict[int, np.ndarray]  # By rank.


class Exchange:
    """`row` has the ranks in their order along the axis, each with the cells that it holds."""

    def __init__(
        self, group: Group, node: Node, mesh: Mesh, fields: int, axis: int, row: dict[int, slice]
    ):
        self._group, self._node, self._messages = group, node, Messages(group.comm)
        self._mesh, self._axis, self._row, self._rank = mesh, axis, row, group.comm.rank
        bundles = make_bundles(mesh, fields, axis, len(row))
        self._rounds = [
            dict(zip(row, bundles[first : first + len(row)], strict=False))
            for first in range(0, len(bundles), len(row))
        ]
        largest = max(math.prod(bundle.shape) for bundle in bundles)
        if largest <= SHARED_VALUES:
            self._near = {rank: node.buffers[rank] for rank in row if rank in node.buffers}
        else:
            self._near = {self._rank: np.empty(largest)}
        self._neighbours = [rank for rank in self._near if rank != self._rank]

    def run(self, state: np.ndarray, work: LineWork) -> None:
        state = state.reshape(len(state), *map(len, self._mesh.patch.nodes))
        error, earlier = None, None
        self._group.agree(("lines", self._axis))
        for bundles in self._rounds:
            shapes = [bundle.shape for bundle in bundles.values()]
            if earlier and shapes != earlier:  # New pieces would cover old ones, still being read.
                self._meet()
            earlier, own = shapes, bundles.get(self._rank)
            copied, given, taken = self._pieces(state, bundles)

            requests = self._messages.start(given, taken)
            for held, shared in copied:
                shared[...] = held
            self._meet()
            wait(requests)

            if own and error is None:
                try:
                    lines = own.lines(self._near[self._rank])
                    self._group.interrupts.allowing(work, lines, own.patch)
                except BaseException as raised:  # The row still needs this rank's pieces.
                    error = raised

            requests = self._messages.start(taken, given)
            self._meet()
            for held, shared in copied:
                held[...] = shared
            wait(requests)
        if error is not None:
            raise error

    def _pieces(
        self, state: np.ndarray, bundles: dict[int, Bundle]
    ) -> tuple[list[tuple[np.ndarray, np.ndarray]], Views, Views]:
        """This rank's, each with its place in a near buffer. Its others. Those of far ranks."""
        copied, given, taken = [], {}, {}
        for rank, bundle in bundles.items():
            held = self._cells(state[(slice(None), *bundle.box)], slice(None))
            if rank in self._near:
                lines = bundle.lines(self._near[rank])
                copied.append((held, self._cells(lines, self._row[self._rank])))
            else:
                given[rank] = held
        if self._rank in bundles:
            lines = bundles[self._rank].lines(self._near[self._rank])
            far = (rank for rank in self._row if rank not in self._near)
            taken = {rank: self._cells(lines, self._row[rank]) for rank in far}
        return copied, given, taken

    def _cells(self, lines: np.ndarray, cells: slice) -> np.ndarray:
        """A view, in which the dimension along the lines is parted into node and cell."""
        before, after = lines.shape[: self._axis + 1], lines.shape[self._axis + 2 :]
        parted = lines.reshape(*before, self._mesh.k + 1, -1, *after)
        return parted[(*[slice(None)] * (self._axis + 2), cells)]

    def _meet(self) -> None:
        self._node.fence()
        self._messages.meet(self._neighbours)
        self._node.fence()
