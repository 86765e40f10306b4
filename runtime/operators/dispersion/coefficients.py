"""Rates and diffusivities are read at points. This finds the detail that lies between those."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...fields import Field
from ...space.legendre import gauss
from ...space.mesh import Mesh
from ...space.partition import Partition
from ...space.pieces import Direction
from ...space.projection import Projector, points_per_axis
from ...support.errors import warn
from .sampling import GOLDEN

_MISSED = 0.01  # Of a cell's mean.
_FAINT = 1e-6  # Of the peak.
_EFFORT = 0.01  # Of that which initial data get.
_TIMES = np.arange(1, 4) * GOLDEN % 1  # Shares of the run.


def at_points(field: Field, mesh: Mesh, t: float) -> np.ndarray:
    """At the nodes. Like all arrays here, it broadcasts as a field along axes that it ignores."""
    values = field.finite_values(mesh.points(mesh.whole, mesh.k + 1), t)
    return np.array(values, ndmin=len(mesh.shape))


def over_shares(field: Field, mesh: Mesh, t: float) -> np.ndarray:
    """Its mean over each node's share of a cell. That keeps its integral and its sign."""
    return _means(field, mesh, t, gauss(mesh.k + 1)[1])


def missed_cells(field: Field, mesh: Mesh, t: float) -> np.ndarray:
    """Those in which the nodes get its integral wrong. All processes must call it."""
    true, values = _means(field, mesh, t, np.ones(1)), at_points(field, mesh, t)
    gaps, sizes = np.abs(true - _cell_means(values)), _cell_means(np.abs(values))
    return gaps > _MISSED * sizes + _FAINT * mesh.partition.max(np.array(sizes.max(initial=0)))


def times_to_look(field: Field, until: float) -> list[float]:
    return (until * _TIMES).tolist() if "t" in field.variables else [0.0]


def warn_of_thin_layers(fields: Sequence[Field], mesh: Mesh, until: float) -> None:
    """Of a layer or a spot that no node sees. A jump within a cell is seen from its two sides."""
    for field in fields:
        if field.is_tabulated or not field.variables - {"t"}:
            continue
        t = times_to_look(field, until)[0]
        true, values = _means(field, mesh, t, np.ones(1)), at_points(field, mesh, t)
        nodes = tuple(range(0, values.ndim, 2))
        highs, lows = values.max(nodes, keepdims=True), values.min(nodes, keepdims=True)
        beyond = np.maximum(true - _nearby(highs), -_nearby(-lows) - true)
        peak = mesh.partition.max(np.array(np.abs(true).max(initial=0)))
        is_missed = (beyond > _MISSED * peak).any()
        if mesh.partition.max(np.array(float(is_missed))) and mesh.partition.is_first:
            warn(
                f"{field.label} has a layer or a spot that is too thin for the mesh to see, and "
                "it is left out. Put faces at its edges, with Axis.from_edges, or use more cells."
            )


def _nearby(by_cell: np.ndarray) -> np.ndarray:
    """The largest of each cell and its neighbours."""
    for axis in range(1, by_cell.ndim, 2):
        by_cell = np.max([np.roll(by_cell, step, axis) for step in (-1, 0, 1)], axis=0)
    return by_cell


def _cell_means(values: np.ndarray) -> np.ndarray:
    for axis in range(0, values.ndim, 2):
        weighted = np.moveaxis(values, axis, -1) * gauss(values.shape[axis])[1]
        values = np.expand_dims(weighted.sum(axis=-1), axis)
    return values


def _means(field: Field, mesh: Mesh, t: float, shares: np.ndarray) -> np.ndarray:
    """Over these shares of each cell, which stand where a field has its nodes."""
    count, directions = len(shares), []
    for d, (axis, held) in enumerate(zip(mesh.axes, mesh.held, strict=True)):
        if mesh.names[d] in field.variables:
            starts = axis.edges[:-1, None] + np.outer(axis.widths, shares.cumsum() - shares)
            parts = slice(count * held.start, count * held.stop)
            points = max(math.ceil(points_per_axis(mesh) / count), 3)
            directions.append(Direction(d, np.append(starts, axis.hi), parts, 0, points))
    if not directions:
        return at_points(field, mesh, t)
    partition, own = mesh.partition, [direction.held for direction in directions]
    if len(directions) < len(mesh.axes):  # Processes may then hold the same, so each takes it all.
        partition = Partition()
        directions = [replace(d, held=slice(0, len(d.edges) - 1)) for d in directions]
    means = np.zeros([size for d in directions for size in (1, d.held.stop - d.held.start)])
    at = [*(axis.lo for axis in mesh.axes), t]
    Projector([field], directions, at, partition, effort=_EFFORT).add_to([means])
    if partition is not mesh.partition:
        means = means[tuple(index for part in own for index in (slice(None), part))]
    pairs = zip(mesh.names, mesh.cells, strict=True)
    means = means.reshape(
        [s for n, c in pairs for s in ((c, count) if n in field.variables else (1, 1))]
    )
    return means.transpose([axis ^ 1 for axis in range(means.ndim)])
