"""What to solve: the axes, the flow, and the tracers that it carries."""

import keyword
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ..domain.axis import Axis
from ..domain.sphere import checked_sphere
from ..fields import check_field, parts_of
from ..fields.callables import is_function
from ..fields.formula import RESERVED_NAMES, parse
from ..fields.gridded import is_gridded
from ..fields.sizes import MAX_AXES
from ..support.checks import finite_number, option
from ..support.errors import InputError, suggest
from .release import Release, checked_releases

MAX_TRACERS = 1000
MAX_NAME_LENGTH = 100
UNNAMED = "u"
DENSITY = "density"


@dataclass(frozen=True, eq=False)
class Problem:
    """u_t + div(a u) = div(K grad u) + s on a box. See docs/library.md and docs/dispersion.md.

    A field is a number, a formula, a NumPy callable or gridded data. `initial` is one field or a
    dict of named tracers, and so is `inflow`. With `density`, the tracers are mixing ratios.

    `diffusion` is K: one field, or a dict by axis. `source` is s: one field or a dict by tracer,
    whose formulas may name the tracers. A list, as a velocity or a source, stands for a sum.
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
    source: Any = None
    releases: Sequence[Release] = ()
    diffusion: Any = None

    def __post_init__(self) -> None:
        # Copies, so that what was checked cannot change.
        for name in ("axes", "velocity", "initial", "inflow", "parameters", "source", "diffusion"):
            object.__setattr__(self, name, _copy(getattr(self, name)))
        _check_axes(self.axes)
        object.__setattr__(self, "parameters", _checked_parameters(self.parameters, self.axes))
        geometry = option(self.geometry, "geometry", ("cartesian", "sphere"))
        object.__setattr__(self, "geometry", geometry)
        if geometry == "sphere":
            object.__setattr__(self, "axes", checked_sphere(self.axes))
        self._check_velocity()
        self._check_tracers()
        names = [*self.axes, *(self.parameters or ())]
        self._check_diffusion()
        self._check_source(names)
        for role, fields in labelled_fields(self).items():
            for label, field in fields if role != "source" else ():
                timed, sums = role != "initial", role == "velocity"
                check_field(field, names, len(self.axes), label, timed, sums)
        on_sphere = self.geometry == "sphere"
        releases = checked_releases(self.releases, self.axes, tracers_of(self), on_sphere)
        object.__setattr__(self, "releases", releases)

    def _check_diffusion(self) -> None:
        for name in self.diffusion if isinstance(self.diffusion, Mapping) else ():
            if name not in self.axes:
                raise InputError(f"diffusion names no axis in {name!r}. {suggest(name, self.axes)}")
        for label, given in diffusivities_of(self).values():
            if isinstance(given, int | float) and given < 0:
                raise InputError(f"{label} cannot be negative, got {given:g}.")

    def _check_source(self, names: list[str]) -> None:
        tracers = tracers_of(self)
        for name in self.source if isinstance(self.source, Mapping) else ():
            if name not in tracers:
                raise InputError(f"source names no tracer in {name!r}. {suggest(name, tracers)}")
        known = [*names, *tracers, *([DENSITY] if self.density is not None else [])]
        for tracer, parts in sources_of(self).items():
            given = self.source[tracer] if isinstance(self.source, Mapping) else self.source
            check_field(given, known, len(self.axes), _source_label(self, tracer), True, sums=True)
            for label, part in parts:
                is_formula = not (is_gridded(part) or is_function(part))
                used = parse(part, [*known, "t"], label).names if is_formula else frozenset()
                if twice := used & tracers.keys() & {*names, "t"}:
                    raise InputError(
                        f"{label} names {min(twice)!r}, which is a tracer but also a parameter, an "
                        "axis or the time. Rename one of them."
                    )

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
    return {
        "velocity": velocity,
        "initial": initial,
        "inflow": inflow,
        "source": [part for parts in sources_of(problem).values() for part in parts],
        "diffusion": list(dict(diffusivities_of(problem).values()).items()),
    }


def sources_of(problem: Problem) -> dict[str, list[tuple[str, Any]]]:
    """For each tracer that has a source, its parts with their labels."""
    given = problem.source
    if not isinstance(given, Mapping):
        given = {} if given is None else dict.fromkeys(tracers_of(problem), given)
    sources = {}
    for tracer, source in given.items():
        label, parts = _source_label(problem, tracer), parts_of(source)
        sources[tracer] = [
            (label + f" (part {n})" * (len(parts) > 1), part) for n, part in enumerate(parts, 1)
        ]
    return sources


def diffusivities_of(problem: Problem) -> dict[str, tuple[str, Any]]:
    """For each axis that has a diffusivity, its label and its field."""
    given = problem.diffusion
    if isinstance(given, Mapping):
        return {axis: (f"The diffusivity along {axis}", field) for axis, field in given.items()}
    return {} if given is None else dict.fromkeys(problem.axes, ("The diffusivity", given))


def _source_label(problem: Problem, tracer: str) -> str:
    return f"The source of {tracer}" if isinstance(problem.initial, Mapping) else "The source"


def _copy(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {key: value[:] if isinstance(value, list) else value for key, value in given.items()}
    return given[:] if isinstance(given, list) else given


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
