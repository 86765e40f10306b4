"""The size that a NetCDF-3 file should have. The NetCDF library reads a missing end as zeros."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

# Bytes in each external type, by its number in the header.
_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


def check_complete(path: Path) -> None:
    """Raises ValueError if `path` is a NetCDF-3 file with a broken header or a missing end."""
    with path.open("rb") as stream:
        magic = stream.read(4)
        if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return
        header = _Header(stream, version=magic[3])
        try:
            needed = header.end_of_data()
        except LookupError:
            raise ValueError("its header is damaged") from None
    if header.file_size < needed:
        raise ValueError(f"it is cut short, with {header.file_size:,} of {needed:,} bytes")


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    def __init__(self, stream: BinaryIO, version: int) -> None:
        self.stream = stream
        self.file_size = os.fstat(stream.fileno()).st_size
        self.count_size = 8 if version == 5 else 4
        self.offset_size = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self.count()
        lengths = [self.count() for _ in self.named_entries()]
        self.skip_attributes()
        end = 0
        record_variables = []
        for _ in self.named_entries():
            shape = [lengths[self.count()] for _ in range(self.count())]
            self.skip_attributes()
            size = _TYPE_SIZES[self.number(4)] * math.prod(length or 1 for length in shape)
            self.count()  # The stated size, which overflows for large variables.
            first_end = self.number(self.offset_size) + size
            if shape and shape[0] == 0:
                record_variables.append((first_end, size))
            else:
                end = max(end, first_end)
        if record_variables and records:
            ends, sizes = zip(*record_variables, strict=True)
            stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
            end = max(end, max(ends) + (records - 1) * stride)
        return end

    def named_entries(self) -> Iterator[None]:
        self.number(4)  # The list's tag.
        for _ in range(self.count()):
            if (name_length := self.count()) == 0:
                raise LookupError
            self.skip(name_length)
            yield

    def skip_attributes(self) -> None:
        for _ in self.named_entries():
            self.skip(_TYPE_SIZES[self.number(4)] * self.count())

    def count(self) -> int:
        return self.number(self.count_size)

    def number(self, size: int) -> int:
        self.require(size)
        return int.from_bytes(self.stream.read(size), "big")

    def skip(self, size: int) -> None:
        self.require(size)
        self.stream.seek(_padded(size), os.SEEK_CUR)

    def require(self, size: int) -> None:
        if self.stream.tell() + size > self.file_size:
            raise ValueError("its header is damaged or cut short")
