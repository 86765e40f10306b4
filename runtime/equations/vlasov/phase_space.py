"""Vlasov-Poisson as a transport equation whose velocities are constant along every line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...domain.axis import Axis
from ...fields.callables import CallableField
from ...model.flow import Flow
from ...model.problem import Problem
from ...model.scheme import Scheme
from ...space.mesh import Mesh
from ...support.errors import InputError

_DIMENSIONS = ((1, 1), (1, 2), (2, 2))


class Acceleration(CallableField):
    """One component of -E. The field solve sets `table`, its values at all the nodes in space."""

    def __init__(self, axes: Sequence[str], space: Mesh, label: str):
        super().__init__(self._look_up, axes, label, takes_time=False)
        self.variables = frozenset(space.names)
        nodes = space.patch.nodes
        self.table = np.zeros([len(line) for line in nodes])
        self._orders = [np.argsort(line) for line in nodes]
        self._midpoints = [(line[1:] + line[:-1]) / 2 for line in map(np.sort, nodes)]

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        return self._look_up(*coordinates)  # Not broadcast, which would fill phase space.

    def _look_up(self, *coordinates: Any) -> np.ndarray:
        """By the nearest node, since a sweep may be handed any of the lines."""
        lines = zip(self._orders, self._midpoints, coordinates, strict=False)
        return self.table[tuple(order[np.searchsorted(ends, x)] for order, ends, x in lines)]


def phase_space_problem(space: Any, velocity: Any, initial: Any, parameters: Any = None) -> Problem:
    """The problem without its field. The space axes come first."""
    _check_axes(space, velocity)
    if isinstance(initial, Mapping):
        raise InputError("initial must be one field, the electrons' distribution, not a dict.")
    axes = {**space, **{name: replace(axis, boundary="open") for name, axis in velocity.items()}}
    streaming = dict(zip(space, velocity, strict=False)) | dict.fromkeys(velocity, 0)
    return Problem(axes, streaming, initial, parameters=parameters)


def space_axes(problem: Problem) -> dict[str, Axis]:
    return {name: axis for name, axis in problem.axes.items() if axis.boundary == "periodic"}


def with_field(flow: Flow, space: Mesh) -> tuple[Flow, list[Acceleration]]:
    """The flow with -E along the velocity axes that have a space axis, and those fields."""
    names, count = list(flow.problem.axes), len(space.axes)
    forced = slice(count, 2 * count)
    accelerations = [Acceleration(names, space, f"The force along {v}") for v in names[forced]]
    velocity = list(flow.velocity)
    velocity[forced] = accelerations
    return replace(flow, velocity=velocity), accelerations


def check_scheme(scheme: Scheme) -> None:
    """Refuses what is not a rigid shift of each line."""
    if scheme.method == "rkdg":
        raise InputError(
            "Vlasov-Poisson shifts each line exactly, which method='rkdg' cannot. Leave method out."
        )
    for name in ("mesh_velocity", "adjoint_velocity"):
        if getattr(scheme, name) is not None:
            raise InputError(f"Vlasov-Poisson moves the mesh with the flow. Leave {name} out.")
    if scheme.bounds is not None and scheme.bounds[0] > 0:
        raise InputError(
            f"bounds={scheme.bounds} cannot be kept, since nothing enters the velocity range and "
            "f falls to 0 at its edges. Make the lower bound 0."
        )


def _check_axes(space: Any, velocity: Any) -> None:
    for role, axes, example in (("space", space, "x"), ("velocity", velocity, "v")):
        if not isinstance(axes, Mapping) or not all(isinstance(a, Axis) for a in axes.values()):
            raise InputError(
                f"{role} must be a dict of axes, like {{{example!r}: Axis(lo, hi, cells)}}, "
                f"got {axes!r}."
            )
    if (len(space), len(velocity)) not in _DIMENSIONS:
        raise InputError(
            f"Got {len(space)} space and {len(velocity)} velocity axes. "
            "Give 1 and 1, 1 and 2, or 2 and 2."
        )
    for name, axis in space.items():
        if name in velocity:
            raise InputError(f"{name!r} names both a space and a velocity axis. Rename one.")
        if axis.boundary != "periodic":
            raise InputError(
                f"The space axis {name!r} has boundary={axis.boundary!r}, and the field solve "
                "needs it periodic. Leave boundary out."
            )
    for name, axis in velocity.items():
        if axis.boundary == "wall":
            raise InputError(
                f"The velocity axis {name!r} has boundary='wall', but a velocity range is open: "
                "what leaves it is counted in the budget. Leave boundary out."
            )
    for name, axis in {**space, **velocity}.items():
        if not axis.is_even:
            raise InputError(
                f"The axis {name!r} is given by its edges, and Vlasov-Poisson needs even cells. "
                "Give it lo, hi and cells."
            )
