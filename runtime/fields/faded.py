"""A wind that fades to nothing at the poles, so that sweeps along lon and lat can take it."""

import ctypes
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .adjusted import AdjustedField, CompiledSource, Part
from .field import Field

# The fade is 1 - (1 - s)^4 (1 + 4 s), from s = 0 at the pole. It leaves 1 gently, since the sweeps
# spread its errors a little, and meets 0 as s^2, which keeps the wind along lon slow in degrees.
_PROFILE = (-4.0, 15.0, -20.0, 10.0, 0.0, 0.0)


class _Fade(ctypes.Structure):
    """As in fade.c.j2."""

    _fields_ = (
        ("given", Part),
        ("lat", ctypes.c_long),
        ("along", ctypes.c_long),
        ("south", ctypes.c_double),
        ("north", ctypes.c_double),
    )


class FadedField(AdjustedField):
    def __init__(self, given: Field, widths: Mapping[int, float]):
        """`widths` has the degrees that it fades over, by pole: -1 is south, and 1 is north."""
        super().__init__(given, ["lat"])
        self._lat = given.axes.index("lat")
        self._slopes = [1 / widths[pole] if pole in widths else 1e300 for pole in (-1, 1)]

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        lat, (south, north) = np.asarray(coordinates[self._lat]), self._slopes
        s = np.clip(np.minimum((90 + lat) * south, (90 - lat) * north), 0, 1)
        return self.given.values(coordinates, t) * np.polyval(_PROFILE, s)

    def _around(self, given: Part, along: int) -> CompiledSource:
        fade = _Fade(given, self._lat, along, *self._slopes)
        fade.kept = given
        return CompiledSource(_library(), "fade", fade)


@cache
def _library() -> ctypes.CDLL:
    from ..build import load_template

    return load_template("sources/fade.c.j2", {"profile": _PROFILE})
