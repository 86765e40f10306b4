"""The keys of a Vlasov-Poisson case."""

from typing import Any

from ...equations.vlasov.equation import define
from ...equations.vlasov.phase_space import check_scheme
from ...model.numbers import Numbers
from .fields import read_axes, read_field
from .kind import Kind
from .table import Table

_KEYS = ("velocity", "space")
_WHY_NO_UNITS = (
    "Vlasov-Poisson counts time in units of one over the plasma frequency, and has no metres or "
    "seconds."
)


def _read(top: Table, numbers: Numbers) -> dict[str, Any]:
    axes = {key: read_axes(top.table(key), numbers) for key in ("space", "velocity")}
    names = [*axes["space"], *axes["velocity"], *numbers.parameters]
    return axes | {"initial": read_field(top, "initial", names)}


KIND = Kind("vlasov", _KEYS, _KEYS, _read, define, check_scheme, _WHY_NO_UNITS)
