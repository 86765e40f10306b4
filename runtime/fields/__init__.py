"""Fields, however they were given, behind one interface that NumPy code and kernels both use."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..support.errors import InputError
from .callables import CallableField, check_arguments, is_function
from .field import Field, Source
from .formula import parse
from .formulas import FormulaField
from .gridded import is_gridded

__all__ = ["Field", "Source", "check_field", "make_field"]


def check_field(given: object, names: Collection[str], axes: int, label: str, timed: bool) -> None:
    """`names` are the axes and the parameters. Gridded data are checked when they are loaded."""
    if is_gridded(given):
        return
    if is_function(given):
        check_arguments(given, axes, label, timed)
    elif isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        raise InputError(
            f"{label} is a bare array, which does not say where its values lie. "
            "Make it an xarray.DataArray with coordinates, or give a formula or a function."
        )
    else:
        parse(given, [*names, "t"], label)


def make_field(
    given: object, axes: Sequence[str], parameters: Mapping[str, float], label: str, timed: bool
) -> Field:
    """A field from a number, a formula or a callable."""
    if is_function(given):
        return CallableField(given, axes, label, check_arguments(given, len(axes), label, timed))
    return FormulaField(parse(given, [*axes, "t", *parameters], label), axes, parameters, label)
