"""What the ranks on one machine must share."""

from mpi4py import MPI

from ..machine import allowed_cores, available_cores


def share_of_node(comm: MPI.Intracomm) -> tuple[int, int]:
    """The number of ranks on this machine, and the cores that this one may keep busy."""
    mine, usable = allowed_cores(), available_cores()
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    everyone = node.allgather(mine)  # type: ignore[union-attr]
    node.Free()
    has_quota = usable < len(mine)  # It covers all the ranks, wherever they are pinned.
    rivals = sum(has_quota or not mine.isdisjoint(theirs) for theirs in everyone)
    return len(everyone), max(usable // rivals, 1)
