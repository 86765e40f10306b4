"""One run on many MPI ranks. mpi4py is imported only once there is a communicator to use."""

import sys
from typing import Any

from ..space.partition import Partition
from ..support.errors import InputError


def partition_of(comm: Any) -> Partition:
    """For one run. Without a communicator, this process holds the whole field."""
    if comm is None:
        return Partition()
    mpi = sys.modules.get("mpi4py.MPI")
    if not (mpi and isinstance(comm, mpi.Intracomm) and comm):
        raise InputError(
            "comm must be an mpi4py communicator that holds this process, such as "
            f"MPI.COMM_WORLD, got {comm!r}."
        )
    if comm.size == 1:
        return Partition()
    from .blocks import Blocks

    return Blocks(comm)
