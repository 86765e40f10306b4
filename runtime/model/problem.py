"""What to solve: the axes, the flow, and the tracers that it carries."""

import keyword
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ..domain.axis import Axis
from ..domain.sphere import checked_sphere
from ..fields import check_field
from ..fields.formula import RESERVED_NAMES
from ..support.checks import finite_number, one_of
from ..support.errors import InputError, suggest

MAX_AXES = 4
MAX_TRACERS = 1000
MAX_NAME_LENGTH = 100
UNNAMED = "u"
DENSITY = "density"


@dataclass(frozen=True, eq=False)
class Problem:
    """u_t + div(a u) = 0 on a box. See docs/library.md.

    A field is a number, a formula, a NumPy callable or gridded data. `initial` is one field or a
    dict of named tracers, and so is `inflow`. With `density`, the tracers are mixing ratios.
    """

    axes: Mapping[str, Axis]
    velocity: Mapping[str, Any]
    initial: Any
    inflow: Any = None
    parameters: Mapping[str, float] | None = None
    density: Any = None
    _: KW_ONLY
    geometry: str = "cartesian"
    start: Any = None

    def __post_init__(self) -> None:
        # Copies, so that what was checked cannot change.
        for name in ("axes", "velocity", "initial", "inflow", "parameters"):
            if isinstance(getattr(self, name), Mapping):
                object.__setattr__(self, name, dict(getattr(self, name)))
        _check_axes(self.axes)
        object.__setattr__(self, "parameters", _checked_parameters(self.parameters, self.axes))
        if one_of(self.geometry, "geometry", ("cartesian", "sphere")) == "sphere":
            object.__setattr__(self, "axes", checked_sphere(self.axes))
        self._check_velocity()
        self._check_tracers()
        names = [*self.axes, *(self.parameters or ())]
        for role, fields in labelled_fields(self).items():
            for label, field in fields:
                check_field(field, names, len(self.axes), label, timed=role != "initial")

    def _check_velocity(self) -> None:
        if not isinstance(self.velocity, Mapping):
            example = ", ".join(f"{name!r}: ..." for name in self.axes)
            raise InputError(f"velocity must be a dict like {{{example}}}, got {self.velocity!r}.")
        for name in self.velocity:
            if name not in self.axes:
                raise InputError(f"velocity names no axis in {name!r}. {suggest(name, self.axes)}")
        for name in self.axes:
            if name not in self.velocity:
                raise InputError(
                    f"velocity has no component along {name!r}. Give it one, if only 0."
                )

    def _check_tracers(self) -> None:
        tracers = tracers_of(self)
        if not 1 <= len(tracers) <= MAX_TRACERS:
            raise InputError(f"initial must hold 1 to {MAX_TRACERS:,} tracers, got {len(tracers)}.")
        taken = {*self.axes, "time", *([DENSITY] if self.density is not None else [])}
        for name in tracers if isinstance(self.initial, Mapping) else ():
            if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME_LENGTH or name in taken:
                raise InputError(
                    f"A tracer cannot be named {name!r}. Its name must be text of up to "
                    f"{MAX_NAME_LENGTH} characters, and none of {', '.join(sorted(taken))}."
                )
        if self.inflow is not None and all(a.boundary != "open" for a in self.axes.values()):
            raise InputError("inflow is given, but no axis is open. Set an axis's boundary='open'.")
        known = [*tracers, *([DENSITY] if self.density is not None else [])]
        for name in self.inflow if isinstance(self.inflow, Mapping) else ():
            if name not in known:
                raise InputError(f"inflow names no tracer in {name!r}. {suggest(name, known)}")


def tracers_of(problem: Problem) -> Mapping[str, Any]:
    return problem.initial if isinstance(problem.initial, Mapping) else {UNNAMED: problem.initial}


def labelled_fields(problem: Problem) -> dict[str, list[tuple[str, Any]]]:
    """Every field by its role, with the label that messages give it. A density comes first."""
    named = isinstance(problem.initial, Mapping)
    given = problem.inflow if isinstance(problem.inflow, Mapping) else {}
    shared = 0 if problem.inflow is None or isinstance(problem.inflow, Mapping) else problem.inflow
    initial, inflow = [], []
    if problem.density is not None:
        initial.append(("The density", problem.density))
        if DENSITY in given:
            inflow.append(("The density's inflow", given[DENSITY]))
    for name, field in tracers_of(problem).items():
        whose = f" of {name}" if named else ""
        initial.append((f"The initial field{whose}", field))
        inflow.append((f"The inflow{whose}", given.get(name, shared)))
    velocity = [(f"The velocity along {name}", problem.velocity[name]) for name in problem.axes]
    return {"velocity": velocity, "initial": initial, "inflow": inflow}


def _check_axes(axes: object) -> None:
    if not isinstance(axes, Mapping) or not 1 <= len(axes) <= MAX_AXES:
        raise InputError(
            f"axes must be a dict of 1 to {MAX_AXES} named axes, like {{'x': Axis(0, 1, 40)}}, "
            f"got {axes!r}."
        )
    for name, axis in axes.items():
        check_name(name, "An axis", ("time",))
        if not isinstance(axis, Axis):
            raise InputError(f"The axis {name!r} must be an Axis(lo, hi, cells), got {axis!r}.")


def _checked_parameters(parameters: object, axes: Collection[str]) -> dict[str, float]:
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters must be a dict of numbers, got {parameters!r}.")
    for name in parameters:
        check_name(name, "A parameter", axes)
    return {name: finite_number(v, f"The parameter {name}") for name, v in parameters.items()}


def check_name(name: object, what: str, taken: Collection[str]) -> None:
    if not isinstance(name, str) or not name.isidentifier() or len(name) > MAX_NAME_LENGTH:
        raise InputError(
            f"{what} cannot be named {name!r}. Use up to {MAX_NAME_LENGTH} letters, digits and "
            "underscores, with no digit first."
        )
    if name in RESERVED_NAMES or name in taken or keyword.iskeyword(name):
        raise InputError(f"{what} cannot be named {name!r}, which is taken. Choose another name.")
