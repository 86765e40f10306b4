"""Bilinear weights that bring slices from a curved grid to a longitude-latitude lattice."""

from functools import cached_property

import numpy as np

from .curvilinear import CurvedGrid, Lattice, east_and_north, unit_vectors


class Remap:
    """Slices come with the grid's y and x last, cut to `crop`, and leave with lon and lat last."""

    def __init__(self, grid: CurvedGrid, lattice: Lattice):
        self.lattice = lattice
        found = grid.locate(lattice)
        self.outside = found["cell"] < 0
        if self.outside.any():
            found = _continued(found, lattice)
        self.s, self.t = (found["along"][..., i].astype(float) for i in (0, 1))
        first = np.divmod(np.maximum(found["cell"], 0), grid.points.shape[1])
        rows, columns = ([of[at], of[at + 1]] for of, at in zip(grid.indices, first, strict=True))
        self.crop = tuple(slice(int(np.min(at)), int(np.max(at)) + 1) for at in (rows, columns))
        self.lon, self.lat = grid.lon[self.crop].copy(), grid.lat[self.crop].copy()
        self._tangents = [grid.tangents(self.crop, axis) for axis in (1, 0)]
        j0, i0, width = self.crop[0].start, self.crop[1].start, self.lon.shape[1]
        self._corners = [(j - j0) * width + (i - i0) for j in rows for i in columns]

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        a, b, c, d = self._at_corners(values)
        a += self.s * (b - a)
        c += self.s * (d - c)
        a += self.t * (c - a)
        return a

    def mask(self, masked: np.ndarray) -> np.ndarray:
        """Points whose nearest is masked, and a band between masked points on a diagonal."""
        a, b, c, d = self._at_corners(masked)
        east, north = self.s > 0.5, self.t > 0.5
        nearest = np.where(north, np.where(east, d, c), np.where(east, b, a))
        rising, falling = abs(self.s - self.t) <= 0.5, abs(self.s + self.t - 1) <= 0.5
        return nearest | (a & d & rising) | (b & c & falling)

    def _at_corners(self, values: np.ndarray) -> list[np.ndarray]:
        flat = values.reshape(*values.shape[:-2], -1)
        return [flat.take(corner, axis=-1) for corner in self._corners]

    @property
    def frame(self) -> np.ndarray:
        """East + i north at each point of the lattice, in space."""
        east, north = east_and_north(*np.ix_(*self.lattice))
        return east + 1j * north

    @property
    def is_mirrored(self) -> bool:
        """Whether the stored y runs to the right of the stored x."""
        x, y = (np.moveaxis(tangent, 0, -1) for tangent in self._tangents)
        return bool(np.nansum(np.cross(x, y) * unit_vectors(self.lon, self.lat)) < 0)

    @cached_property
    def headings(self) -> tuple[np.ndarray, np.ndarray]:
        """The ways of the stored x and of the y to its left, as east + i north of length 1."""
        frame = self.frame
        x, y = ((self.interpolate(tangent) * frame).sum(axis=0) for tangent in self._tangents)
        return x / abs(x), y / abs(y) * np.sign((x.conj() * y).imag)


def _continued(found: np.ndarray, lattice: Lattice) -> np.ndarray:
    """Each point outside the grid takes the nearest one inside, along its parallel or meridian."""
    lon, lat = lattice
    steps = (lon[1] - lon[0]) * np.cos(np.radians(lat)), lat[1] - lat[0]
    for _ in range(2):  # Off a corner, neither line meets the grid at first.
        inside, nearest, shortest = found["cell"] >= 0, found.copy(), np.full(found.shape, np.inf)
        for axis, index in enumerate(np.indices(found.shape, dtype=float)):
            before = np.maximum.accumulate(np.where(inside, index, -np.inf), axis)
            after = np.minimum.accumulate(np.flip(np.where(inside, index, np.inf), axis), axis)
            for other in (before, np.flip(after, axis)):
                distance = abs(other - index) * steps[axis]
                at = list(np.nonzero(closer := ~inside & (distance < shortest)))
                at[axis] = other[closer].astype(int)
                nearest[closer], shortest[closer] = found[tuple(at)], distance[closer]
        found = nearest
    return found
