"""A Problem made ready for one run: its data loaded, and its geometry folded into its fields."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from ..domain import sphere
from ..domain.axis import Axis
from ..fields import Field, FieldRequest, load_fields
from ..fields.extremes import top_speed
from ..fields.gridded import Epoch, is_gridded
from ..fields.gridded.tracer_units import conversion
from ..fields.grids import GridField
from ..fields.sums import parts
from .description import Description
from .problem import DENSITY, Problem, labelled_fields, tracers_of
from .seam import check_seam

_TRANSPORT_ROLES = ("velocity", "initial", "inflow")


@dataclass(frozen=True, eq=False)
class Flow:
    """The velocity, and the data of the stored fields that it carries: see Description.

    The run's time always increases, from 0 to `until`. A run that goes back is reflected: its
    velocity is -a(x, -t), and its other data are those at -t.
    """

    problem: Problem
    until: float
    names: list[str]
    velocity: list[Field]  # In each axis's own units.
    initial: list[Field]  # Under a density, the tracers' are their ratios to it.
    inflow: list[Field]  # Likewise.
    units: dict[str, str | None]  # Of fields with gridded initial data, and of pressure axes.
    epoch: Epoch | None
    close: Callable[[], None]
    speed_units: str | None  # Of gridded velocities: "m s-1", or "1" for plain numbers.
    direction: int  # The user's time is this times the run's.
    winds: list[Field]  # The velocity without the geometry: in m/s on the sphere.
    others: Mapping[str, Field]  # The gridded data in further roles, by label. See `gridded`.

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
        within = sphere.outside_fades(self.problem.axes) if self.on_sphere else self.axes
        return [
            top_speed(field, within, self.until) / float(axis.widths.max())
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
            self.direction,
        )

    def prepare(self, start: float, end: float) -> None:
        for field in (*self.velocity, *self.inflow):
            field.prepare(start, end)

    def gridded(self, label: str, tracer: str | None = None) -> Field:
        """A gridded diffusivity, or a gridded source in the units of `tracer` per second."""
        field = self.others[label]
        if tracer not in self.units or _units(field) is None:
            return field
        return _in_units(field, self.units[tracer])


def make_flow(problem: Problem, until: float) -> Flow:
    """`until` is negative for a run that goes back in time."""
    axes, direction = list(problem.axes), -1 if until < 0 else 1
    requests = [
        FieldRequest(data, role, label, axes[i] if role == "velocity" else None)
        for role, fields in labelled_fields(problem).items()
        for i, (label, data) in enumerate(fields)
        if role in _TRANSPORT_ROLES or is_gridded(data)
    ]
    loaded = load_fields(
        requests, problem.axes, problem.parameters or {}, problem.geometry, problem.start, until
    )
    fields = list(zip(requests, loaded.fields, strict=True))
    given, initial, inflow = ([f for r, f in fields if r.role == role] for role in _TRANSPORT_ROLES)
    others = {r.label: field for r, field in fields if r.role not in _TRANSPORT_ROLES}

    carried = problem.density is not None
    names = [DENSITY] * carried + list(tracers_of(problem))
    units = {n: _units(f) for n, f in zip(names, initial, strict=True) if isinstance(f, GridField)}
    speed = next(filter(None, (_units(part) for field in given for part in parts(field))), None)
    if len(inflow) < len(initial):  # A density with no inflow of its own enters as it began.
        inflow.insert(0, initial[0])
    inflow = [
        _in_units(field, units[name]) if name in units else field
        for name, field in zip(names, inflow, strict=True)
    ]
    velocity = winds = given if direction > 0 else [field.scaled(-1, 0) for field in given]
    if problem.geometry == "sphere":
        for field in initial:
            check_seam(field, problem.axes)
        scales = zip(given, map(sphere.velocity_scale, axes), strict=True)
        velocity = [field.scaled(direction * factor, power) for field, (factor, power) in scales]
        for stored in (initial, inflow):
            weighted = 1 if carried else len(stored)
            stored[:weighted] = [field.scaled(1, 1) for field in stored[:weighted]]
    return Flow(
        problem=problem,
        until=abs(until),
        names=names,
        velocity=velocity,
        initial=initial,
        inflow=inflow,
        units={**loaded.axis_units, **units},
        epoch=loaded.epoch,
        close=loaded.close,
        speed_units=speed,
        direction=direction,
        winds=winds,
        others=others,
    )


def _units(field: Field) -> str | None:
    return field.series.units if isinstance(field, GridField) else None


def _in_units(field: Field, wanted: str | None) -> Field:
    """Converts gridded data to the units of a tracer's initial data."""
    if not isinstance(field, GridField) or field.series.units == wanted:
        return field
    return field.scaled(conversion(field.series.units, wanted, field.label), 0)
