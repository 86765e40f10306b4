"""Integrals of the distribution, each set in one pass over the state.

The state is read as a matrix: a row for each node in space, a column for each node in velocity.
Threads share out the rows, and a row's sums do not depend on who takes it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...space.mesh import Mesh, within
from ...sweeps.thread_pool import ThreadPool

_LONGEST_DOT = 8192  # BLAS takes a longer product on threads of its own.
_BLOCK_VALUES = 2**17  # A block and its squares stay in cache.


@dataclass(frozen=True)
class Totals:
    density: np.ndarray
    mass: float
    kinetic_energy: float
    l2_norm: float
    at_edges: np.ndarray  # The mean of f on each velocity axis's lowest and highest nodes.


class Moments:
    """`space` is the whole mesh in space. All processes must call each method."""

    def __init__(self, mesh: Mesh, space: Mesh):
        self._mesh, self._space, count = mesh, space, len(space.axes)
        self._in_space = _product(mesh.patch.weights[:count])
        self._weights = _product(mesh.patch.weights[count:])
        squared_speeds = sum(v**2 for v in np.ix_(*mesh.patch.nodes[count:]))
        self._energies = self._weights * np.ravel(squared_speeds) / 2

    def density(self, state: np.ndarray, pool: ThreadPool) -> np.ndarray:
        """At all the nodes in space, on every process."""
        (held,) = self._row_sums(state, pool, [(1, self._weights)])
        return self._everywhere(held)

    def totals(self, state: np.ndarray, pool: ThreadPool) -> Totals:
        terms = [(1, self._weights), (1, self._energies), (2, self._weights)]
        rows, partition = self._row_sums(state, pool, terms), self._mesh.partition
        mass, energy, squares = partition.sum((rows * self._in_space).sum(axis=1)).tolist()
        at_edges = partition.sum(self._at_edges(state))
        return Totals(self._everywhere(rows[0]), mass, energy, math.sqrt(squares), at_edges)

    def _row_sums(
        self, state: np.ndarray, pool: ThreadPool, terms: Sequence[tuple[int, np.ndarray]]
    ) -> np.ndarray:
        """For each power of f and its weights, every row's weighted sum."""
        matrix = state.reshape(len(self._in_space), 1, len(self._weights))
        sums = np.zeros((len(terms), len(matrix), 1))
        width = min(max(len(self._weights), 1), _LONGEST_DOT)

        def add_up(rows: slice) -> None:
            for columns in _slices(len(self._weights), width):
                block = matrix[rows, :, columns]
                for total, (power, weights) in zip(sums, terms, strict=True):
                    total[rows] += (block if power == 1 else block * block) @ weights[columns]

        pool.share(add_up, _slices(len(matrix), _BLOCK_VALUES // width))
        return sums[..., 0]

    def _everywhere(self, held: np.ndarray) -> np.ndarray:
        space, count = self._space, len(self._space.axes)
        whole = np.zeros(space.shape)
        whole[within(self._mesh.held[:count])] = held.reshape(self._mesh.shape[: 2 * count])
        return self._mesh.partition.sum(whole).reshape([len(x) for x in space.patch.nodes])

    def _at_edges(self, state: np.ndarray) -> np.ndarray:
        mesh, count = self._mesh, len(self._space.axes)
        shares = [w / axis.length for w, axis in zip(mesh.patch.weights, mesh.axes, strict=True)]
        f = state.reshape([len(share) for share in shares])
        means = np.zeros((f.ndim, 2))
        for i in range(count, f.ndim):
            holds = mesh.held[i].start == 0, mesh.held[i].stop == mesh.axes[i].cells
            for end in (0, -1):
                if holds[end] and f.size:
                    mean = np.moveaxis(f, i, 0)[end]
                    for share in shares[:i] + shares[i + 1 :]:
                        mean = np.einsum("i...,i->...", mean, share)
                    means[i, end] = mean
        return means[count:]


def _product(weights: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(np.multiply.outer, weights).ravel()


def _slices(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]
