"""What the output holds: its variables with their CF attributes, and their values."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...model.flow import Equation
from ...support.errors import InputError
from ...support.version import version
from ..snapshot import Snapshot
from .netcdf import RECORDS, Schema, Variable

if TYPE_CHECKING:
    import xarray

FORMAT = 1
_SIDE = "cell_side"
_ANGLES = {"lon": ("longitude", "degrees_east", "X"), "lat": ("latitude", "degrees_north", "Y")}
# By the suffix of the variable: the field of a Budget, and its description.
_AMOUNTS = {
    "mass": ("final", "mass of {}"),
    "entered": ("entered", "mass of {} that has entered by open sides"),
    "left": ("left", "mass of {} that has left by open sides"),
}


@dataclass(frozen=True)
class Origin:
    """What a case file knows beyond its problem and its scheme."""

    text: str | None = None
    identity: str | None = None
    time_units: str | None = None
    length_units: str | None = None


def describe(snapshot: Snapshot, origin: Origin, fields: Sequence[int]) -> Schema:
    equation, mesh = snapshot.equation, snapshot.mesh
    variables = [(RECORDS, Variable((RECORDS,), time_attributes(equation, origin)))]
    for name in mesh.names:
        attributes = axis_attributes(equation, origin, name) | {"bounds": f"{name}_bounds"}
        variables.append((name, Variable((name,), attributes)))
        variables.append((f"{name}_bounds", Variable((name, _SIDE))))
    for field in fields:
        variables += _field_variables(equation, origin, field)
    check_distinct([_SIDE, *(name for name, _ in variables)])
    cells = {name: axis.cells for name, axis in zip(mesh.names, mesh.axes, strict=True)}
    overall = {
        "Conventions": "CF-1.8",
        "source": f"geldg {version()}",
        "geldg_format": FORMAT,
        "geldg_degree": mesh.k,
        "geldg_case": origin.text,
        "geldg_identity": origin.identity,
    }
    return Schema({RECORDS: 0, **cells, _SIDE: 2}, dict(variables), _known(overall))


def check_distinct(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"The output would use the name {name!r} twice. Rename the tracer or the axis "
                "that it comes from. An unnamed tracer is called 'u'."
            )


def fixed_values(snapshot: Snapshot) -> Iterator[tuple[str, np.ndarray]]:
    for name, axis in zip(snapshot.mesh.names, snapshot.mesh.axes, strict=True):
        yield name, axis.centres
        yield f"{name}_bounds", np.column_stack([axis.edges[:-1], axis.edges[1:]])


def record_values(snapshot: Snapshot, fields: Sequence[int]) -> Iterator[tuple[str, np.ndarray]]:
    """Scalars, and the means of the cells that this process holds."""
    yield RECORDS, np.array(snapshot.t)
    for field in fields:
        name = snapshot.equation.names[field]
        yield name, snapshot.cell_means(field)
        for suffix, (amount, _) in _AMOUNTS.items():
            yield f"{name}_{suffix}", np.array(getattr(snapshot.budgets[field], amount))


def to_xarray(snapshots: Sequence[Snapshot], fields: Sequence[int]) -> "xarray.Dataset":
    import xarray

    schema = describe(snapshots[0], Origin(), fields)
    values = dict(fixed_values(snapshots[0]))
    for record, snapshot in enumerate(snapshots):
        for name, value in record_values(snapshot, fields):
            if record == 0:
                values[name] = np.zeros((len(snapshots), *schema.shape(name)))
            values[name][record, ...][snapshot.mesh.held[: value.ndim]] = value
    for field in fields:
        name = snapshots[0].equation.names[field]
        values[name] = snapshots[0].mesh.partition.sum(values[name])
    variables = {
        name: (variable.dimensions, values[name], variable.attributes)
        for name, variable in schema.variables.items()
    }
    return xarray.decode_cf(xarray.Dataset(variables, attrs=schema.attributes))


def time_attributes(equation: Equation, origin: Origin) -> dict[str, str]:
    if epoch := equation.epoch:
        dated = {"units": epoch.units, "calendar": epoch.calendar}
        return {"standard_name": "time", "axis": "T", **dated}
    in_seconds = equation.on_sphere or equation.speed_units == "m s-1"
    return _known({"long_name": "time", "units": "s" if in_seconds else origin.time_units})


def axis_attributes(equation: Equation, origin: Origin, name: str) -> dict[str, str]:
    if equation.on_sphere and name in _ANGLES:
        return dict(zip(("standard_name", "units", "axis"), _ANGLES[name], strict=True))
    in_metres = not equation.on_sphere and equation.speed_units == "m s-1"
    return _known({"long_name": name, "units": "m" if in_metres else origin.length_units})


def mass_units(equation: Equation, origin: Origin, field: int) -> str | None:
    """Known if those of the field, of its density and of every axis are."""
    axes = list(equation.problem.axes)
    if not all("units" in axis_attributes(equation, origin, name) for name in axes):
        return None
    weighted = [0, field] if equation.carried and field else [field]
    factors = [equation.units.get(equation.names[i]) for i in weighted]
    if not all(factors):
        return None
    return " ".join([*(f"({units})" for units in factors if units != "1"), f"m{len(axes)}"])


def _field_variables(equation: Equation, origin: Origin, field: int) -> list[tuple[str, Variable]]:
    name, axes = equation.names[field], list(equation.problem.axes)
    over = [a for a in axes if a not in _ANGLES] + ["area"] if equation.on_sphere else axes
    weight = " (weighted by the density)" if equation.carried and field else ""
    attributes = {
        "long_name": name,
        "units": equation.units.get(name),
        "cell_methods": f"{': '.join(over)}: mean{weight}",
    }
    variables = [(name, Variable((RECORDS, *axes), _known(attributes)))]
    for suffix, (_, description) in _AMOUNTS.items():
        attributes = {
            "long_name": description.format(name),
            "units": mass_units(equation, origin, field),
        }
        variables.append((f"{name}_{suffix}", Variable((RECORDS,), _known(attributes))))
    return variables


def _known(attributes: dict) -> dict:
    return {name: value for name, value in attributes.items() if value not in (None, "")}
