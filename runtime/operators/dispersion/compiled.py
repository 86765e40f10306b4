"""A field's values from its compiled code. That is several times as quick as NumPy."""

import ctypes
from collections.abc import Callable, Sequence
from ctypes import c_int, c_long, c_void_p
from functools import cache, partial
from typing import Any

import numpy as np

from ...fields import Field
from ...fields.formulas import FormulaField
from ...fields.sizes import MAX_AXES, MEMO_ROWS, WIDEST_VECTOR

_POINTS_A_CALL = 2**15
_ROW_FUNCTION = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p)
_POINT_FUNCTION = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p, c_long)

Reader = Callable[[Sequence[np.ndarray], np.ndarray], np.ndarray]  # Of places and times.


class _Rows(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("count", "length", "stride")),
        *((name, c_void_p) for name in ("lines", "t", "x", "out", "memo")),
    )


def on_rows(field: Field, lines: Sequence[np.ndarray], along: int, t: float) -> np.ndarray | None:
    """With the axis `along` last, and padded. Those that it ignores have one value.

    None if it has no compiled form. It must have been prepared for the time.
    """
    source: Any = field.source(along)
    if callable(source.rows):
        return None
    used = [
        x if name in field.variables else x[:1] for name, x in zip(field.axes, lines, strict=True)
    ]
    others = [i for i in range(len(lines)) if i != along]
    shape = [len(used[i]) for i in others]
    places = np.zeros((*shape, MAX_AXES))
    for i, x in zip(others, np.ix_(*(used[i] for i in others)), strict=True):
        places[..., i] = x
    places = places.reshape(-1, MAX_AXES)
    line = np.pad(lines[along], (0, -len(lines[along]) % WIDEST_VECTOR), mode="edge")
    count = min(max(_POINTS_A_CALL // len(line), 1), len(places))
    x, times, out = np.tile(line, count), np.full(count, t), np.empty((len(places), len(line)))
    memo = np.zeros(1 + MEMO_ROWS * len(line))
    rows = _Rows(0, len(line), len(line), None, times.ctypes.data, x.ctypes.data)
    rows.memo = memo[1:].ctypes.data
    for first in range(0, len(places), count):
        rows.count = min(count, len(places) - first)
        rows.lines, rows.out = places[first:].ctypes.data, out[first:].ctypes.data
        if _ROW_FUNCTION(source.rows)(source.data, ctypes.addressof(rows)):
            return None
    return out.reshape(*shape, len(line))


def on_points(field: Field, along: int) -> Reader:
    """For points with times of their own. It uses the code that was compiled for `along`."""
    if not (isinstance(field, FormulaField) and field.variables):
        return field.finite_values
    compiled = cache(partial(field.source, along))

    def values(places: Sequence[np.ndarray], t: np.ndarray) -> np.ndarray:
        source, out = compiled(), np.empty(len(t))
        arrays = [np.ascontiguousarray(x) for x in (*places, t)]
        addresses = (c_void_p * len(arrays))(*(x.ctypes.data for x in arrays))
        _POINT_FUNCTION(source.points)(source.data, addresses, out.ctypes.data, len(t))
        return out if np.isfinite(out).all() else field.finite_values(places, t)

    return values
