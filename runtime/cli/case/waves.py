"""The keys of a case of waves."""

from typing import Any

from ...equations.waves.equation import check_scheme, define
from ...model.numbers import Numbers
from .fields import read_axes, read_field, read_fields
from .kind import COMMON_KEYS, Kind
from .table import Table

_KEYS = ("axes", "flux", "coefficients", "walls")


def _read(top: Table, numbers: Numbers) -> dict[str, Any]:
    axes, table = read_axes(top.table("axes"), numbers), top.table("coefficients")
    names, coefficients = [*axes, "t", *numbers.parameters], {}
    for name in table.content:  # Each may use those above it.
        coefficients[name] = read_field(table, name, names)
        names.append(name)
    initial, flux = read_fields(top.table("initial"), names), top.table("flux")
    for by_axis in (flux, top.table("walls")):
        by_axis.allow(axes, top_level=(*COMMON_KEYS, *_KEYS))
    for axis in flux.content:
        flux.table(axis).allow(initial, top_level=(*COMMON_KEYS, *_KEYS))
    return {
        "axes": axes,
        "flux": {axis: read_fields(flux.table(axis), [*names, *initial]) for axis in flux.content},
        "initial": initial,
        "coefficients": coefficients,
        "walls": top.table("walls").content,
    }


KIND = Kind("waves", _KEYS, ("axes", "flux"), _read, define, check_scheme)
