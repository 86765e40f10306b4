"""The compiled interpolation of gridded data, and the structures that it reads."""

import ctypes
from collections.abc import Sequence
from ctypes import POINTER, c_double, c_long
from functools import cache

import numpy as np

from .sizes import MAX_AXES

_MOST_BUCKETS_A_POINT = 4
_Doubles = POINTER(c_double)


class Coordinate(ctypes.Structure):
    """Ascending points, and equal buckets over them that lead to a position's interval."""

    _fields_ = (
        ("size", c_long),
        ("stride", c_long),  # From one point's value to the next one's, in a slice.
        ("first", c_double),
        ("last", c_double),
        ("buckets_per_unit", c_double),
        ("first_jump", c_long),  # Of the bisection, where a bucket holds several points.
        ("points", _Doubles),
        # For each bucket, the first interval that reaches into it, and where the next one starts.
        # Even points need none: their intervals are the buckets.
        ("buckets", _Doubles),
    )

    def __init__(self, points: np.ndarray, stride: int):
        super().__init__(points.size, stride, points[0], points[-1])
        if points.size == 1:
            return
        span = points[-1] - points[0]
        unevenness = np.abs(points - np.linspace(points[0], points[-1], points.size)).max()
        if unevenness <= 4 * np.spacing(np.abs(points).max()):
            self.buckets_per_unit = (points.size - 1) / span
            return
        most = _MOST_BUCKETS_A_POINT * points.size
        count = 1.01 * span / max(np.diff(points).min(), 1.01 * span / most)
        self.buckets_per_unit = count / span
        # The same two operations as in C, so that rounding puts a point in the same bucket.
        crowds = np.bincount(((points - points[0]) * self.buckets_per_unit).astype(int))
        intervals = np.maximum(np.cumsum(crowds) - crowds - 1, 0)
        next_starts = np.append(points[1:-1], np.inf)[intervals]
        self.first_jump = 2 ** int(crowds.max() - 1).bit_length() // 2
        self.points = _pointer(points)
        self.buckets = _pointer(np.column_stack([intervals, next_starts]))


class Grid(ctypes.Structure):
    """Slices of a field at some times, in which the axis `along` is contiguous."""

    _fields_ = (
        ("axes", c_long),
        ("along", c_long),
        ("factor", c_double),
        ("cos_lat_power", c_long),
        ("lat", c_long),  # Which axis that is.
        ("earliest", c_double),  # The times that the slices answer for.
        ("latest", c_double),
        ("count", c_long),  # Of times, and of slices.
        ("times", _Doubles),
        ("slices", POINTER(_Doubles)),
        ("axis", Coordinate * MAX_AXES),
    )

    def __init__(self, coordinates: Sequence[np.ndarray], along: int, **scale: float):
        super().__init__(axes=len(coordinates), along=along, **scale)
        stride = 1
        for i in (along, *(i for i in reversed(range(self.axes)) if i != along)):
            self.axis[i] = Coordinate(coordinates[i], stride)
            stride *= coordinates[i].size

    def lay_out(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(values, self.along, -1), dtype=float)

    def hold(self, times: np.ndarray, slices: Sequence[np.ndarray]) -> None:
        """Takes slices that are laid out, in place of those it had."""
        self.count, self.times = times.size, _pointer(times)
        self.slices = (_Doubles * len(slices))(*map(_pointer, slices))

    def interpolate(self, points: Sequence[np.ndarray]) -> np.ndarray:
        """`points` are the coordinates and then the times, all of one shape."""
        values = np.empty(points[0].shape)
        addresses = (_Doubles * len(points))(*map(_pointer, points))
        _library().grid_points(ctypes.byref(self), addresses, _pointer(values), c_long(values.size))
        return values

    # These three make it a Source.

    @property
    def rows(self) -> int | None:
        return ctypes.cast(_library().grid_rows, ctypes.c_void_p).value

    @property
    def points(self) -> int | None:
        return ctypes.cast(_library().grid_points, ctypes.c_void_p).value

    @property
    def data(self) -> int:
        return ctypes.addressof(self)


def _pointer(values: np.ndarray) -> "ctypes._Pointer[c_double]":
    """It keeps its array alive, as does a structure that it is stored in."""
    array = np.require(values, float, ["C_CONTIGUOUS", "ALIGNED"])
    if array.data.readonly:  # Before NumPy 2.1, a broadcast array's flags do not say so.
        array = array.copy()
    return _Doubles(c_double.from_buffer(array.data))


@cache
def _library() -> ctypes.CDLL:
    from ..build import load_template

    structures = {
        structure.__name__: [_declaration(*member) for member in structure._fields_]
        for structure in (Coordinate, Grid)
    }
    return load_template("sources/grid.c.j2", {"structures": structures})


def _declaration(name: str, kind: type) -> tuple[str, str]:
    if issubclass(kind, ctypes.Array):
        return Coordinate.__name__, f"{name}[{kind._length_}]"
    spellings: dict[type, str] = {
        c_long: "long",
        c_double: "double",
        _Doubles: "const double *",
        POINTER(_Doubles): "const double *const *",
    }
    return spellings[kind], name
