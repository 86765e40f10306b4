"""Carries the fields through a step. The flow has no divergence, but each of its sweeps has."""

from collections.abc import Callable
from copy import copy

import numpy as np

from ...operators.step import Operator, Stage
from ...space.mesh import Mesh
from ...space.rescaling import Bounds
from ...sweeps.state import State

Stages = Callable[[float, float], list[Stage]]


class Transport(Operator):
    """Carries what each field has above a uniform background, which the splitting would disturb."""

    def __init__(self, stages: Stages, backgrounds: np.ndarray):
        self._stages, self._backgrounds = stages, backgrounds

    def apply(self, state: State, start: float, end: float) -> None:
        self._add(state.values, -1)
        _take(self._stages(start, end), state)
        self._add(state.values, 1)

    def _add(self, values: np.ndarray, sign: int) -> None:
        for field in np.flatnonzero(self._backgrounds):
            values[field] += sign * self._backgrounds[field]


class BoundedTransport(Operator):
    """Carries the fields as mixing ratios, which can be bounded, in a density that starts at 1.

    The density ends at 1 too, but for the step's error, so a field can pass its bounds by that
    little. It is clipped there. Dividing by the density would move mass everywhere, and on the
    double shear layer it makes the energy drift 16 times as fast.
    """

    def __init__(
        self,
        stages: Stages,
        backgrounds: np.ndarray,
        mesh: Mesh,
        bounds: Bounds,
        scratch: np.ndarray,
    ):
        """`scratch` has room for the density and then the fields."""
        self._stages, self._backgrounds = stages, backgrounds
        self._mesh, self._bounds, self._scratch = mesh, bounds, scratch

    def apply(self, state: State, start: float, end: float) -> None:
        carried = copy(state)  # With the same counters.
        carried.values = scratch = self._scratch
        scratch[0], scratch[1:] = 1, state.values
        _take(self._stages(start, end), carried)
        for i, mass in enumerate(self._mesh.masses(scratch[1:])):
            field = scratch[1 + i] - self._backgrounds[i] * (scratch[0] - 1)
            np.clip(field, self._bounds[0][i], self._bounds[1][i], out=state.values[i])
            restore_integral(self._mesh, state.values[i], mass)


def restore_integral(mesh: Mesh, field: np.ndarray, integral: float) -> None:
    """Within the field's range. As far as it can, it spares the places at either end of that."""
    (lowest,), (highest,) = ranges(mesh, field[None])
    if lowest == highest:
        return
    missing = integral - mesh.masses(field[None])[0]
    for spares in (True, False):
        room = highest - field if missing > 0 else field - lowest
        if spares:
            room *= 1 - room / (highest - lowest)
        if (total := mesh.masses(room[None])[0]) >= abs(missing):
            field += room * (missing / total if total else 0)
            return
        field += np.sign(missing) * room
        missing -= np.sign(missing) * total


def ranges(mesh: Mesh, values: np.ndarray) -> Bounds:
    """Of each field at the nodes. All processes must call it."""
    axes, most = tuple(range(1, values.ndim)), mesh.partition.max
    return -most(-values.min(axes)), most(values.max(axes))


def _take(stages: list[Stage], state: State) -> None:
    for stage in stages:
        stage.operator.apply(state, stage.start, stage.end)
