"""Polynomials of degree k + 1 that join at the faces, and so have k + 1 unknowns in each cell.

With z from -1 to 1 across a cell, the polynomial is

    left (1 - z)/2 + right (1 + z)/2 + (1 - z^2) (c_1 + c_2 z + ... + c_k z^(k-1)).

The cell holds `left` and the c's, and `right` is the next cell's `left`.
"""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import legvander

from .legendre import gauss


def _basis(k: int) -> list[Polynomial]:
    """In the order left, c_1 to c_k, right."""
    z = Polynomial([0, 1])
    return [(1 - z) / 2, *((1 - z**2) * z**m for m in range(k)), (1 + z) / 2]


def projection(k: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights that give a cell's unknowns from a function's values, and the points of those.

    It keeps the values at the faces and k moments, by a Gauss rule of `count` points. So its slope
    is the L2 projection of the function's slope.
    """
    nodes, weights = gauss(count)
    points = np.concatenate([[-1], nodes, [1]])
    kept = np.zeros((k + 2, count + 2))
    kept[0, 0] = kept[-1, -1] = 1
    kept[1:-1, 1:-1] = legvander(nodes, k)[:, :k].T * weights
    values = np.stack([function(points) for function in _basis(k)], axis=1)
    return np.linalg.solve(kept @ values, kept)[:-1], points


@cache
def slopes(k: int) -> np.ndarray:
    """d/dz at the Gauss nodes, from left, the c's and right."""
    return np.stack([function.deriv()(gauss(k + 1)[0]) for function in _basis(k)], axis=1)
