"""The ranks on one machine. They share its cores, and a little memory to pass lines through."""

import numpy as np
from mpi4py import MPI

from ..support.machine import allowed_cores, available_cores
from .bundles import BUNDLE_VALUES

# For each rank, with room for an uneven cut. Only the part that is used takes memory.
SHARED_VALUES = 2 * BUNDLE_VALUES


class Node:
    """`buffers` has that of each rank here, by its number in `comm`."""

    def __init__(self, comm: MPI.Intracomm):
        self._comm = _on_this_machine(comm)
        self._window = MPI.Win.Allocate_shared(8 * SHARED_VALUES, 8, comm=self._comm)
        self._window.Lock_all(MPI.MODE_NOCHECK)
        self.buffers = {
            rank: np.asarray(self._window.Shared_query(i)[0]).view(float)
            for i, rank in enumerate(self._comm.allgather(comm.rank))
        }

    def own_cores(self) -> int:
        """Those that this rank may keep busy. All ranks must call it."""
        mine, usable = allowed_cores(), available_cores()
        has_quota = usable < len(mine)  # It covers all the ranks, wherever they are pinned.
        everyone = self._comm.allgather(mine)
        return max(usable // sum(has_quota or bool(mine & theirs) for theirs in everyone), 1)

    def fence(self) -> None:
        """Keeps reads and writes of the buffers on their own side of a message."""
        self._window.Sync()

    def Free(self) -> None:
        self._window.Unlock_all()
        self._window.Free()
        self._comm.Free()


def _on_this_machine(comm: MPI.Intracomm) -> MPI.Intracomm:
    return comm.Split_type(MPI.COMM_TYPE_SHARED)  # type: ignore[return-value]
