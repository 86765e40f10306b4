"""Gaussian puffs, in which a release is carried until it meets the mesh. See puffs.c.j2."""

import ctypes
import math
from collections.abc import Collection, Iterator, Sequence
from ctypes import c_double, c_long, c_void_p
from functools import cache

import numpy as np

from ...build import load_template
from ...domain.axis import BOUNDARIES
from ...domain.coast import Coast, pairs
from ...fields.sizes import MAX_AXES, WIDEST_VECTOR
from ...space.legendre import gauss, projection
from ...space.mesh import Mesh

_ROOM = 2**15 + 8  # Puffs made at a time. Rows a power of two apart would share cache sets.


def least_width(k: int, diffuses: bool = True, bounded: bool = False) -> float:
    """The standard deviation, in cells, of the narrowest Gaussian that the mesh can carry.

    That takes a wider one if nothing will smooth it. One that must stay positive cannot make up
    for its width, and does better narrower.
    """
    return min((1.4 if not diffuses else 0.7 if bounded else 1.0) / (k + 1), 0.6)


class _Axis(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("cells", "boundary", "first", "held", "stride", "sharpens")),
        ("least_width", c_double),
        *((name, c_void_p) for name in ("edges", "profile")),
        ("runs", c_long * 5),
    )


class _Mesh(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("axes", "bounded")),
        *((name, c_void_p) for name in ("open_sides", "wet", "queue")),
        ("axis", _Axis * MAX_AXES),
    )


class Puffs:
    """No puff is narrower than `least_width`.

    Along a `diffusing` axis, one that should be narrower gets negative fringes, unless it must be
    `bounded`. They give it its true variance, so diffusion soon makes it the true Gaussian.
    """

    def __init__(self, mesh: Mesh, bounded: bool, diffusing: Collection[int], coast: Coast | None):
        self._library, self._mesh = _library(mesh.k), _Mesh(len(mesh.axes), bounded)
        self._arrays = []  # They own what the addresses point to.
        if coast:
            sides = np.zeros(coast.wet.shape, np.uint8)
            for d, faces in enumerate(coast.open_faces):
                for way, is_open in enumerate(pairs(faces, d)):
                    sides |= is_open.astype(np.uint8) << (2 * d + way)
            self._arrays += [sides, np.zeros_like(sides), np.empty(sides.size, c_long)]
            self._mesh.open_sides, self._mesh.wet, self._mesh.queue = (
                array.ctypes.data for array in self._arrays
            )
        for d, (axis, held) in enumerate(zip(mesh.axes, mesh.held, strict=True)):
            edges = np.pad(axis.edges, (0, WIDEST_VECTOR), mode="edge")
            profile = np.zeros((mesh.k + 1, axis.cells + WIDEST_VECTOR))
            self._arrays += [edges, profile]
            self._mesh.axis[d] = _Axis(
                axis.cells,
                BOUNDARIES.index(axis.boundary),
                held.start,
                mesh.cells[d],
                math.prod(mesh.shape[2 * d + 2 :]),
                d in diffusing and not bounded,
                least_width(mesh.k, d in diffusing, bounded),
                edges.ctypes.data,
                profile.ctypes.data,
            )

    def cut(self, cubics: np.ndarray, fewest_pairs: int) -> Iterator[np.ndarray]:
        """From cubics shaped (streak, quantity, power), the rows that `cut_streaks` describes."""
        cubics, done = np.ascontiguousarray(cubics), c_long(0)
        count, quantities, _ = cubics.shape
        while done.value < count:
            rows = np.empty((4 + quantities, _ROOM))
            given = (ctypes.addressof(self._mesh), cubics.ctypes.data, quantities, count)
            room = (fewest_pairs, rows.ctypes.data, _ROOM)
            yield rows[:, : self._library.cut_streaks(*given, ctypes.addressof(done), *room)]

    def add(
        self, puffs: np.ndarray, masses: np.ndarray, fields: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Gives the share of each puff that lies in the domain, whichever process holds that."""
        puffs, masses = np.ascontiguousarray(puffs), np.ascontiguousarray(masses)
        addresses = np.array([field.ctypes.data for field in fields], np.uintp)
        inside = np.empty(puffs.shape[1])
        given = (ctypes.addressof(self._mesh), puffs.ctypes.data, masses.ctypes.data, len(inside))
        self._library.add_puffs(*given, addresses.ctypes.data, len(fields), inside.ctypes.data)
        return inside


@cache
def _library(k: int) -> ctypes.CDLL:
    samples = max(k + 4, 2 * k)
    context = {
        "weights": gauss(k + 1)[1].tolist(),
        "places": ((1 + gauss(samples)[0]) / 2).tolist(),
        "projection": projection(k, samples).tolist(),
    }
    library = load_template("dispersion/puffs.c.j2", context)
    address, count = c_void_p, c_long
    cut, add = library.cut_streaks, library.add_puffs
    cut.argtypes = [address, address, count, count, address, c_double, address, count]
    add.argtypes = [address, address, address, count, address, count, address]
    cut.restype, add.restype = count, None
    return library
