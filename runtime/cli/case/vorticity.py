"""The keys of a vorticity case."""

from typing import Any

from ...equations.vorticity.equation import define
from ...equations.vorticity.problem import check_scheme
from ...model.numbers import Numbers
from .fields import names_tracers, read_axes, read_field, read_fields
from .kind import Kind
from .table import Table

_KEYS = ("axes",)


def _read(top: Table, numbers: Numbers) -> dict[str, Any]:
    axes = read_axes(top.table("axes"), numbers)
    names = [*axes, *numbers.parameters]
    if names_tracers(top.content["initial"]):
        return {"axes": axes, "initial": read_fields(top.table("initial"), names)}
    return {"axes": axes, "initial": read_field(top, "initial", names)}


KIND = Kind("vorticity", _KEYS, _KEYS, _read, define, check_scheme)
