"""A field's values at any points."""

import math
from collections.abc import Sequence

import numpy as np

from ..domain.axis import Axis
from ..support.errors import InputError
from .legendre import interpolation
from .mesh import Mesh

_VALUES_AT_ONCE = 2**19
_Places = Sequence[tuple[np.ndarray, np.ndarray]]  # As `_locate` gives them, for each axis.


def evaluate(mesh: Mesh, field: np.ndarray, coordinates: Sequence[np.ndarray]) -> np.ndarray:
    """At a face, the cell on the right counts. All processes must call it with the same points."""
    places = [
        _locate(name, axis, x)
        for name, axis, x in zip(mesh.names, mesh.axes, coordinates, strict=True)
    ]
    shape = np.broadcast_shapes(*(x.shape for x in coordinates))
    is_grid = len(places) > 1 and 0 < math.prod(shape) == math.prod(x.size for x in coordinates)
    return mesh.partition.sum((_on_grid if is_grid else _at_points)(mesh, field, places, shape))


def _on_grid(mesh: Mesh, field: np.ndarray, places: _Places, shape: tuple[int, ...]) -> np.ndarray:
    """Where each coordinate has dimensions of its own, the axes can be taken one at a time."""
    values = field.reshape([(mesh.k + 1) * cells for cells in mesh.cells])
    # Those that shrink the array come first, so it never outgrows both the field and the result.
    for axis in sorted(range(len(places)), key=lambda i: places[i][0].size / mesh.cells[i]):
        cell, position = (part.ravel() for part in places[axis])
        cell, cells = cell - mesh.held[axis].start, mesh.cells[axis]
        weights = interpolation(mesh.k, position).T * ((cell >= 0) & (cell < cells))
        cell, lines = np.clip(cell, 0, cells - 1), np.moveaxis(values, axis, -1)
        total = weights[0] * lines[..., cell]
        for node in range(1, mesh.k + 1):
            total += weights[node] * lines[..., node * cells + cell]
        values = np.moveaxis(total, -1, axis)
    numbers = tuple(np.arange(cell.size).reshape(cell.shape) for cell, _ in places)
    return np.reshape(values[numbers], shape)


def _at_points(
    mesh: Mesh, field: np.ndarray, places: _Places, shape: tuple[int, ...]
) -> np.ndarray:
    by_cell = field.transpose(*range(1, field.ndim, 2), *range(0, field.ndim, 2))
    result = np.zeros(shape)
    flat, chunk = result.reshape(-1), max(_VALUES_AT_ONCE // (mesh.k + 1) ** len(places), 1)
    for first in range(0, flat.size, chunk):
        part = slice(first, first + chunk)
        cells = [
            np.broadcast_to(cell, shape).flat[part] - held.start
            for (cell, _), held in zip(places, mesh.held, strict=True)
        ]
        mine = np.all([(c >= 0) & (c < n) for c, n in zip(cells, mesh.cells, strict=True)], axis=0)
        values = by_cell[tuple(cell[mine] for cell in cells)]
        for _, position in places:
            weights = interpolation(mesh.k, np.broadcast_to(position, shape).flat[part][mine])
            values = np.einsum("pq...,pq->p...", values, weights)
        flat[part][mine] = values
    return result


def _locate(name: str, axis: Axis, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's cell, and its place in [-1, 1] there."""
    if not np.isfinite(x).all():
        raise InputError(f"The coordinate {name} must be finite, got NaN or infinity.")
    outside = (x < axis.lo) | (x > axis.hi)
    if axis.boundary == "periodic":
        x = np.where(outside, axis.lo + (x - axis.lo) % axis.length, x)
    elif (far := np.abs(x - np.clip(x, axis.lo, axis.hi)) > 1e-7 * axis.length).any():
        raise InputError(
            f"{name} = {x[far].flat[0]:g} is outside the domain, {axis.lo:g} to {axis.hi:g}."
        )
    edges = axis.edges
    cell = np.clip(np.searchsorted(edges, x, side="right") - 1, 0, axis.cells - 1)
    return cell, np.clip(2 * (x - edges[cell]) / axis.widths[cell] - 1, -1, 1)
