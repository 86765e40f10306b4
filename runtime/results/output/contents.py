"""What the output holds: its variables with their CF attributes, and their values."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...model.description import Description
from ...support.errors import InputError
from ...support.memory import require_memory
from ...support.version import version
from ..snapshot import Snapshot
from .coordinates import Origin, axis_attributes, for_files, known, time_attributes
from .netcdf import RECORDS, Schema, Variable

if TYPE_CHECKING:
    import xarray

FORMAT = 2
_SIDE = "cell_side"
_COPIES = 3  # Of a record, while it is written.
# By the suffix of the variable: the field of a Budget, and its description.
_AMOUNTS = {
    "mass": ("final", "mass of {}"),
    "entered": ("entered", "mass of {} that has entered by open sides"),
    "left": ("left", "mass of {} that has left by open sides"),
    "added": ("added", "net mass of {} from sources and releases"),
}
_ERROR = "estimated_error"
_NEWER = ("added", _ERROR)  # Than format 1, whose cases may have given these names to tracers.


def describe(
    snapshot: Snapshot, origin: Origin, fields: Sequence[int], in_file: bool = True
) -> Schema:
    description, mesh = snapshot.description, snapshot.mesh
    boxes = math.prod(mesh.cells) * origin.refine ** len(mesh.axes)
    if origin.refine > 1:
        require_memory(_COPIES * 8 * boxes, f"A record of {boxes:,} boxes", "Lower refine.")
    stated = for_files if in_file else dict
    variables = [(RECORDS, Variable((RECORDS,), stated(time_attributes(description, origin))))]
    for name in mesh.names:
        attributes = stated(axis_attributes(description, origin, name))
        variables.append((name, Variable((name,), attributes | {"bounds": f"{name}_bounds"})))
        variables.append((f"{name}_bounds", Variable((name, _SIDE))))
    for field in fields:
        variables += _field_variables(description, origin, field)
    check_distinct([_SIDE, *(name for name, _ in variables)])
    sizes = {name: axis.cells * origin.refine for name, axis in description.axes.items()}
    overall = {
        "Conventions": "CF-1.8",
        "title": f"Means of {', '.join(description.names[field] for field in fields)}",
        "source": f"geldg {version()}",
        "history": "Computed by geldg",  # With no date, so that equal runs give equal bytes.
        "geldg_format": FORMAT,
        "geldg_degree": mesh.k,
        "geldg_refine": origin.refine if origin.refine > 1 else None,
        "geldg_case": origin.text,
        "geldg_identity": origin.identity,
    }
    return Schema({RECORDS: 0, **sizes, _SIDE: 2}, dict(variables), known(overall))


def check_distinct(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"The output would use the name {name!r} twice. Rename the tracer or the axis "
                "that it comes from. An unnamed tracer is called 'u'."
            )


def fixed_values(snapshot: Snapshot, refine: int) -> Iterator[tuple[str, np.ndarray]]:
    for name, axis in zip(snapshot.mesh.names, snapshot.mesh.axes, strict=True):
        starts = axis.edges[:-1, None] + axis.widths[:, None] * np.arange(refine) / refine
        edges = np.append(starts, axis.edges[-1])
        yield name, axis.centres if refine == 1 else (edges[:-1] + edges[1:]) / 2
        yield f"{name}_bounds", np.column_stack([edges[:-1], edges[1:]])


def held_boxes(snapshot: Snapshot, refine: int) -> tuple[slice, ...]:
    return tuple(slice(part.start * refine, part.stop * refine) for part in snapshot.mesh.held)


def record_values(
    snapshot: Snapshot, fields: Sequence[int], refine: int
) -> Iterator[tuple[str, np.ndarray]]:
    """Scalars, and the means over the boxes that this process holds."""
    yield RECORDS, np.array(snapshot.t)
    for field in fields:
        name = snapshot.description.names[field]
        yield name, snapshot.cell_means(field) if refine == 1 else snapshot.box_means(field, refine)
        budget = snapshot.budgets[field]
        for variable, suffix in _companions(snapshot.description, name).items():
            is_error = suffix == _ERROR
            value = snapshot.errors[field] if is_error else getattr(budget, _AMOUNTS[suffix][0])
            yield variable, np.array(value)


def value_before_format_2(name: str) -> float:
    """Of a variable that format 1 lacks, in the records that were written in it."""
    return np.nan if name.endswith(_ERROR) else 0.0


def to_xarray(
    snapshots: Sequence[Snapshot], fields: Sequence[int], refine: int
) -> "xarray.Dataset":
    import xarray

    origin = Origin(refine=refine)
    schema, refine = describe(snapshots[0], origin, fields, in_file=False), origin.refine
    values, held = dict(fixed_values(snapshots[0], refine)), held_boxes(snapshots[0], refine)
    size = sum(math.prod(schema.shape(name)) for name in schema.variables)
    require_memory(8 * len(snapshots) * size, "This data set", "Lower refine, or pick one time.")
    for record, snapshot in enumerate(snapshots):
        for name, value in record_values(snapshot, fields, refine):
            if record == 0:
                values[name] = np.zeros((len(snapshots), *schema.shape(name)))
            values[name][record, ...][held[: value.ndim]] = value
    for field in fields:
        name = snapshots[0].description.names[field]
        values[name] = snapshots[0].mesh.partition.sum(values[name])
    variables = {
        name: (variable.dimensions, values[name], variable.attributes)
        for name, variable in schema.variables.items()
    }
    return xarray.decode_cf(xarray.Dataset(variables, attrs=schema.attributes))


def mass_units(description: Description, origin: Origin, field: int) -> str | None:
    """Known if those of the field, of its density and of every axis are."""
    axes = list(description.axes)
    lengths = [axis_attributes(description, origin, name).get("units") for name in axes]
    if not all(lengths):
        return None
    others = [units for units in lengths if units not in ("m", "degrees_east", "degrees_north")]
    weighted = [0, field] if description.carried and field else [field]
    factors = [description.units.get(description.names[i]) for i in weighted]
    if not all(factors):
        return None
    named = [f"({units})" for units in (*factors, *others) if units != "1"]
    return " ".join([*named, f"m{len(axes) - len(others)}"])


def _field_variables(
    description: Description, origin: Origin, field: int
) -> list[tuple[str, Variable]]:
    name, axes = description.names[field], list(description.axes)
    others = [axis for axis in axes if axis not in ("lon", "lat")]
    over = [*others, "area"] if description.on_sphere else axes
    weight = " (weighted by the density)" if description.carried and field else ""
    attributes = {
        "long_name": name,
        "units": description.units.get(name),
        "cell_methods": f"{': '.join(over)}: mean{weight}",
    }
    variables = [(name, Variable((RECORDS, *axes), known(attributes)))]
    for variable, suffix in _companions(description, name).items():
        if suffix == _ERROR:
            attributes = {"long_name": f"estimated relative RMS error of {name}", "units": "1"}
        else:
            attributes = {
                "long_name": _AMOUNTS[suffix][1].format(name),
                "units": mass_units(description, origin, field),
            }
        variables.append((variable, Variable((RECORDS,), known(attributes))))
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
