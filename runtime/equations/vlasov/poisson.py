"""The electric field of a piecewise polynomial density, on a periodic mesh of even cells.

The density's Fourier coefficients are exact, and so is the projection of each wave back on the
cells. The waves left out are shorter than the nodes' spacing, and only the density's jumps feed
them, so the field is that of the exact solve to order k + 2.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...domain.axis import Axis
from ...space.legendre import gauss, interpolation
from ...support.memory import require_memory

_POINTS = 48  # Of a Gauss rule that integrates the shortest wave to round-off at every degree.
_WORKING_ARRAYS = 5


class Poisson:
    """div E = mean density - density, where E is a gradient."""

    def __init__(self, axes: Sequence[Axis], k: int):
        aliases = np.arange(-k - 1, k + 2)
        waves = math.prod(len(aliases) * axis.cells for axis in axes)
        require_memory(
            16 * _WORKING_ARRAYS * waves, "The field solve", "Use fewer cells or a lower degree."
        )
        self._shape = tuple(size for axis in axes for size in (k + 1, axis.cells))
        self._to_waves, self._to_nodes, wavenumbers = [], [], []
        for axis in axes:
            turns = np.fft.fftfreq(axis.cells)  # In one cell.
            coefficients = _coefficients(k, aliases, turns)
            self._to_waves.append(coefficients)
            self._to_nodes.append((coefficients.conj() / gauss(k + 1)[1]).swapaxes(1, 2))
            wavenumbers.append(2 * np.pi * (aliases[:, None] + turns).ravel() / axis.widths[0])
        grid = np.ix_(*wavenumbers)
        squared = sum(wavenumber**2 for wavenumber in grid)
        squared = np.where(squared == 0, np.inf, squared)  # The background cancels the mean.
        shape = [size for axis in axes for size in (len(aliases), axis.cells)]
        self._symbols = [(1j * wavenumber / squared).reshape(shape) for wavenumber in grid]

    def field(self, density: np.ndarray) -> list[np.ndarray]:
        """Each component at the Gauss nodes, from the density there, in the order of a state."""
        cells = tuple(range(1, len(self._shape), 2))
        spectrum = np.fft.fftn((density - density.mean()).reshape(self._shape), axes=cells)
        waves = _apply(self._to_waves, spectrum)
        spectra = (_apply(self._to_nodes, symbol * waves) for symbol in self._symbols)
        return [np.fft.ifftn(s, axes=cells).real.reshape(density.shape) for s in spectra]


def _coefficients(k: int, aliases: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """A cell's mean of each nodal polynomial times each wave, shaped (turn, alias, node)."""
    points, weights = gauss(_POINTS)
    in_aliases, in_turns = (np.exp(-1j * np.pi * np.outer(n, points)) for n in (aliases, turns))
    weighted = np.einsum("ag,g,gq->aqg", in_aliases, weights, interpolation(k, points))
    return np.einsum("tg,aqg->taq", in_turns, weighted)


def _apply(matrices: Sequence[np.ndarray], values: np.ndarray) -> np.ndarray:
    """Along each axis, applies each turn's own matrix. einsum wakes no BLAS threads."""
    for axis, matrix in enumerate(matrices):
        before, after = values.shape[: 2 * axis], values.shape[2 * axis + 2 :]
        rows = values.reshape(math.prod(before), -1, len(matrix), math.prod(after))
        values = np.einsum("tpq,bqta->bpta", matrix, rows).reshape(*before, -1, len(matrix), *after)
    return values
