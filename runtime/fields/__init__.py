"""Fields, however they were given, behind one interface that NumPy code and kernels both use."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..domain.axis import Axis
from ..support.errors import InputError
from .callables import field_of_function, is_function
from .field import Field, Source
from .formula import parse
from .formulas import FormulaField
from .gridded import Epoch, is_gridded, load_grids
from .gridded import GridRequest as FieldRequest
from .gridded.series import STEADY_ROLES
from .grids import GridField
from .sums import MAX_PARTS, SumField

__all__ = [
    "Field",
    "FieldRequest",
    "Source",
    "check_field",
    "load_fields",
    "make_field",
    "parts_of",
]


def parts_of(given: Any) -> Sequence[Any]:
    """The terms of a list, which stands for their sum, or any other field alone."""
    return given if isinstance(given, list | tuple) else [given]


def check_field(
    given: object, names: Collection[str], axes: int, label: str, timed: bool, sums: bool = False
) -> None:
    """`names` are the axes and the parameters. Gridded data are checked when they are loaded.

    With `sums`, it may be a list of fields.
    """
    if is_gridded(given):
        return
    # A list of several numbers is far more likely to be samples than a sum.
    is_list = isinstance(given, list | tuple)
    if sums and is_list and not all(isinstance(part, int | float) for part in parts_of(given)):
        if len(parts_of(given)) > MAX_PARTS:
            raise InputError(f"{label} can be a sum of at most {MAX_PARTS} fields.")
        for part_label, part in _labelled_parts(given, label):
            check_field(part, names, axes, part_label, timed)
    elif is_function(given):
        field_of_function(given, list(names)[:axes], label, timed)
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
        return field_of_function(given, axes, label, timed)
    return FormulaField(parse(given, [*axes, "t", *parameters], label), axes, parameters, label)


@dataclass(frozen=True, eq=False)
class LoadedFields:
    fields: list[Field]  # One for each request, in order.
    epoch: Epoch | None
    close: Callable[[], None]
    axis_units: Mapping[str, str]  # "Pa" for each axis that the data make a pressure.


def load_fields(
    requests: Sequence[FieldRequest],
    axes: Mapping[str, Axis],
    parameters: Mapping[str, float],
    geometry: str = "cartesian",
    start: object = None,
    until: float = 0.0,
) -> LoadedFields:
    """Fields of any kind, with all gridded data on one clock.

    If `until` is negative, each field f(x, t) becomes f(x, -t), for times up to -until.
    """
    sums = [
        [replace(r, label=label, data=part) for label, part in _labelled_parts(r.data, r.label)]
        for r in requests
    ]
    gridded = [part for parts in sums for part in parts if is_gridded(part.data)]
    grids = load_grids(gridded, axes, geometry, start, until)
    series = dict(zip(gridded, grids.series, strict=True))

    def build(part: FieldRequest) -> Field:
        if part in series:
            return GridField(series[part], list(axes), part.label)
        timed = part.role not in STEADY_ROLES
        field = make_field(part.data, list(axes), parameters, part.label, timed)
        return field.reflected() if until < 0 and "t" in field.variables else field

    fields = [
        SumField([*map(build, parts)], request.label) if len(parts) > 1 else build(parts[0])
        for request, parts in zip(requests, sums, strict=True)
    ]
    return LoadedFields(fields, grids.epoch, grids.close, grids.axis_units)


def _labelled_parts(given: object, label: str) -> list[tuple[str, Any]]:
    parts = parts_of(given)
    return [(label + f" (part {n})" * (len(parts) > 1), part) for n, part in enumerate(parts, 1)]
