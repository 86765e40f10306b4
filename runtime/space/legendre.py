"""Matrices between a cell's values at its Gauss nodes and other views of the same polynomial."""

from functools import cache
from math import comb, prod

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander


@cache
def gauss(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in [-1, 1], and weights that sum to 1."""
    nodes, weights = leggauss(points)
    return nodes, weights / 2


@cache
def modes_from_samples(k: int, points: int) -> np.ndarray:
    """The L2 projection on the Legendre modes, by a Gauss rule of so many points."""
    nodes, weights = gauss(points)
    return (2 * np.arange(k + 1) + 1)[:, None] * legvander(nodes, k).T * weights


def interpolation(k: int, at: np.ndarray) -> np.ndarray:
    """The weights of the nodal values, in a new last dimension, at positions in [-1, 1]."""
    return legvander(at, k) @ modes_from_samples(k, k + 1)


@cache
def projection(k: int, points: int) -> np.ndarray:
    """The nodal values of the L2 projection, from samples at a finer Gauss rule."""
    return legvander(gauss(k + 1)[0], k) @ modes_from_samples(k, points)


@cache
def bernstein_from_values(k: int) -> np.ndarray:
    z = (1 + gauss(k + 1)[0]) / 2
    return np.linalg.inv(
        np.stack([comb(k, i) * z**i * (1 - z) ** (k - i) for i in range(k + 1)], 1)
    )


def apply_to_cells(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Applies a matrix along every axis of values shaped (node, cell, node, cell, ...)."""
    for dimension in range(0, values.ndim, 2):
        shape = values.shape
        rows = values.reshape(prod(shape[:dimension]), shape[dimension], -1)
        values = (matrix @ rows).reshape(*shape[:dimension], len(matrix), *shape[dimension + 1 :])
    return values
