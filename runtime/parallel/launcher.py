"""Whether mpiexec or srun started this process. They say so in its environment."""

import os
import signal
import time
from typing import Any

from ..support.errors import InputError

# A rank and the number of ranks, from Open MPI, from MPICH and its kin, and from Slurm.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_SECONDS_TO_SPEAK = 2


def launched_as() -> tuple[int, int]:
    """This process's rank, and the number of ranks."""
    for names in _VARIABLES:
        rank, size = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and size.isdecimal():
            return int(rank), int(size)
    return 0, 1


def world() -> Any:
    """The communicator of all that were launched, or None for a process on its own."""
    rank, size = launched_as()
    if size == 1:
        return None
    # Until the ranks can tell each other, Ctrl-C kills outright, and the launcher ends the rest.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # The latter if it finds no MPI library.
        reason = str(error).partition("\n")[0]
        fault = (
            f"mpi4py cannot be loaded ({reason}). Install geldg's `mpi` extra and an MPI library"
        )
    else:
        if MPI.COMM_WORLD.size == size:
            return MPI.COMM_WORLD
        fault = (
            f"MPI sees {MPI.COMM_WORLD.size}. Use the launcher of the MPI library that mpi4py "
            "loads (with srun, set --mpi)"
        )
    if rank:  # A launcher may end all ranks when one fails, before the first has said why.
        time.sleep(_SECONDS_TO_SPEAK)
    raise InputError(f"This run was started on {size} ranks, but {fault}, or start one process.")
