"""An entry of a flux's matrix, as nested lists that SymPy's process can read without parsing.

It is ["number", digits], ["coefficient", index of a symbol], ["power", entry, integer], or "sum" or
"product" followed by entries.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

Entry = list[Any]
ZERO: Entry = ["number", "0"]


def symbols_in(entries: Sequence[Entry]) -> set[int]:
    return {part[1] for part in _parts(entries) if part[0] == "coefficient"}


def divisors_in(entries: Sequence[Entry]) -> list[Entry]:
    """The inner ones come first."""
    return [part[1] for part in _parts(entries) if part[0] == "power" and part[2] < 0]


def value_of(entry: Entry, symbols: Mapping[int, np.ndarray]) -> np.ndarray | np.float64:
    match entry:
        case ["number", digits]:
            return np.float64(digits)
        case ["coefficient", index]:
            return symbols[index]
        case ["power", base, exponent]:
            with np.errstate(all="ignore"):
                return value_of(base, symbols) ** exponent
    parts = (value_of(part, symbols) for part in entry[1:])
    return reduce(np.add if entry[0] == "sum" else np.multiply, parts)


def is_zero(entry: Entry, signs: Sequence[int | None]) -> bool:
    """`signs` are the symbols'."""
    match entry:
        case ["number", digits]:
            return float(digits) == 0
        case ["coefficient", index]:
            return signs[index] == 0
        case ["power", base, exponent]:
            return exponent > 0 and is_zero(base, signs)
    return (all if entry[0] == "sum" else any)(is_zero(part, signs) for part in entry[1:])


def _parts(entries: Sequence[Any]) -> Iterator[Entry]:
    for entry in entries:
        if isinstance(entry, list):
            yield from _parts(entry)
            yield entry
