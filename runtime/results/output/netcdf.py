"""The header of a NetCDF-3 file, and where it puts each variable.

The NetCDF library does not say in which order its writes reach the disk. With the places known,
a record can be made safe before the header counts it.
"""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

RECORDS = "time"  # The dimension that grows.
COUNT_OFFSET = 4
MAX_NAME_BYTES = 256
LARGEST_CLASSIC_VARIABLE = 2**32 - 4
_TYPES = {"i1": 1, "S1": 2, "i4": 4, "f8": 6}
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dtype: str = "f8"

    @property
    def grows(self) -> bool:
        return self.dimensions[:1] == (RECORDS,)


@dataclass(frozen=True)
class Schema:
    dimensions: Mapping[str, int]  # RECORDS has length 0.
    variables: Mapping[str, Variable]
    attributes: Mapping[str, Any]

    def shape(self, name: str) -> tuple[int, ...]:
        """Of a fixed variable, or of one record of a growing one."""
        return tuple(self.dimensions[d] for d in self.variables[name].dimensions if d != RECORDS)


def is_valid_name(name: str) -> bool:
    return (
        name.isprintable()
        and "/" not in name
        and not name.endswith(" ")
        and (name[0].isalnum() or name[0] == "_" or not name[0].isascii())
        and unicodedata.is_normalized("NFC", name)
        and len(name.encode()) <= MAX_NAME_BYTES
    )


class Header:
    """The format is "64-bit offset", which every reader knows, or CDF-5 if a variable needs it.

    Released files are laid out by these rules, and are resumed only if they give the same bytes.
    """

    def __init__(self, schema: Schema):
        self.schema = schema
        self._sizes = {}
        for name, variable in schema.variables.items():
            size = math.prod(schema.shape(name)) * np.dtype(variable.dtype).itemsize
            self._sizes[name] = size + -size % 4
        self._is_large = max(self._sizes.values()) > LARGEST_CLASSIC_VARIABLE
        growing = [name for name, variable in schema.variables.items() if variable.grows]
        fixed = [name for name, variable in schema.variables.items() if not variable.grows]
        self.record_size = sum(self._sizes[name] for name in growing)
        self.offsets = dict.fromkeys(schema.variables, 0)
        end = len(self.encode(0))
        for name in (*fixed, *growing):
            self.offsets[name], end = end, end + self._sizes[name]

    def encode(self, records: int) -> bytes:
        schema = self.schema
        dimensions = [self._name(name) + self.count(n) for name, n in schema.dimensions.items()]
        return b"".join(
            [
                b"CDF\x05" if self._is_large else b"CDF\x02",
                self.count(records),
                self._list(_DIMENSIONS, dimensions),
                self._attributes(schema.attributes),
                self._list(_VARIABLES, [self._variable(name) for name in schema.variables]),
            ]
        )

    def count(self, number: int) -> bytes:
        return number.to_bytes(8 if self._is_large else 4, "big")

    def _variable(self, name: str) -> bytes:
        variable, known = self.schema.variables[name], list(self.schema.dimensions)
        return b"".join(
            [
                self._name(name),
                self.count(len(variable.dimensions)),
                *(self.count(known.index(dimension)) for dimension in variable.dimensions),
                self._attributes(variable.attributes),
                _TYPES[variable.dtype].to_bytes(4, "big"),
                self.count(self._sizes[name]),
                self.offsets[name].to_bytes(8, "big"),
            ]
        )

    def _attributes(self, attributes: Mapping[str, Any]) -> bytes:
        entries = []
        for name, value in attributes.items():
            if isinstance(value, str):
                dtype, body = "S1", self._name(value)
            else:
                dtype, body = "i4", self.count(1) + int(value).to_bytes(4, "big", signed=True)
            entries.append(self._name(name) + _TYPES[dtype].to_bytes(4, "big") + body)
        return self._list(_ATTRIBUTES, entries)

    def _list(self, tag: int, entries: Sequence[bytes]) -> bytes:
        start = (tag if entries else 0).to_bytes(4, "big")
        return start + self.count(len(entries)) + b"".join(entries)

    def _name(self, text: str) -> bytes:
        raw = text.encode(errors="replace")
        return self.count(len(raw)) + raw + bytes(-len(raw) % 4)
