"""How well the mesh resolves a field: the size of the first Legendre mode that it leaves out."""

import math
from collections.abc import Sequence
from ctypes import c_double, c_long, c_void_p
from dataclasses import dataclass
from functools import cache, lru_cache, partial, reduce
from typing import Any

import numpy as np

from ..build import load_template
from ..domain.axis import Axis
from .legendre import gauss, modes_from_samples
from .mesh import Mesh, Patch


@dataclass(frozen=True)
class Resolution:
    """Root mean squares over the domain, for each field. A mixing ratio is taken as such."""

    size: np.ndarray  # The rest are over this.
    lost: np.ndarray  # By field and axis: the first mode left out.
    tail: np.ndarray  # All those left out.
    jumps: np.ndarray  # At the faces.
    slope: np.ndarray  # The change across a cell.

    @property
    def error(self) -> np.ndarray:
        return np.sqrt(np.square(self.lost).sum(axis=1))

    def over(self, least: np.ndarray) -> "Resolution":
        """With no size below the least one."""
        size = np.maximum(self.size, least)
        share = self.size / np.where(size > 0, size, 1)
        scaled = (part * share for part in (self.tail, self.jumps, self.slope))
        return Resolution(size, self.lost * share[:, None], *scaled)


def resolution(mesh: Mesh, state: np.ndarray, carried: bool) -> Resolution:
    """All processes must call it."""
    # Each field is scaled to about 1, so that no square overflows.
    peaks = mesh.partition.max(np.array([max(u.max(initial=0), -u.min(initial=0)) for u in state]))
    if carried:
        peaks[1:] /= peaks[0] or 1
    sums = np.zeros((len(state), len(mesh.axes), 5))

    def add(axis: int, fields: np.ndarray, patch: Patch) -> None:
        before, after = _product(patch.weights[:axis]), _product(patch.weights[axis + 1 :])
        shape = len(before), mesh.k + 1, mesh.axes[axis].cells, len(after)
        tables = _rows(mesh.k), _tables(mesh.axes[axis], mesh.k), before, after
        addresses = [table.ctypes.data for table in tables]
        for i in np.flatnonzero(peaks > np.finfo(float).tiny).tolist():
            u, density = fields[i].ctypes.data, fields.ctypes.data if carried and i else None
            load_add_squares()(
                u, density, 1 / peaks[i], *shape, *addresses, sums[i, axis].ctypes.data
            )

    for axis in range(len(mesh.axes)):
        mesh.partition.on_whole_lines(mesh, state, axis, partial(add, axis))
    sums = mesh.partition.sum(sums)
    size = sums[:, 0, 0] / math.prod(axis.length for axis in mesh.axes)
    shares = sums / np.where(size > 0, sums[:, 0, 0], 1)[:, None, None]
    jumps, slope = np.sqrt(shares[..., 3:].sum(axis=1)).T
    lost, top = shares[..., 1], shares[..., 2]
    # Where the top mode changes by its own size from cell to cell, the modes fall off slowly.
    change = np.minimum(lost * (4 * mesh.k + 2) ** 2 / np.where(top > 0, top, np.inf), 2)
    tail = np.sqrt((lost * (1 + (4 * mesh.k + 2) / 3 * change) ** 2).sum(axis=1))
    return Resolution(np.sqrt(size) * peaks, np.sqrt(lost), tail, jumps, slope)


def in_own_terms(values: np.ndarray, field: int, carried: bool) -> np.ndarray:
    """One field of some of a state's values: under a density, a tracer's ratio to it."""
    if not (carried and field):
        return values[field]
    return np.divide(values[field], values[0], np.zeros(values.shape[1:]), where=values[0] != 0)


def _product(weights: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(np.multiply.outer, weights, np.ones(1)).ravel()


@cache
def _rows(k: int) -> np.ndarray:
    modes = modes_from_samples(k, k + 1)
    ends = np.vander([-1.0, 1.0], k + 1, increasing=True) @ modes
    return np.ascontiguousarray(np.vstack([modes[k], ends, gauss(k + 1)[1]]))


@lru_cache(maxsize=4)
def _tables(axis: Axis, k: int) -> np.ndarray:
    """Top modes are compared as if on the narrower cell. The last cell has no next one."""
    widths, tables = axis.widths, np.zeros((4, axis.cells))
    narrower = np.minimum(widths[1:], widths[:-1])
    tables[0], tables[1, :-1] = widths, (widths[1:] + widths[:-1]) / 2
    tables[2:, :-1] = (narrower / [widths[:-1], widths[1:]]) ** k
    return tables


@cache
def load_add_squares() -> Any:
    function = load_template("estimate/resolution.c.j2", {}).add_squares
    function.argtypes = [c_void_p, c_void_p, c_double, *[c_long] * 4, *[c_void_p] * 5]
    function.restype = None
    return function
