"""A curved grid on the sphere: which of its cells holds a point, and how fine it is."""

import ctypes
from functools import cache

import numpy as np

from ...domain.axis import Axis
from ...support.errors import InputError
from ...support.memory import require_memory

Lattice = tuple[np.ndarray, np.ndarray]  # Even longitudes and latitudes, in degrees.

_FOUND = np.dtype(  # Found in locate.c.j2.
    [("cell", "i8"), ("along", "f4", 2), ("edge", "c8", 2), ("rank", "f4")], align=True
)
_SEAM = 1.5  # A grid closes on itself if its seam is at most this many of the steps beside it.
_WIDEST = 30  # Usual steps. Wider cells lead to points that a model left unset.
_PROBES = 129
# Interpolating twice adds an error, which falls with the square of the lattice's refinement.
_MOST_REFINEMENT = 4
_REFINED_POINTS = 1_000_000  # In a slice, up to which the lattice is refined.


class CurvedGrid:
    def __init__(self, lon: np.ndarray, lat: np.ndarray):
        """Both are in degrees, and shaped (y, x)."""
        self.lon, self.lat = lon, lat
        require_memory(100 * lon.size, f"A grid of {lon.size:,} points", "Cut out a region.")
        points = unit_vectors(lon, lat)
        # The stored index of each row and column, with the first again after a seam.
        self.indices = [_closed(np.moveaxis(points, axis, 0)) for axis in (0, 1)]
        self.points = np.ascontiguousarray(points[np.ix_(*self.indices)])
        stride = max(min(lon.shape) // 50, 1)
        steps = np.linalg.norm((points[1:, 1:] - points[:-1, :-1])[::stride, ::stride], axis=-1)
        self.widest = _WIDEST * float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0

    def locate(self, lattice: Lattice) -> np.ndarray:
        """One record for each point of the lattice. Its cell is -1 outside the grid."""
        found = np.zeros([line.size for line in lattice], _FOUND)
        found["cell"] = -1
        lon, lat = map(_Line, lattice)
        sizes = map(ctypes.c_long, self.points.shape[:2])
        points, records = (ctypes.c_void_p(a.ctypes.data) for a in (self.points, found))
        lines = ctypes.byref(lon), ctypes.byref(lat)
        _library().locate(points, *sizes, ctypes.c_double(self.widest), *lines, records)
        return found

    def lattice(self, lon: Axis, lat: Axis, levels: int, has_land: bool) -> Lattice:
        """Points over the domain, at least as close as the grid's own in nine tenths of it."""
        probes = np.linspace(lon.lo, lon.hi, _PROBES), np.linspace(lat.lo, lat.hi, _PROBES)
        found = self.locate(probes)
        if not (inside := found["cell"] >= 0).any():
            raise InputError(
                f"The domain, with lon from {lon.lo:g} to {lon.hi:g} and lat from {lat.lo:g} to "
                f"{lat.hi:g}, lies outside the data's grid, which spans {self.extent()}. Change "
                "the axes."
            )
        edges = found["edge"][inside].astype(complex)
        area = abs((edges[:, 0].conj() * edges[:, 1]).imag)
        ring = np.broadcast_to(np.cos(np.radians(probes[1])), inside.shape)[inside]
        # The way east, and the way north, that leads across one cell.
        steps = area / abs(edges.imag).max(axis=1) / ring, area / abs(edges.real).max(axis=1)
        counts = np.radians([lon.length, lat.length]) / np.quantile(steps, 0.1, axis=1)
        refinement = int(np.sqrt(_REFINED_POINTS / (levels * counts.prod())))
        # At half the spacing, a strip of land that is one point wide stays unbroken.
        sizes = np.ceil(counts * np.clip(refinement, 1 + has_land, _MOST_REFINEMENT)) + 1
        require_memory(
            (150 + 40 * levels) * sizes.prod(),
            f"Regridding to {sizes[0]:,.0f} x {sizes[1]:,.0f} points",
            "Shrink the domain, or coarsen the data.",
        )
        columns, rows = map(int, sizes)
        return np.linspace(lon.lo, lon.hi, columns), np.linspace(lat.lo, lat.hi, rows)

    def tangents(self, crop: tuple[slice, ...], axis: int) -> np.ndarray:
        """The way in space in which the index along `axis` grows, shaped (3, y, x)."""
        size, is_closed = self.lon.shape[axis], self.indices[axis][-1] == 0
        wider = np.arange(crop[axis].start - 1, crop[axis].stop + 1)
        wider = wider % size if is_closed else wider.clip(0, size - 1)
        lines = np.moveaxis(self.points, axis, 0)[wider, crop[1 - axis]]
        chords = np.diff(lines, axis=0)
        lengths = np.linalg.norm(chords, axis=-1, keepdims=True)
        is_edge = (lengths > 0) & (lengths < self.widest)
        ways = np.divide(chords, lengths, out=np.zeros_like(chords), where=is_edge)
        return np.moveaxis(ways[1:] + ways[:-1], (-1, 0), (0, 1 + axis))

    def extent(self) -> str:
        known = np.isfinite(self.lon + self.lat)
        if not known.any():
            return "no points"
        lon, lat = self.lon[known], self.lat[known]
        lon = min((lon, lon % 360, short_way(lon)), key=lambda x: round(np.ptp(x), 3))
        return f"lon {lon.min():.5g} to {lon.max():.5g} and lat {lat.min():.5g} to {lat.max():.5g}"


def short_way(degrees: np.ndarray) -> np.ndarray:
    """The same angles, from -180 to 180."""
    return (degrees + 180) % 360 - 180


def unit_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    ring = np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)], axis=-1)


def east_and_north(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors in space, shaped (3, ...)."""
    shape = np.broadcast_shapes(lon.shape, lat.shape)
    cos_x, sin_x, cos_y, sin_y = (
        np.broadcast_to(f(np.radians(a)), shape) for a in (lon, lat) for f in (np.cos, np.sin)
    )
    east = np.array([-sin_x, cos_x, np.zeros(shape)])
    return east, np.array([-sin_y * cos_x, -sin_y * sin_x, cos_y])


def _closed(lines: np.ndarray) -> np.ndarray:
    seam, step = (np.linalg.norm(lines[a] - lines[b], axis=-1) for a, b in ((0, -1), (0, 1)))
    known = np.isfinite(seam + step)
    near = (seam <= _SEAM * step) & (seam > 0.1 * step)
    # Ocean models repeat a column or two, which closes the grid already.
    overlaps = len(lines) < 4 or np.allclose(lines[0], lines[-2], atol=0.1 * np.nanmin([*step, 1]))
    closes = known.any() and near[known].mean() > 0.5 and not overlaps
    return np.arange(len(lines) + closes) % len(lines)


class _Line(ctypes.Structure):
    _fields_ = (
        ("size", ctypes.c_long),
        ("first", ctypes.c_double),
        ("step", ctypes.c_double),
        ("cosine", ctypes.c_void_p),
        ("sine", ctypes.c_void_p),
    )

    def __init__(self, degrees: np.ndarray):
        angles = np.radians(degrees)
        self.tables = np.cos(angles), np.sin(angles)
        step = (angles[-1] - angles[0]) / (angles.size - 1)
        super().__init__(angles.size, angles[0], step, *(t.ctypes.data for t in self.tables))


@cache
def _library() -> ctypes.CDLL:
    from ...build import load_template

    return load_template("gridded/locate.c.j2", {})
