"""Sweeps along an axis that a row of ranks shares.

The row's lines are cut into bundles that fit in the cache. In each round, every rank collects the
pieces of one bundle, sweeps its whole lines, and sends the pieces back. A line may therefore move
any distance, and is swept just as it would be by one process.
"""

import math
import weakref
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ..space.legendre import gauss
from ..space.mesh import Mesh, Patch
from ..space.partition import LineWork, cut
from .group import Group, wait

_BUNDLE_VALUES = 2**17
_MESSAGE_VALUES = 2**13  # A long row takes larger bundles, or latency would rule.

Bundle = tuple[slice, ...]  # The nodes on each axis. It has all of them along the lines.


class Exchange:
    """`row` has the ranks in their order along the axis, each with the cells that it holds."""

    def __init__(self, group: Group, mesh: Mesh, fields: int, axis: int, row: dict[int, slice]):
        self._group, self._axis, self._row, self._rank = group, axis, row, group.comm.rank
        along, (places, weights) = mesh.axes[axis], gauss(mesh.k + 1)
        nodes = along.centres + places[:, None] / 2 * along.widths
        self._line = nodes.shape
        self._patch = Patch(
            self._with(mesh.patch.nodes, nodes.ravel()),
            self._with(mesh.patch.weights, np.outer(weights, along.widths).ravel()),
        )
        sizes = [len(x) for x in mesh.patch.nodes]
        self._shape = (fields, *sizes[:axis], mesh.k + 1, mesh.cells[axis], *sizes[axis + 1 :])

        lines = self._with(sizes, 1)
        room = max(_BUNDLE_VALUES, _MESSAGE_VALUES * len(row)) * len(row)
        rounds = -(-fields * nodes.size * math.prod(lines) // room)
        bundles = [tuple(self._with(box, slice(None))) for box in cut(lines, rounds * len(row))]
        self._rounds = [
            dict(zip(row, bundles[first : first + len(row)], strict=False))
            for first in range(0, len(bundles), len(row))
        ]
        largest = max(math.prod(map(len, self._part(bundle).nodes)) for bundle in bundles)
        self._buffer = np.empty(fields * largest)
        self._types: dict[tuple, MPI.Datatype] = {}
        weakref.finalize(self, _free, self._types)

    def run(self, state: np.ndarray, work: LineWork) -> None:
        held, error = state.reshape(self._shape), None
        self._group.agree(("lines", self._axis))
        for bundles in self._rounds:
            mine = {rank: held[self._index(bundle)] for rank, bundle in bundles.items()}
            collected = {}
            if self._rank in bundles:
                patch = self._part(bundles[self._rank])
                shape = (len(state), *map(len, patch.nodes))
                lines = self._buffer[: math.prod(shape)].reshape(shape)
                by_cell = lines.reshape(
                    *shape[: self._axis + 1], *self._line, *shape[self._axis + 2 :]
                )
                before = (slice(None),) * (self._axis + 2)
                collected = {rank: by_cell[(*before, cells)] for rank, cells in self._row.items()}
            self._move(mine, collected)
            if collected and error is None:
                try:
                    self._group.interrupts.allowing(work, lines, patch)
                except BaseException as raised:  # The row still needs this rank's pieces.
                    error = raised
            self._move(collected, mine)
        if error is not None:
            raise error

    def _move(self, sent: dict[int, np.ndarray], received: dict[int, np.ndarray]) -> None:
        comm, me = self._group.comm, self._rank
        requests = [
            comm.Irecv(self._message(to), rank) for rank, to in received.items() if rank != me
        ]
        requests += [comm.Isend(self._message(of), rank) for rank, of in sent.items() if rank != me]
        if me in sent:
            received[me][...] = sent[me]
        wait(requests)

    def _message(self, view: np.ndarray) -> list:
        """Describes a strided view to MPI, which saves packing it."""
        layout = view.shape, view.strides
        if layout not in self._types:
            self._types[layout] = _datatype(*layout)
        return [MPI.buffer.fromaddress(view.ctypes.data, 0), 1, self._types[layout]]

    def _index(self, bundle: Bundle) -> tuple[slice, ...]:
        return (slice(None), *bundle[: self._axis], slice(None), *bundle[self._axis :])

    def _part(self, bundle: Bundle) -> Patch:
        nodes, weights = (
            [values[part] for values, part in zip(arrays, bundle, strict=True)]
            for arrays in (self._patch.nodes, self._patch.weights)
        )
        return Patch(nodes, weights)

    def _with(self, by_axis: Sequence, along: object) -> list:
        return [*by_axis[: self._axis], along, *by_axis[self._axis + 1 :]]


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
