"""The initial state: the L2 projection of the initial fields."""

import math
from dataclasses import dataclass

import numpy as np

from ..model.flow import Flow
from ..support.errors import InputError
from .legendre import apply_to_cells, projection
from .mesh import Mesh, within

LARGEST_VALUE = 1e290  # Leaves room for sums. The constant shift does not look for overflow.


@dataclass(frozen=True)
class Projected:
    state: np.ndarray
    lowest: np.ndarray  # Each field's smallest and largest sample.
    highest: np.ndarray


def points_per_axis(mesh: Mesh) -> int:
    """The size of the Gauss rule for data and errors. The paper's has 6 points."""
    return max(mesh.k + 2, 6 if len(mesh.axes) <= 2 else 3)


def project(flow: Flow, mesh: Mesh) -> Projected:
    count, fields = points_per_axis(mesh), len(flow.initial)
    state = _aligned((fields, *mesh.shape))
    lowest, highest = np.full(fields, np.inf), np.full(fields, -np.inf)
    for box in mesh.boxes(count):
        points, density = mesh.points(box, count), np.ones(())
        shape = np.broadcast_shapes(*(point.shape for point in points))
        for i, field in enumerate(flow.initial):
            values = field.finite_values(points, 0.0)
            lowest[i], highest[i] = min(lowest[i], values.min()), max(highest[i], values.max())
            if (size := float(np.abs(values).max()) * float(density.max())) > LARGEST_VALUE:
                raise InputError(
                    f"{field.label} reaches a size of {size:g}, and the limit is "
                    f"{LARGEST_VALUE:g}. Scale the data down."
                )
            stored = np.broadcast_to(values * density, shape)
            state[i][within(box)] = apply_to_cells(projection(mesh.k, count), stored)
            if flow.carried and i == 0:
                density = values
    lowest, highest = -mesh.partition.max(-lowest), mesh.partition.max(highest)
    if flow.carried and lowest[0] <= 0:
        raise InputError(f"The density must be above zero everywhere, but falls to {lowest[0]:g}.")
    return Projected(state, lowest, highest)


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An empty array that starts on a cache line, so that a vector of it lies in one."""
    memory = np.empty(math.prod(shape) + 7)
    return memory[-memory.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)
