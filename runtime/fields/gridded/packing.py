"""Stored numbers to float64, with NaN at every masked point.

xarray's own decoding unpacks in single precision, and passes over `valid_range` and the
default fill value of points that were never written.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from netCDF4 import default_fillvals

from ...support.errors import InputError
from .variables import Variable

_HUGE = 1e19  # No velocity is this large, but fill values such as 1e20 are.
_USUAL_FILL = re.compile(r"9{2,}(\.9+)?|8{4,}|(1|9\.9+)e\+(0[89]|[1-9]\d)|327(6[78]|\.6[78])")
_APART = 3  # Times all other values, that an undeclared fill value is.


def unpack_field(variable: Variable, fill_value: float | None) -> np.ndarray:
    """Also masks `fill_value`, packed or not, and values outside the valid range.

    On coordinates, that range is often wrong.
    """
    values = unpack(variable)
    if fill_value is not None:
        for numbers in (values, variable.values)[: 1 + bool(fill_value)]:  # A packed 0 is data.
            values[np.isclose(numbers, fill_value, resolution(np.dtype("f4")), 0)] = np.nan
    lo, hi = _valid_range(variable)
    values[(values < lo) | (values > hi)] = np.nan
    return values


def unpack(variable: Variable) -> np.ndarray:
    """Reads `variable`, whether or not xarray has decoded it already."""
    stored, attributes = variable.values, variable.attrs
    if stored.dtype.kind not in "biuf":
        raise InputError(f"It needs real numbers, got values of type {stored.dtype}.")
    masked = np.zeros(stored.shape, dtype=bool)
    signed = stored
    if stored.dtype.kind == "i" and variable.text("_Unsigned") == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    for fill in _fill_values(stored.dtype, attributes, has_default=stored is signed):
        masked |= (signed if fill < 0 else stored) == fill
    with np.errstate(all="ignore"):
        values = np.asarray(_scaled(stored, attributes))
    values[masked | ~np.isfinite(values)] = np.nan
    return values


def undeclared_fill(values: np.ndarray, is_velocity: bool) -> float | None:
    """Masks a number such as -9999 that stands far apart from all others, and returns it."""
    if is_velocity:
        values[abs(values) > _HUGE] = np.nan
    reductions = (np.fmin, np.fmax) if is_velocity else (np.fmin,)
    for extreme in [reduction.reduce(values, axis=None) for reduction in reductions]:
        is_usual = _USUAL_FILL.fullmatch(f"{abs(extreme):.7g}")
        if is_usual and (extreme < 0 or (is_velocity and extreme >= 999)):
            others = np.fmax.reduce(abs(values[values != extreme]), initial=0)
            # A field of one value, or of one value and zero, may well mean it.
            if _APART * others < abs(extreme) and (others or -1e6 < extreme <= -999):
                values[values == extreme] = np.nan
                return float(extreme)
    return None


def resolution(dtype: np.dtype) -> float:
    """The relative error to allow in a stored coordinate."""
    return 2e-7 if dtype.kind == "f" and dtype.itemsize < 8 else 1e-12


def _scaled(stored: np.ndarray, packing: Mapping[Any, Any]) -> np.ndarray:
    scale, offset = (
        np.asarray(packing.get(name, default), dtype=float).item()
        for name, default in (("scale_factor", 1), ("add_offset", 0))
    )
    return stored.astype(float) * scale + offset


def _fill_values(dtype: np.dtype, attributes: Mapping[Any, Any], has_default: bool) -> list[Any]:
    fills = [attributes[name] for name in ("_FillValue", "missing_value") if name in attributes]
    if "_FillValue" not in attributes and has_default and dtype.itemsize > 1:
        fills.append(default_fillvals.get(dtype.str[1:], np.nan))
    numbers = [float(fill) for group in fills for fill in np.ravel(group)]
    if dtype.kind != "f":
        return numbers
    # A double 1e20 in an attribute stands for the nearest single in the data.
    with np.errstate(over="ignore"):
        return [dtype.type(number) for number in numbers]


def _valid_range(variable: Variable) -> tuple[float, float]:
    attributes, packing = variable.attrs, {**variable.encoding, **variable.attrs}
    stated = np.ravel(attributes.get("valid_range", ()))
    limits = (
        list(stated)
        if stated.size == 2
        else [attributes.get(f"valid_{end}") for end in ("min", "max")]
    )
    is_integer = np.dtype(packing.get("dtype", variable.dtype)).kind in "iu"
    ends = []
    for limit, unbounded in zip(limits, (-np.inf, np.inf), strict=True):
        end = np.asarray(limit)
        if end.dtype.kind not in "iuf" or end.size != 1:
            end = np.asarray(unbounded)
        if end.dtype.kind == "i" and str(packing.get("_Unsigned")).lower() == "true":
            end = end.view(end.dtype.str.replace("i", "u"))
        # CF states the limits in packed numbers, but many files state them unpacked, as floats.
        is_unpacked = is_integer and end.dtype.kind == "f" and np.isfinite(end)
        ends.append((end if is_unpacked else _scaled(end, packing)).item())
    lo, hi = sorted(ends)
    slack = float(np.finfo(np.float32).eps)
    return lo - slack * abs(lo), hi + slack * abs(hi)
