"""Keeps two runs from writing one file. The system drops a lock when its process dies."""

import fcntl
import os
from contextlib import ExitStack, suppress
from pathlib import Path

from ...space.partition import Partition
from ...support.errors import InputError


def open_shared(path: Path, flags: int, shown: Path, partition: Partition, stack: ExitStack) -> int:
    """Each process's own descriptor, which the stack closes. The first's holds the lock for all."""
    if partition.is_first:
        descriptor = open_locked(path, flags, shown)
        stack.callback(os.close, descriptor)
    partition.agree()
    if not partition.is_first:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW)
        except FileNotFoundError:
            raise InputError(
                f"Not all ranks can see {shown}. Put the output in a folder that they all share."
            ) from None
        stack.callback(os.close, descriptor)
    return descriptor


def open_locked(path: Path, flags: int, shown: Path) -> int:
    """A descriptor for reading and writing, which holds the lock until it is closed."""
    descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW | flags, 0o666)
    # The lock's last holder may have renamed or replaced the file since it was opened here.
    with suppress(FileNotFoundError):
        if _lock(descriptor) and os.path.samestat(os.fstat(descriptor), os.stat(path)):
            return descriptor
    os.close(descriptor)
    raise InputError(f"Another run is writing {shown}. Wait for it, or choose another output.")


def _lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)  # Some network file systems have no locks.
    return True
