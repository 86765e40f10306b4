"""One axis of a mesh: its cells and what happens at its two ends."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..support.checks import finite_number, option, whole_number
from ..support.errors import InputError

BOUNDARIES = ("periodic", "open", "wall")  # Compiled code numbers them in this order.
MAX_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class Axis:
    """The interval from `lo` to `hi` in `cells` equal cells.

    `boundary` is "periodic", "open" (inflow data enter, the solution leaves) or "wall" (no flux).
    """

    lo: float
    hi: float
    cells: int
    boundary: str = "periodic"
    _uneven_edges: np.ndarray | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "lo", finite_number(self.lo, "An axis's lo"))
        object.__setattr__(self, "hi", finite_number(self.hi, "An axis's hi"))
        object.__setattr__(self, "cells", whole_number(self.cells, "An axis's cells", 1, MAX_CELLS))
        boundary = option(self.boundary, "An axis's boundary", BOUNDARIES)
        object.__setattr__(self, "boundary", boundary)
        if not 0 < self.length < np.inf:
            raise InputError(f"An axis needs lo < hi, got lo={self.lo:g} and hi={self.hi:g}.")
        if self.length / self.cells < 64 * np.spacing(max(abs(self.lo), abs(self.hi))):
            raise InputError(
                f"{self.cells:,} cells between {self.lo!r} and {self.hi!r} are too narrow for "
                "double precision. Use fewer cells, or move the origin nearer to the axis."
            )

    @classmethod
    def from_edges(cls, edges: ArrayLike, boundary: str = "periodic") -> "Axis":
        """An axis of uneven cells, from their strictly increasing edges."""
        try:
            if np.iscomplexobj(edges):
                raise TypeError("they are complex")
            points = np.array(edges, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"An axis's edges must be real numbers: {error}.") from None
        if points.ndim != 1 or points.size < 2:
            raise InputError(
                f"An axis's edges must be a flat list of two or more, got shape {points.shape}."
            )
        if not np.isfinite(points).all():
            raise InputError("An axis's edges must be finite, got NaN or infinity among them.")
        if (steps := np.diff(points)).min() <= 0:
            at = int(np.argmax(steps <= 0))
            raise InputError(
                f"An axis's edges must increase strictly, but edge {at} is {points[at]:g} "
                f"and edge {at + 1} is {points[at + 1]:g}."
            )
        points.flags.writeable = False
        return cls(points[0], points[-1], points.size - 1, boundary, _uneven_edges=points)

    @property
    def length(self) -> float:
        return self.hi - self.lo

    @property
    def is_even(self) -> bool:
        return self._uneven_edges is None

    @property
    def edges(self) -> np.ndarray:
        if self._uneven_edges is not None:
            return self._uneven_edges
        # As np.linspace rounds them, in a quarter of its time.
        edges = np.arange(self.cells + 1.0) * (self.length / self.cells) + self.lo
        edges[-1] = self.hi
        return edges

    @property
    def widths(self) -> np.ndarray:
        if self._uneven_edges is None:
            return np.full(self.cells, self.length / self.cells)
        return np.diff(self._uneven_edges)

    @property
    def centres(self) -> np.ndarray:
        return self.edges[:-1] + self.widths / 2
