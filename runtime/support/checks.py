"""Checks of single arguments, each ending in the clean value or an InputError."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import InputError, suggest


def finite_number(value: object, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    # SymPy's constants, such as 2*pi, are numbers without being numbers.Real.
    is_real = isinstance(value, Real) or (
        getattr(value, "is_number", False) and getattr(value, "is_real", False)
    )
    try:
        number = float(value) if is_real and not isinstance(value, bool) else math.nan  # type: ignore[arg-type]
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, got {value!r}.")
    return number


def positive_number(value: object, name: str) -> float:
    number = finite_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be above zero, got {value!r}.")
    return number


def whole_number(value: object, name: str, least: int, most: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(f"{name} must be a whole number from {least} to {most:,}, got {value!r}.")


def is_same_time(one: Any, other: Any) -> bool:
    """To within rounding, which for a time in single precision is much coarser."""
    is_single = any(getattr(t, "dtype", None) == np.float32 for t in (one, other))
    return math.isclose(one, other, rel_tol=5e-7 if is_single else 1e-12)


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")
    return value


def option(value: object, name: str, choices: Collection[str]) -> str:
    """Like `one_of`, in any letter case. The caller must keep the spelling that this gives."""
    lowered = value.lower() if isinstance(value, str) else None
    return one_of(lowered if lowered in choices else value, name, choices)
