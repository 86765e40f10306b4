"""A NetCDF-3 file that grows by whole records, and is sound wherever the writing stops."""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...space.partition import Partition
from .netcdf import COUNT_OFFSET, Header

_COPIED_AT_ONCE = 2**22  # Bytes.


class RecordFile:
    """Readers see the first `records` records. What lies beyond them is not yet in the file.

    Each process has its own descriptor. What they all know, the first writes for them.
    """

    def __init__(self, descriptor: int, header: Header, records: int, partition: Partition):
        self.descriptor, self.header, self.records = descriptor, header, records
        self._partition = partition

    def write_header(self) -> None:
        if self._partition.is_first:
            self._write(self.header.encode(self.records), 0)

    def write(self, name: str, values: ArrayLike, corner: Sequence[int] = ()) -> None:
        """Writes a box of a fixed variable, or of the next record of a growing one."""
        if self._partition.is_first:
            self.write_held(name, values, corner)

    def write_held(self, name: str, values: ArrayLike, corner: Sequence[int]) -> None:
        """Likewise, for a box that this process alone holds."""
        stored = np.array(values, self._dtype(name), order="C")
        for offset, run in self._runs(name, stored, corner):
            self._write(run.tobytes(), offset)

    def read(self, name: str, shape: Sequence[int], corner: Sequence[int]) -> np.ndarray:
        """A box of a fixed variable."""
        stored = np.zeros(shape, self._dtype(name))
        for offset, run in self._runs(name, stored, corner):
            os.preadv(self.descriptor, [run.view(np.uint8).data], offset)
        return stored.astype(stored.dtype.newbyteorder("="))

    def copy_records(self, source: "RecordFile", lacking: Callable[[str], float]) -> None:
        """Starts with another file's records. `lacking` fills in the variables that it has not."""
        schema = self.header.schema
        growing = [name for name, variable in schema.variables.items() if variable.grows]
        for record, name in itertools.product(range(source.records), growing):
            here = self.header.offsets[name] + record * self.header.record_size
            if name not in source.header.offsets:
                filled = np.full(schema.shape(name), lacking(name), self._dtype(name))
                self._write(filled.tobytes(), here)
                continue
            size = math.prod(schema.shape(name)) * self._dtype(name).itemsize
            there = source.header.offsets[name] + record * source.header.record_size
            for done in range(0, size, _COPIED_AT_ONCE):
                data = os.pread(source.descriptor, min(size - done, _COPIED_AT_ONCE), there + done)
                self._write(data, here + done)

    def commit(self) -> None:
        """Counts the next record, once all that the processes have written is on the disk."""
        os.fsync(self.descriptor)
        self._partition.agree()
        if self._partition.is_first:
            self._write(self.header.count(self.records + 1), COUNT_OFFSET)
            os.fsync(self.descriptor)
        self._partition.agree()  # Until then, the state of the record before must stay whole.
        self.records += 1

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(self.header.schema.variables[name].dtype).newbyteorder(">")

    def _runs(
        self, name: str, box: np.ndarray, corner: Sequence[int]
    ) -> Iterator[tuple[int, np.ndarray]]:
        """The parts of a box that are contiguous in the file, with their offsets."""
        header, shape = self.header, self.header.schema.shape(name)
        strides = [box.itemsize * math.prod(shape[i + 1 :]) for i in range(len(shape))]
        start = header.offsets[name] + sum(i * n for i, n in zip(corner, strides, strict=False))
        if header.schema.variables[name].grows:
            start += self.records * header.record_size
        split = max((i for i, n in enumerate(shape) if box.shape[i] != n), default=0)
        for index in np.ndindex(box.shape[:split]):
            offset = start + sum(i * n for i, n in zip(index, strides, strict=False))
            yield offset, box[(*index, ...)].reshape(-1)

    def _write(self, data: bytes, offset: int) -> None:
        rest = memoryview(data)
        while rest:
            written = os.pwrite(self.descriptor, rest, offset)
            rest, offset = rest[written:], offset + written
