"""Sums, shapes and weights of values at the nodes."""

import numpy as np

from ...space.legendre import gauss, projection
from ...space.mesh import BOX_POINTS, Mesh, within
from ...space.projection import points_per_axis


def held_mass(mesh: Mesh, values: np.ndarray) -> float:
    """The integral of one field over the cells that this process holds."""
    total = values.reshape([len(weights) for weights in mesh.patch.weights])
    for weights in reversed(mesh.patch.weights):
        total = np.einsum("...i,i->...", total, weights)
    return float(total)


def held_norm(mesh: Mesh, values: np.ndarray) -> float:
    """Likewise of its magnitude, with no copy of a large field."""
    if values.size <= BOX_POINTS:
        return held_mass(mesh, np.abs(values))
    return sum(mesh.integral(np.abs(values[within(box)]), box) for box in mesh.boxes(mesh.k + 1))


def held_peak(mesh: Mesh, values: np.ndarray, divisor: np.ndarray) -> float:
    """The largest magnitude of their quotient."""
    divisor, boxes = np.broadcast_to(divisor, values.shape), map(within, mesh.boxes(mesh.k + 1))
    return max((np.abs(values[box] / divisor[box]).max(initial=0) for box in boxes), default=0.0)


def at_nodes(mesh: Mesh, by_cell: np.ndarray) -> np.ndarray:
    """Shaped to broadcast as a field."""
    return by_cell.reshape([size for cells in mesh.cells for size in (1, cells)])


def cos_lat(mesh: Mesh) -> np.ndarray:
    """By node and cell of the whole axis. It is projected as the stored fields are."""
    axis, count = mesh.axes[mesh.names.index("lat")], points_per_axis(mesh)
    latitudes = axis.centres + gauss(count)[0][:, None] / 2 * axis.widths
    return projection(mesh.k, count) @ np.cos(np.radians(latitudes))
