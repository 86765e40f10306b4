"""Ranks that fail together.

Every exchange of data begins with a roll call, in which each rank says what it is about to do. A
rank that fails answers the next roll call with that, wherever the others have got to. They unwind
too, and all raise its error as they leave the `with` block.
"""

import pickle
import traceback
import zlib
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from mpi4py import MPI

from ..support.errors import BuildError, InputError, StabilityError
from .attached import attached
from .interrupts import Interrupts
from .messages import wait

_LEAVING = 0
_EXPLAINED = (InputError, BuildError, StabilityError, OSError, MemoryError, KeyboardInterrupt)


class _AnotherFailed(BaseException):
    """Not an Exception, so that nothing on the way out takes it for an error of its own."""


class Group:
    """A context manager. Of nested blocks, only the outermost counts."""

    def __init__(self, comm: MPI.Intracomm):
        self.comm, self.interrupts, self._depth = attached(comm, _duplicate), Interrupts(), 0

    def __enter__(self) -> None:
        if not self._depth:
            self.interrupts.watch()
        self._depth += 1

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._depth -= 1
        if self._depth:
            return
        own = None if isinstance(error, _AnotherFailed) else error or self.interrupts.take()
        try:
            all_leave = False
            while not all_leave:
                failed, all_leave = self._roll_call(_LEAVING, has_failed=own is not None)
            shared = None if failed is None else self._error_of(failed, own)
        finally:
            self.interrupts.stop_watching()
        late = self.interrupts.take()
        if (raised := shared or late) and raised is not error:
            raise raised from None

    def agree(self, plan: Sequence[object], what: str = "calls") -> None:
        """Returns once all ranks are here with the same plan, and none has failed."""
        if interrupt := self.interrupts.take():
            raise interrupt
        failed, is_same = self._roll_call(1 + _checksum(plan), has_failed=False)
        if failed is not None:
            raise _AnotherFailed
        if not is_same:
            raise InputError(
                f"The ranks differ in their {what}. All ranks of comm must make the same calls, "
                "in the same order, with the same arguments."
            )

    def reduce(self, values: np.ndarray, operation: MPI.Op) -> np.ndarray:
        with self:
            result = np.array(values, float, order="C")
            self.agree((operation == MPI.SUM, result.shape))
            wait([self.comm.Iallreduce(MPI.IN_PLACE, result, operation)])
        return result

    def _roll_call(self, plan: int, has_failed: bool) -> tuple[int | None, bool]:
        """The first rank that has failed, and whether all have this plan."""
        size = self.comm.size
        answers = np.array([self.comm.rank if has_failed else size, plan, -plan], np.int64)
        wait([self.comm.Iallreduce(MPI.IN_PLACE, answers, MPI.MIN)], naps=True)
        failed, least, minus_most = answers.tolist()
        return failed if failed < size else None, least == -minus_most

    def _error_of(self, rank: int, own: BaseException | None) -> BaseException | None:
        if rank == self.comm.rank:
            self.comm.bcast(_packed(own), rank)
            return own
        pickled, story = self.comm.bcast(None, rank)
        try:
            error = pickle.loads(pickled)
        except Exception:  # Not every exception can be pickled.
            error = RuntimeError(f"Rank {rank} failed.")
        if not isinstance(error, _EXPLAINED):
            error.add_note(f"On rank {rank}:\n{story}")
        return error


def _checksum(plan: Sequence[object]) -> int:
    total = 0
    for item in plan:
        if isinstance(item, np.ndarray):
            total, item = zlib.crc32(item.tobytes(), total), item.shape
        total = zlib.crc32(repr(item).encode(), total)
    return total


def _packed(error: BaseException | None) -> tuple[bytes, str]:
    pickled = b""
    with suppress(Exception):
        pickled = pickle.dumps(error)
    return pickled, "".join(traceback.format_exception(error)).rstrip()


def _duplicate(comm: MPI.Intracomm) -> MPI.Intracomm:
    """One that the user's own messages cannot meet."""
    duplicate, request = comm.Idup()
    wait([request], naps=True)
    return duplicate
