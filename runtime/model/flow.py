"""A Problem made ready for one run: its data loaded, and its geometry folded into its fields."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..domain import sphere
from ..domain.axis import Axis
from ..fields import Field, make_field
from ..fields.extremes import top_speed
from ..fields.gridded import Epoch, GridRequest, is_gridded, load_grids
from ..fields.grids import GridField
from ..support.errors import InputError
from ..support.units import factor
from .description import Description
from .problem import DENSITY, Problem, labelled_fields, tracers_of


@dataclass(frozen=True, eq=False)
class Flow:
    """The velocity, and the data of the stored fields that it carries: see Description."""

    problem: Problem
    until: float
    names: list[str]
    velocity: list[Field]  # In each axis's own units.
    initial: list[Field]  # Under a density, the tracers' are their ratios to it.
    inflow: list[Field]  # Likewise.
    units: dict[str, str | None]  # Of the fields whose initial data are gridded.
    epoch: Epoch | None
    close: Callable[[], None]
    speed_units: str | None = None  # Of gridded velocities: "m s-1", or "1" for plain numbers.

    @property
    def axes(self) -> list[Axis]:
        return list(self.problem.axes.values())

    @property
    def carried(self) -> bool:
        return self.problem.density is not None

    @property
    def on_sphere(self) -> bool:
        return self.problem.geometry == "sphere"

    @property
    def is_open(self) -> bool:
        return any(axis.boundary == "open" for axis in self.axes)

    @cached_property
    def rates(self) -> list[float]:
        """The CFL number per unit of time along each axis, with the paper's dx: the widest cell."""
        return [
            top_speed(field, self.axes, self.until) / float(axis.widths.max())
            for field, axis in zip(self.velocity, self.axes, strict=True)
        ]

    @property
    def description(self) -> Description:
        return Description(
            self.problem.axes,
            self.names,
            self.problem.parameters or {},
            self.carried,
            self.on_sphere,
            self.units,
            self.epoch,
            self.speed_units,
        )

    def prepare(self, start: float, end: float) -> None:
        for field in (*self.velocity, *self.inflow):
            field.prepare(start, end)


def make_flow(problem: Problem, until: float) -> Flow:
    axes, given = list(problem.axes), labelled_fields(problem)
    requests = {
        (role, i): GridRequest(data, role, label, axes[i] if role == "velocity" else None)  # type: ignore[arg-type]
        for role, fields in given.items()
        for i, (label, data) in enumerate(fields)
        if is_gridded(data)
    }
    grids = load_grids([*requests.values()], problem.axes, problem.geometry, problem.start, until)
    series = dict(zip(requests, grids.series, strict=True))

    def build(role: str, i: int, label: str, data: Any) -> Field:
        if (role, i) in series:
            return GridField(series[role, i], axes, label)
        return make_field(data, axes, problem.parameters or {}, label, timed=role != "initial")

    velocity, initial, inflow = (
        [build(role, i, *field) for i, field in enumerate(given[role])]
        for role in ("velocity", "initial", "inflow")
    )
    carried = problem.density is not None
    if len(inflow) < len(initial):  # A density with no inflow of its own enters as it began.
        inflow.insert(0, initial[0])
    inflow = [_in_units_of(*pair) for pair in zip(initial, inflow, strict=True)]
    if problem.geometry == "sphere":
        pairs = zip(velocity, axes, strict=True)
        velocity = [field.scaled(*sphere.velocity_scale(name)) for field, name in pairs]
        for fields in (initial, inflow):
            weighted = 1 if carried else len(fields)
            fields[:weighted] = [field.scaled(1, 1) for field in fields[:weighted]]
    names = [DENSITY] * carried + list(tracers_of(problem))
    units = {names[i]: data.units for (role, i), data in series.items() if role == "initial"}
    speed = next((data.units for (role, _), data in series.items() if role == "velocity"), None)
    return Flow(
        problem, until, names, velocity, initial, inflow, units, grids.epoch, grids.close, speed
    )


def _in_units_of(initial: Field, inflow: Field) -> Field:
    """Converts a gridded inflow to the units of its gridded initial data."""
    if not (isinstance(initial, GridField) and isinstance(inflow, GridField)):
        return inflow
    wanted, given = initial.series.units, inflow.series.units
    if wanted == given:
        return inflow
    # UDUNITS takes a ratio of masses and a ratio of moles alike for a plain number.
    scale = factor(given, wanted) if given and wanted and factor(wanted, "1") is None else None
    if scale is None:
        ours, theirs = (
            f"the units {units!r}" if units else "no units" for units in (given, wanted)
        )
        raise InputError(
            f"{inflow.label} has {ours}, but its initial data have {theirs}. Convert one of them, "
            "or if they mean the same, give both the same `units`."
        )
    return inflow.scaled(scale, 0)
