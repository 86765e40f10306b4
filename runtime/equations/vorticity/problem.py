"""The vorticity and its tracers as a transport problem, before its velocity is known."""

from collections.abc import Mapping
from typing import Any

from ...domain.axis import Axis
from ...model.problem import Problem
from ...model.scheme import Scheme
from ...support.errors import InputError
from .velocity import MAX_UNKNOWNS

VORTICITY = "vorticity"


def problem_at_rest(axes: Any, initial: Any, parameters: Any) -> Problem:
    """The vorticity is its first field."""
    _check_axes(axes)
    fields = initial if isinstance(initial, Mapping) else {VORTICITY: initial}
    if VORTICITY not in fields:
        raise InputError(
            f"initial names {', '.join(map(repr, fields)) or 'no field'}, but not the one that "
            f"moves the flow. Name that {VORTICITY!r}: the others are passive tracers."
        )
    return Problem(axes, dict.fromkeys(axes, 0), {VORTICITY: 0} | {**fields}, parameters=parameters)


def check_scheme(scheme: Scheme) -> None:
    for name in ("mesh_velocity", "adjoint_velocity"):
        if getattr(scheme, name) is not None:
            raise InputError(f"The vorticity's mesh moves with its own flow. Leave {name} out.")


def check_size(axes: Mapping[str, Axis], k: int) -> None:
    for name, axis in axes.items():
        if (k + 1) * axis.cells > MAX_UNKNOWNS:
            raise InputError(
                f"The axis {name!r} has {axis.cells:,} cells, and the vorticity's limit at k = {k} "
                f"is {MAX_UNKNOWNS // (k + 1):,}."
            )


def _check_axes(axes: Any) -> None:
    is_axes = isinstance(axes, Mapping) and all(isinstance(axis, Axis) for axis in axes.values())
    if not is_axes or len(axes) != 2:
        raise InputError(
            "The vorticity equation needs two axes, like {'x': Axis(0, 1, 32), 'y': Axis(0, 1, "
            f"32)}}, got {f'{len(axes)}' if is_axes else repr(axes)}."
        )
    for name, axis in axes.items():
        if axis.boundary != "periodic":
            raise InputError(
                f"The axis {name!r} has boundary={axis.boundary!r}, and the vorticity's field "
                "solve needs a periodic box. Leave boundary out."
            )
        if not axis.is_even:
            raise InputError(
                f"The axis {name!r} is given by its edges, and the vorticity's field solve needs "
                "even cells. Give it lo, hi and cells."
            )
