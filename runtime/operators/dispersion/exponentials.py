"""exp and its kin, phi_j(z) = sum over n of z^n / (n + j)!, of numbers and of matrices."""

import math

import numpy as np

_SMALL = 0.5
_TERMS = 14  # Of a series, for double precision within _SMALL.


def phis(z: np.ndarray, count: int) -> list[np.ndarray]:
    """The first so many, from phi_0 = exp."""
    with np.errstate(all="ignore"):
        found = [np.exp(z)]
        if count > 1:
            found.append(np.where(z == 0, 1.0, np.expm1(z) / z))
        for j in range(2, count):
            series = np.polyval([1 / math.factorial(n + j) for n in range(_TERMS)][::-1], z)
            recurred = (found[-1] - 1 / math.factorial(j - 1)) / z
            found.append(np.where(np.abs(z) < _SMALL, series, recurred))
    return found


def matrix_phis(a: np.ndarray, count: int, acyclic: np.ndarray) -> list[np.ndarray]:
    """Up to three, of matrices shaped (row, column, ...), by scaling and squaring.

    In the `acyclic` rows, those of species that never turn back into themselves, exp has a known
    diagonal. With that put back at each squaring, the rates of a chain may be any distance apart.
    """
    if len(a) == 1:
        return phis(a, count)
    size, rows = len(a), np.flatnonzero(acyclic)
    identity = np.eye(size).reshape(size, size, *[1] * (a.ndim - 2))
    norm = float(np.abs(a).sum(axis=0).max(initial=0))
    squarings = max(math.ceil(math.log2(norm / _SMALL)), 0) if norm else 0
    a = np.ldexp(a, -squarings)
    # The end of a chain is first reached by a high power.
    series = [identity / math.factorial(last := _TERMS + min(size, 100))]
    for n in reversed(range(last)):
        series = [product(a, series[0]) + identity / math.factorial(n), *series[: count - 1]]
    with np.errstate(all="ignore"):
        for done in range(1, squarings + 1):
            grown = series[0] + identity
            if count > 2:
                series[2] = (product(grown, series[2]) + series[1]) / 4
            if count > 1:
                series[1] = product(grown, series[1]) / 2
            series[0] = product(series[0], series[0])
            series[0][rows, rows] = np.exp(np.ldexp(a[rows, rows], done))
    return series


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij...,jk...->ik...", a, b)
