"""What the output holds: its variables with their CF attributes, and their values."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...model.description import Description
from ...support.errors import InputError
from ...support.version import version
from ..snapshot import Snapshot
from .netcdf import RECORDS, Schema, Variable

if TYPE_CHECKING:
    import xarray

FORMAT = 2
_SIDE = "cell_side"
_ANGLES = {"lon": ("longitude", "degrees_east", "X"), "lat": ("latitude", "degrees_north", "Y")}
# By the suffix of the variable: the field of a Budget, and its description.
_AMOUNTS = {
    "mass": ("final", "mass of {}"),
    "entered": ("entered", "mass of {} that has entered by open sides"),
    "left": ("left", "mass of {} that has left by open sides"),
    "added": ("added", "net mass of {} from sources and releases"),
}
_ERROR = "estimated_error"
_NEWER = ("added", _ERROR)  # Than format 1, whose cases may have given these names to tracers.


@dataclass(frozen=True)
class Origin:
    """What a case file knows beyond its problem and its scheme."""

    text: str | None = None
    identity: str | None = None
    time_units: str | None = None
    length_units: str | None = None


def describe(snapshot: Snapshot, origin: Origin, fields: Sequence[int]) -> Schema:
    description, mesh = snapshot.description, snapshot.mesh
    variables = [(RECORDS, Variable((RECORDS,), time_attributes(description, origin)))]
    for name in mesh.names:
        attributes = axis_attributes(description, origin, name) | {"bounds": f"{name}_bounds"}
        variables.append((name, Variable((name,), attributes)))
        variables.append((f"{name}_bounds", Variable((name, _SIDE))))
    for field in fields:
        variables += _field_variables(description, origin, field)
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
        name = snapshot.description.names[field]
        yield name, snapshot.cell_means(field)
        budget = snapshot.budgets[field]
        for variable, suffix in _companions(snapshot.description, name).items():
            is_error = suffix == _ERROR
            value = snapshot.errors[field] if is_error else getattr(budget, _AMOUNTS[suffix][0])
            yield variable, np.array(value)


def value_before_format_2(name: str) -> float:
    """Of a variable that format 1 lacks, in the records that were written in it."""
    return np.nan if name.endswith(_ERROR) else 0.0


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
        name = snapshots[0].description.names[field]
        values[name] = snapshots[0].mesh.partition.sum(values[name])
    variables = {
        name: (variable.dimensions, values[name], variable.attributes)
        for name, variable in schema.variables.items()
    }
    return xarray.decode_cf(xarray.Dataset(variables, attrs=schema.attributes))


def time_attributes(description: Description, origin: Origin) -> dict[str, str]:
    if epoch := description.epoch:
        dated = {"units": epoch.units, "calendar": epoch.calendar}
        return {"standard_name": "time", "axis": "T", **dated}
    in_seconds = description.on_sphere or description.speed_units == "m s-1"
    return _known({"long_name": "time", "units": "s" if in_seconds else origin.time_units})


def axis_attributes(description: Description, origin: Origin, name: str) -> dict[str, str]:
    if description.on_sphere and name in _ANGLES:
        return dict(zip(("standard_name", "units", "axis"), _ANGLES[name], strict=True))
    in_metres = not description.on_sphere and description.speed_units == "m s-1"
    return _known({"long_name": name, "units": "m" if in_metres else origin.length_units})


def mass_units(description: Description, origin: Origin, field: int) -> str | None:
    """Known if those of the field, of its density and of every axis are."""
    axes = list(description.axes)
    if not all("units" in axis_attributes(description, origin, name) for name in axes):
        return None
    weighted = [0, field] if description.carried and field else [field]
    factors = [description.units.get(description.names[i]) for i in weighted]
    if not all(factors):
        return None
    return " ".join([*(f"({units})" for units in factors if units != "1"), f"m{len(axes)}"])


def _field_variables(
    description: Description, origin: Origin, field: int
) -> list[tuple[str, Variable]]:
    name, axes = description.names[field], list(description.axes)
    over = [a for a in axes if a not in _ANGLES] + ["area"] if description.on_sphere else axes
    weight = " (weighted by the density)" if description.carried and field else ""
    attributes = {
        "long_name": name,
        "units": description.units.get(name),
        "cell_methods": f"{': '.join(over)}: mean{weight}",
    }
    variables = [(name, Variable((RECORDS, *axes), _known(attributes)))]
    for variable, suffix in _companions(description, name).items():
        if suffix == _ERROR:
            attributes = {"long_name": f"estimated relative RMS error of {name}", "units": "1"}
        else:
            attributes = {
                "long_name": _AMOUNTS[suffix][1].format(name),
                "units": mass_units(description, origin, field),
            }
        variables.append((variable, Variable((RECORDS,), _known(attributes))))
    return variables


def _companions(description: Description, name: str) -> dict[str, str]:
    """The numbers that are stored beside a field, by the name of their variable."""
    named = {f"{name}_{suffix}": suffix for suffix in (*_AMOUNTS, _ERROR)}
    return {
        variable: suffix
        for variable, suffix in named.items()
        if not (
            suffix in _NEWER and (variable in description.names or variable in description.axes)
        )
    }


def _known(attributes: dict) -> dict:
    return {name: value for name, value in attributes.items() if value not in (None, "")}
