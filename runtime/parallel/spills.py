"""Short rigid shifts along a periodic axis that a row of ranks shares.

An unlimited shift is linear. So each rank shifts its own cells as if nothing lay beside them, and
hands what spills over its ends to its neighbours, who add it. No whole lines are gathered.
"""

from functools import partial

import numpy as np

from ..space.mesh import Mesh
from ..space.partition import LineWork, Spill
from .group import Group
from .messages import Messages, wait

_LARGEST_SHARE = 1 / 3  # Of a block. A larger spill takes too much memory, and saves little time.


class Spills:
    """`row` has the ranks in their order along the axis, each with the cells that it holds."""

    def __init__(self, group: Group, mesh: Mesh, axis: int, row: dict[int, slice]):
        self._group, self._messages, self._mesh, self._axis = (
            group,
            Messages(group.comm),
            mesh,
            axis,
        )
        ranks = list(row)
        place = ranks.index(group.comm.rank)
        self._before, self._after = ranks[place - 1], ranks[(place + 1) % len(ranks)]
        self.most_cells = _LARGEST_SHARE * min(cells.stop - cells.start for cells in row.values())
        self._memory = np.empty(0)

    def run(self, state: np.ndarray, work: LineWork, before: int, after: int) -> None:
        """`before` and `after` are the cells that lines may reach beyond the two ends."""
        mesh, error = self._mesh, None
        lines = state.reshape(len(state), *map(len, mesh.patch.nodes))
        inner = int(np.prod(lines.shape[self._axis + 2 :]))
        held = state.reshape(-1, mesh.k + 1, mesh.cells[self._axis], inner)
        spilt, received = self._buffers(len(held), before + after, inner)
        self._group.agree(("lines", self._axis))
        try:
            shift = partial(work, spill=Spill(spilt, before, after))
            self._group.interrupts.allowing(shift, lines, mesh.patch)
        except BaseException as raised:  # The neighbours still wait for this rank's messages.
            error = raised
        for given, to, source, ends in (
            (slice(before, None), self._after, self._before, slice(after)),
            (slice(before), self._before, self._after, slice(held.shape[2] - before, None)),
        ):
            for node in range(mesh.k + 1):
                if (sent := spilt[:, node, given]).size:
                    taken = received[: sent.size].reshape(sent.shape)
                    wait(self._messages.start({to: sent}, {source: taken}))
                    held[:, node, ends] += taken
        if error is not None:
            raise error

    def _buffers(self, outer: int, cells: int, inner: int) -> tuple[np.ndarray, np.ndarray]:
        """For the whole spill, and for one node of a neighbour's."""
        nodes, size = self._mesh.k + 1, outer * cells * inner
        if self._memory.size < (nodes + 1) * size:
            self._memory = np.zeros((nodes + 1) * size)
        spilt, rest = np.split(self._memory, [nodes * size])
        return spilt.reshape(outer, nodes, cells, inner), rest
