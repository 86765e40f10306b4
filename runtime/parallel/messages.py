"""Sends and receives strided views as they lie, which saves packing them."""

import os
import time
import weakref
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

_BUSY_SECONDS, _LONGEST_NAP = 0.02, 0.005


class Messages:
    def __init__(self, comm: MPI.Intracomm):
        self._comm = comm
        self._types: dict[tuple, MPI.Datatype] = {}
        weakref.finalize(self, _free, self._types)

    def start(
        self, sent: dict[int, np.ndarray], received: dict[int, np.ndarray]
    ) -> list[MPI.Request]:
        """Each view goes to, or comes from, its rank."""
        return [
            *(self._comm.Irecv(self._described(view), rank) for rank, view in received.items()),
            *(self._comm.Isend(self._described(view), rank) for rank, view in sent.items()),
        ]

    def meet(self, ranks: Sequence[int]) -> None:
        """Waits until these have called it too."""
        calls = self._comm.Irecv, self._comm.Isend
        wait([call([None, 0, MPI.BYTE], rank) for call in calls for rank in ranks])

    def _described(self, view: np.ndarray) -> list:
        layout = view.shape, view.strides
        if layout not in self._types:
            self._types[layout] = _datatype(*layout)
        return [MPI.buffer.fromaddress(view.ctypes.data, 0), 1, self._types[layout]]


def wait(requests: Sequence[MPI.Request], naps: bool = False) -> None:
    """MPI's own wait spins, and starves the awaited rank if the two share a core.

    Naps suit a wait that moves little data. They lengthen it by a hundredth.
    """
    began = time.monotonic()
    while not MPI.Request.Testall(requests):
        if naps and (waited := time.monotonic() - began) > _BUSY_SECONDS:
            time.sleep(min(waited / 100, _LONGEST_NAP))
        else:
            os.sched_yield()


def _datatype(shape: Sequence[int], strides: Sequence[int]) -> MPI.Datatype:
    steps = [(count, stride) for count, stride in zip(shape, strides, strict=True) if count > 1]
    run = 1
    while steps and steps[-1][1] == 8 * run:
        run *= steps.pop()[0]
    datatype = MPI.DOUBLE.Create_contiguous(run)
    for count, stride in reversed(steps):
        inner, datatype = datatype, datatype.Create_hvector(count, 1, stride)
        inner.Free()
    return datatype.Commit()


def _free(types: dict[tuple, MPI.Datatype]) -> None:
    for datatype in types.values():
        datatype.free()  # Unlike Free, it is safe after MPI has ended.
