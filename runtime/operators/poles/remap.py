"""The fields around a pole, at the feet of a cap's nodes. See templates/poles/remap.c.j2."""

import ctypes
from ctypes import c_long, c_void_p
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ...build import load_template
from ...fields.sizes import WIDEST_VECTOR
from ...space.legendre import gauss, interpolation
from .feet import Feet
from .rings import Rings, address


class _Line(ctypes.Structure):
    _fields_ = (("cells", c_long), ("is_even", c_long), ("faces", c_void_p))

    def __init__(self, faces: np.ndarray, before: float, after: float, is_even: bool):
        """`before` and `after` are the widths of one more cell at each end."""
        self.kept = np.concatenate([[faces[0] - before], faces, [faces[-1] + after]])
        super().__init__(len(faces) - 1, is_even, address(self.kept))


class Remap:
    def __init__(self, rings: Rings):
        lon, lat = (rings.mesh.axes[i] for i in (rings.lon, rings.lat))
        self._rings, span = rings, 2 if lon.is_even and lat.is_even else 3
        self._around = _Line(lon.edges, lon.widths[-1], lon.widths[0], lon.is_even)
        self._across = _Line(rings.faces, rings.faces[1], 0, lat.is_even)
        count = lon.cells * rings.modes
        self._columns = np.arange(-rings.modes, count + span * rings.modes + WIDEST_VECTOR) % count
        self._first_column = rings.mesh.held[rings.lon].start * rings.modes
        self._library = _library(rings.mesh.k, span)

    def cells_to_read(self, distance: float) -> int:
        """For feet up to a distance from the pole."""
        return int(np.searchsorted(self._rings.faces, distance, "right")) + 1

    def wrapped(self, values: np.ndarray) -> np.ndarray:
        """Whole rings, continued past the seam."""
        return values.take(self._columns, axis=-1)

    def at(self, feet: Feet, cells: slice, wrapped: np.ndarray) -> np.ndarray:
        """One level's fields, shaped (field, ring, column), at the feet of the nodes in `cells`."""
        modes, (rows, columns) = self._rings.modes, feet.lons.shape
        out, read = np.empty((len(wrapped), rows, columns)), wrapped.shape[1] // modes
        # A foot can lie beyond the last cell only by the error in a sampled top speed.
        distances = np.minimum(feet.distances, self._rings.faces[read] * (1 - 1e-6))
        self._library.remap(
            *(ctypes.byref(self._around), ctypes.byref(self._across), read),
            *(address(wrapped), len(wrapped), wrapped.strides[0] // 8, wrapped.shape[2]),
            *(address(feet.lons), address(distances)),
            *(cells.start * modes, rows, self._first_column, columns, address(out)),
        )
        return out


def _shifts(k: int) -> np.ndarray:
    """By node, Chebyshev term, and node of the two even cells that a window lies across."""
    nodes, weights = gauss(k + 1)
    places = chebyshev.chebpts1(2 * k + 2)
    found = []
    for side in (1, -1):  # The window begins at a place in the first, and ends at it in the second.
        share = (1 - side * places[:, None]) / 2
        in_cell = side * (1 - share) + share * nodes
        in_window = -side * (1 - share) + share * nodes
        tests = interpolation(k, in_window) * (share * weights)[..., None] / weights
        found.append(np.einsum("pgi,pgq->ipq", tests, interpolation(k, in_cell)))
    return np.linalg.solve(chebyshev.chebvander(places, 2 * k + 1), np.concatenate(found, axis=2))


def _in_braces(values: np.ndarray) -> list[str]:
    return [str(row).replace("[", "{").replace("]", "}") for row in values.tolist()]


@cache
def _library(k: int, span: int) -> ctypes.CDLL:
    nodes, weights = gauss(k + 1)
    context = {
        "span": span,
        "nodes": ((1 + nodes) / 2).tolist(),
        "weights": weights.tolist(),
        "powers": _in_braces(np.linalg.inv(polynomial.polyvander(nodes, k)).T),
        "shifts": _in_braces(_shifts(k)),
    }
    library, array, count = load_template("poles/remap.c.j2", context), c_void_p, c_long
    lines, values = (array, array, count), (array, count, count, count)
    library.remap.argtypes = [*lines, *values, array, array, count, count, count, count, array]
    return library
