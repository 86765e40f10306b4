"""Where the nodes of a cap come from, and how the flow has changed the area around them."""

import ctypes
from ctypes import c_double, c_long, c_void_p
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ...build import load_template
from ...fields.point_function import PointFunction, raise_first_error
from ...fields.sizes import WIDEST_VECTOR
from ...model.flow import Flow
from ...model.tableaux import TABLEAUX
from ...space.legendre import gauss
from ...support.errors import StabilityError
from .rings import Rings, address, points_in

# Areas come from the slopes of a cell's feet. Below k = 2, its rings are too few to show them.
_MORE_RINGS = {0: (-0.75, 0.75), 1: (0.0,)}
_FEWEST_POINTS = 24  # On a ring.
_STENCIL = 6  # Of those, for a node between them.
_WORK_ROWS = 20


class _Paths(ctypes.Structure):
    """As in feet.c.j2."""

    _fields_ = (
        *(("wind", c_void_p * 2), ("data", c_void_p * 2)),
        *(("axes", c_long), ("lon", c_long), ("lat", c_long), ("west", c_double)),
        *(("order", c_long), ("modes", c_long), ("columns", c_long)),
        *((name, c_void_p) for name in ("own", "slopes", "rings", "counts", "nodes")),
    )


class Feet(NamedTuple):
    """Each is shaped (ring, column)."""

    areas: np.ndarray  # At the foot, over that at the node.
    lons: np.ndarray
    distances: np.ndarray  # From the pole, in degrees.


class PathTracer:
    """Traces the nodes in this process's columns, on any level."""

    def __init__(self, rings: Rings, flow: Flow):
        mesh, self._rings = rings.mesh, rings
        lon, nodes = mesh.axes[rings.lon], gauss(rings.modes)[0]
        rule = np.sort([*nodes, *_MORE_RINGS.get(mesh.k, ())])
        slopes = _differentiation(rule)
        lats = np.radians(rings.pole * (90 - points_in(rings.faces, rule))).reshape(-1, rule.size)
        cos, sin = np.cos(lats), np.sin(lats)
        areas = cos * (cos * (sin @ slopes.T) - sin * (cos @ slopes.T))
        # Points as far apart as the rings are, and no more of them than there are nodes.
        cell = np.minimum(np.diff(rings.faces), 360 / lon.cells)
        counts = rings.modes * np.minimum(360 * cos.max(axis=1) / cell, lon.cells)
        self._counts = _rounded_up(np.maximum(counts, _FEWEST_POINTS))
        turns = points_in(lon.edges, nodes)[rings.nodes_of(mesh.held[rings.lon])] / 360 % 1
        self._arrays = (
            np.searchsorted(rule, nodes).astype(c_long),
            slopes,
            np.stack([cos, sin, areas], axis=-1),
            self._counts,
            np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns), turns]),
        )
        lines = [points_in(axis.edges, nodes) for axis in mesh.axes]
        lines[rings.lon] = lines[rings.lat] = np.zeros(1)
        self._places = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))

        self._winds = [PointFunction(flow.velocity[i], rings.lon) for i in (rings.lon, rings.lat)]
        self.calls_python = any(wind.calls_python for wind in self._winds)
        self._paths = _Paths(
            *zip(*((wind.address, wind.data) for wind in self._winds), strict=True),
            *(len(mesh.axes), rings.lon, rings.lat, lon.lo, rule.size, rings.modes, turns.size),
            *map(address, self._arrays),
        )

    def feet(self, level: int, cells: slice, times: np.ndarray) -> Feet:
        """Of the rings in some cells. `times` runs from the step's end back to its start."""
        paths, pole = self._paths, self._rings.pole
        count = (cells.stop - cells.start) * paths.modes * paths.columns
        work = np.empty((_WORK_ROWS, paths.order * int(self._counts[cells].sum())))
        out = np.zeros((6, count + -count % WIDEST_VECTOR))
        self._call(
            _library().trace,
            *(address(self._places[level]), cells.start, cells.stop),
            *(address(times), len(times) - 1),
            *(address(work), work.shape[1], address(out), out.shape[1]),
        )
        found = out[3:, :count].reshape(3, -1, paths.columns).copy()
        if not np.isfinite(found).all():
            raise StabilityError(
                f"The velocity is not finite near the {'north' if pole > 0 else 'south'} pole. "
                "It must be, all through the step."
            )
        return Feet(found[0], found[1], 90 - pole * found[2])

    def top_speeds(self, distances: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Eastward and northward, in degrees of arc, sampled on rings. All processes agree."""
        rings, places = self._rings, self._places[self._rings.held_levels]
        lons = rings.mesh.centres[rings.lon]
        points = np.empty((places.shape[1] + 1, len(distances), len(times), len(places), len(lons)))
        points[:-1] = places.T[:, None, None, :, None]
        points[rings.lon], points[-1] = lons, times[:, None, None]
        points[rings.lat] = rings.pole * (90 - distances[:, None, None, None])
        work, speeds = np.empty(points.shape[1:]), np.zeros((2, len(distances)))
        sizes = len(distances), work[0].size
        self._call(_library().top_speeds, address(points), *sizes, address(work), address(speeds))
        speeds[0] *= np.sin(np.radians(distances))
        return rings.mesh.partition.max(speeds)

    def _call(self, function: Any, *arguments: int) -> None:
        if function(ctypes.byref(self._paths), *arguments):
            raise_first_error(self._winds)


def _rounded_up(counts: np.ndarray) -> np.ndarray:
    return (np.ceil(counts / WIDEST_VECTOR) * WIDEST_VECTOR).astype(c_long)


def _differentiation(points: np.ndarray) -> np.ndarray:
    powers = np.linalg.inv(polynomial.polyvander(points, points.size - 1))
    return polynomial.polyvander(points, points.size - 2) @ polynomial.polyder(powers)


@cache
def _library() -> ctypes.CDLL:
    rk4, half = TABLEAUX["rk4"], _STENCIL // 2
    gaps = np.subtract.outer(*[np.arange(_STENCIL)] * 2) + np.eye(_STENCIL)
    context = {
        "stencil": _STENCIL,
        "work_rows": _WORK_ROWS,
        "times": [*map(float, rk4.times)],
        "weights": [*map(float, rk4.butcher[-1])],
        "scales": (1 / gaps.prod(axis=1)).tolist(),
        "central": _differentiation(np.arange(-half, half + 1.0))[half, -half:].round(12).tolist(),
    }
    library, array, count = load_template("poles/feet.c.j2", context), c_void_p, c_long
    library.trace.argtypes = [array, array, count, count, array, count, array, count, array, count]
    library.top_speeds.argtypes = [array, array, count, count, array, array]
    return library
