"""The row of global data at a pole, where every longitude is the same place."""

from collections.abc import Mapping

import numpy as np

from .window import Window

_ONE_VECTOR = 0.9  # The least share of a stored row's square that one vector must explain.


def fill_poles(values: np.ndarray, windows: Mapping[str, Window], is_vector: bool) -> None:
    lat, lon = windows["lat"], windows["lon"]
    rows = np.moveaxis(values, [list(windows).index(name) for name in ("lat", "lon")], (0, -1))
    for end, inward in ((0, 1), (-1, -1)):
        if lat.poles[end] and np.ptp(lon.positions) >= 360:
            if lat.indices[end] == lat.indices[end + inward]:  # No row is stored there.
                rows[end] = np.nan
            _fill_pole(rows[::inward], lon.positions, is_vector)


def _fill_pole(rows: np.ndarray, lon: np.ndarray, is_vector: bool) -> None:
    """Sets rows[0], the pole's, from itself or else from the ring rows[1]. Longitude comes last.

    A scalar has one value there. An eastward or northward component of one vector is a wave of
    number 1, and that part of a ring differs from it by the square of the ring's distance.
    """
    angle = np.radians(lon)
    basis = np.array([np.cos(angle), np.sin(angle)] if is_vector else [np.ones_like(angle)])
    ring = lon < lon[0] + 360 - 1e-6 * np.diff(lon).min()  # Each longitude once.
    root = np.sqrt(np.gradient(lon)[ring])
    fit = (root[:, None] * np.linalg.pinv(basis[:, ring] * root)) @ basis
    own, inner = (row[..., ring] @ fit for row in rows[:2])
    lost = ((rows[0] - own) ** 2).sum(axis=-1, keepdims=True)
    is_sound = lost < (1 - _ONE_VECTOR) * (rows[0] ** 2).sum(axis=-1, keepdims=True)
    if is_vector:
        filled = np.where(is_sound, own, inner)
    else:
        filled = np.where(np.isnan(own), inner, rows[0])
    # A ring with masked points says nothing of a single value, and is continued as it is.
    rows[0] = np.where(np.isnan(filled), rows[1], filled)
