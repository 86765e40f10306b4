"""Whether mpiexec or srun started this process. They say so in its environment."""

import os
import signal
import time
from contextlib import suppress
from typing import Any

from ..support.errors import InputError

# A rank and the number of ranks, from Open MPI, from MPICH and its kin, and from Slurm.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PMI_ID", None),  # With `mpiexec -pmi-port`, only MPI itself learns the number.
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_SECONDS_TO_SPEAK = 2


def launched_as() -> tuple[int, int | None]:
    """This process's rank, and the number of ranks if the launcher tells it."""
    for rank_name, size_name in _VARIABLES:
        rank, size = os.environ.get(rank_name, ""), os.environ.get(size_name or "", "")
        if rank.isdecimal() and (size.isdecimal() or not size_name):
            return int(rank), int(size) if size_name else None
    return 0, 1


def shared_rank(wanted: bool | None) -> int:
    """The rank that this process will have in `world`."""
    rank, size = launched_as()
    if wanted and size == 1:
        with suppress(ImportError, RuntimeError):
            from mpi4py import MPI

            return MPI.COMM_WORLD.rank
    return 0 if wanted is False else rank


def world(wanted: bool | None = None) -> Any:
    """The communicator of all that were launched, or None for a process on its own.

    `wanted` overrules the environment, which not every launcher marks.
    """
    rank, size = launched_as()
    if wanted is False or (size == 1 and not wanted):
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
        seen = MPI.COMM_WORLD.size
        if seen == size or (size in (1, None) and seen > rank):
            return MPI.COMM_WORLD
        fault = (
            f"MPI sees {seen}. Use the launcher of the MPI library that mpi4py loads (with srun, "
            "set its --mpi)"
        )
    if rank:  # A launcher may end all ranks when one fails, before the first has said why.
        time.sleep(_SECONDS_TO_SPEAK)
    how = "with --mpi" if size == 1 else f"on {size or 'several'} ranks"
    raise InputError(
        f"This run was started {how}, but {fault}. For a run of its own in each process, use "
        "--no-mpi."
    )
