"""The potential of a piecewise polynomial density, on a periodic mesh of even cells.

The density's Fourier coefficients are exact, and so is the projection of each wave back on the
cells. The waves left out are shorter than the nodes' spacing, and only the density's jumps feed
them, so the field is that of the exact solve to order k + 2.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ..domain.axis import Axis
from ..support.blocks import by_columns
from ..support.memory import require_memory
from . import continuous
from .legendre import gauss, interpolation

_POINTS = 48  # Of a Gauss rule that integrates the shortest wave to round-off at every degree.
_WORKING_ARRAYS = 6


class Poisson:
    """-div grad potential = density - mean density. Densities are given at the Gauss nodes.

    Along each axis it keeps the longest waves: `waves` of them for each cell, and at least k + 1.
    A wave is named by its turn, the part of a period by which it advances from cell to cell, and
    by its alias among those of that turn. The first axis needs only half of the turns.
    """

    def __init__(self, axes: Sequence[Axis], k: int, waves: int | None = None):
        waves = waves or 2 * k + 3
        size = 8 * _WORKING_ARRAYS * math.prod(waves * axis.cells for axis in axes)
        require_memory(size, "The field solve", "Use fewer cells or a lower degree.")
        self._axes, self._k = axes, k
        self._periods = [_periods(axis.cells, waves, is_half=i == 0) for i, axis in enumerate(axes)]
        points, weights = gauss(_POINTS)
        self._to_nodes = self._from_waves(
            interpolation(k, points).T * weights / gauss(k + 1)[1][:, None], points
        )
        self._to_waves = [
            np.ascontiguousarray(matrix.conj().swapaxes(1, 2) * gauss(k + 1)[1])
            for matrix in self._to_nodes
        ]
        # The waves are held with their axes in reverse order.
        periods = np.ix_(*(periods.ravel() for periods in self._periods[::-1]))[::-1]
        self._wavenumbers = [
            2 * np.pi * p / axis.widths[0] for p, axis in zip(periods, axes, strict=True)
        ]
        self._squared = squared = sum(wavenumber**2 for wavenumber in self._wavenumbers)
        for p in periods:  # The shortest wave has no partner that runs the other way.
            squared = np.where(p == -waves / 2, np.inf, squared)
        self._inverse = 1 / np.where(squared == 0, np.inf, squared)

    def field(self, density: np.ndarray) -> list[np.ndarray]:
        """Each component of the potential's gradient, at the Gauss nodes."""
        waves = self.solve(density)
        return [
            self._on_cells(1j * wavenumber * waves, self._to_nodes).reshape(density.shape)
            for wavenumber in self._wavenumbers
        ]

    def solve(self, density: np.ndarray) -> np.ndarray:
        """The potential's waves."""
        mean = density.mean()

        def to_waves(i: int, lines: np.ndarray) -> np.ndarray:
            lines = lines.reshape(self._k + 1, self._axes[i].cells, -1)
            spectrum = np.fft.fft(lines, axis=1) if i else np.fft.rfft(lines - mean, axis=1)
            return (self._to_waves[i] @ spectrum.swapaxes(0, 1)).reshape(-1, lines.shape[2])

        values: np.ndarray = density.reshape((self._k + 1) * self._axes[0].cells, -1)
        for i in range(len(self._axes)):
            values = by_columns(partial(to_waves, i), values, transposes=i + 1 < len(self._axes))
        values = values.reshape(self._inverse.shape)
        values *= self._inverse
        return values

    def potential(self, waves: np.ndarray) -> np.ndarray:
        """As a continuous polynomial of degree k + 1, shaped as a state: see continuous.py."""
        return self._on_cells(waves, self._to_continuous)

    def energy(self, waves: np.ndarray) -> float:
        """Half the integral of the gradient's square."""
        squares = (waves.real**2 + waves.imag**2) * self._squared
        by_turn = squares.reshape(-1, *self._periods[0].shape).sum(axis=0).sum(axis=1)
        left_out = by_turn[1 : (self._axes[0].cells + 1) // 2]  # Their opposites are alike.
        scale = math.prod(axis.length / axis.cells**2 for axis in self._axes)
        return float(scale * (by_turn.sum() + left_out.sum()) / 2)

    @cached_property
    def _to_continuous(self) -> list[np.ndarray]:
        return self._from_waves(*continuous.projection(self._k, _POINTS))

    def _from_waves(self, rule: np.ndarray, points: np.ndarray) -> list[np.ndarray]:
        """A rule on points of a cell, applied to each axis's waves: (turn, unknown, alias)."""
        matrices = []
        for periods in self._periods:
            aliases, turns = np.arange(periods.shape[1]), periods[:, 0]
            by_alias, by_turn = (np.exp(1j * np.pi * np.outer(n, points)) for n in (aliases, turns))
            matrices.append(np.einsum("tg,qag->tqa", by_turn, rule[:, None] * by_alias, order="C"))
        return matrices

    def _on_cells(self, values: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
        def to_cells(i: int, waves: np.ndarray) -> np.ndarray:
            (turns, unknowns, aliases), count = matrices[i].shape, waves.shape[1]
            spectrum = np.empty((unknowns, turns, count), complex)
            np.matmul(matrices[i], waves.reshape(turns, aliases, -1), out=spectrum.swapaxes(0, 1))
            lines = (np.fft.ifft if i else np.fft.irfft)(spectrum, self._axes[i].cells, axis=1)
            return lines.reshape(-1, count)

        values = values.reshape(len(values), -1)
        for i in reversed(range(len(matrices))):
            values = by_columns(partial(to_cells, i), values, transposes=i > 0)
        return values.reshape([size for axis in self._axes for size in (self._k + 1, axis.cells)])


def _periods(cells: int, waves: int, is_half: bool) -> np.ndarray:
    """How many periods of each wave fit in a cell, shaped (turn, alias)."""
    turns = np.arange(cells // 2 + 1 if is_half else cells) / cells
    return (turns + np.ceil(-waves / 2 - turns))[:, None] + np.arange(waves)
