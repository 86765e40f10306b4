"""Projects a map of longitude and latitude: whole, or as seen from above a pole."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.errors import InputError
from .view import Ruler

_LONGEST_SIDE = 2.0  # Degrees. Longer sides of cells are cut, so that they curve.
_NEAR_A_POLE, _FAR_FROM_THE_EQUATOR = 85, 30


def choose_globe(rulers: Sequence[Ruler], projection: str) -> "Globe | None":
    """None for a flat picture."""
    is_map = len(rulers) == 2 and rulers[0].is_longitude and rulers[1].is_latitude
    if not is_map and projection not in ("auto", "flat"):
        raise InputError(f"The projection {projection!r} needs a map of longitude and latitude.")
    if is_map and projection == "auto":
        projection = _suited(*rulers)
    return Globe(rulers[0], rulers[1], projection) if is_map and projection != "flat" else None


def _suited(lon: Ruler, lat: Ruler) -> str:
    is_ring, (south, north) = lon.edges[-1] - lon.edges[0] > 359.99, lat.edges[[0, -1]]
    if is_ring and min(-south, north) >= _NEAR_A_POLE:
        return "global"
    for name, near, far in (("north", north, south), ("south", -south, -north)):
        if (far >= 0 and near >= _NEAR_A_POLE) or (is_ring and far >= _FAR_FROM_THE_EQUATOR):
            return name
    return "flat"


class Globe:
    """Equal Earth, or Lambert's azimuthal projection of one hemisphere. Both keep areas true."""

    def __init__(self, lon: Ruler, lat: Ruler, projection: str):
        from pyproj import Proj

        self._pole = {"global": 0, "north": 1, "south": -1}[projection]
        (x, self._columns), (y, self._rows) = _cut(lon.edges), _cut(lat.edges)
        if self._pole:
            if not (self._pole * y > 0).any():
                raise InputError(f"The domain has no part in the {projection}ern hemisphere.")
            y = self._pole * np.maximum(self._pole * y, 0)
        self._lon, self._lat = x[[0, -1]], y[[0, -1]]
        self._is_ring = x[-1] - x[0] > 359.99
        self._centre = 0 if self._pole and self._is_ring else (x[0] + x[-1]) / 2
        kind = f"laea +lat_0={90 * self._pole}" if self._pole else "eqearth"
        self._projection = Proj(f"+proj={kind} +R=1 +over")
        self.corners = self.project(*np.meshgrid(x, y))
        self.shape = float(np.ptp(self.corners[1]) / np.ptp(self.corners[0]))

    def project(self, lon: Any, lat: Any) -> tuple[np.ndarray, np.ndarray]:
        lon, lat = np.broadcast_arrays(lon, lat)
        is_shown = self._pole * lat >= 0
        x, y = self._projection(np.array(lon - self._centre), np.array(lat))
        return np.where(is_shown, x, np.nan), np.where(is_shown, y, np.nan)

    def pieces(self, values: np.ndarray) -> np.ndarray:
        return values[np.ix_(self._columns, self._rows)]

    def draw_frame(self, panel: Any) -> None:
        """The outline, the meridians and the parallels, in place of the panel's own axes."""
        panel.set_axis_off()
        (west, east), (south, north) = self._lon, self._lat
        along, up = np.linspace(west, east, 361), np.linspace(south, north, 181)
        faint = {"color": "0.6", "linewidth": 0.4, "linestyle": ":"}
        rim = south if self._pole >= 0 else north
        for lon in _round_values(west, east - 1e-6 * self._is_ring):
            panel.plot(*self.project(lon, up), **faint)
            if self._pole or lon % 120 == 0 or east - west < 300:
                turned = (lon + 180) % 360 - 180
                name = f"{abs(turned):g}°{'' if turned % 180 == 0 else 'EW'[int(turned < 0)]}"
                x, y = self.project(lon, rim)
                away = (x, y) / np.hypot(x, y) * 15 if self._pole else (0, -8)
                _write(panel, name, (x, y), away)
        for lat in _round_values(south, north):
            panel.plot(*self.project(along, lat), **faint)
            if abs(lat) < 90 and not (self._pole and lat == rim):
                name = f"{abs(lat):g}°{'' if lat == 0 else 'NS'[int(lat < 0)]}"
                inside = self._pole and self._is_ring
                place = self.project(west + 30 if inside else west, lat)
                _write(panel, name, place, (0, 0) if inside else (-16, 0))
        sides = [] if self._pole and self._is_ring else [(west, up), (east, up)]
        for side in [(along, south), (along, north), *sides]:
            panel.plot(*self.project(*side), color="black", linewidth=0.8, clip_on=False)


def _write(panel: Any, text: str, place: Any, offset: Any) -> None:
    style = {"ha": "center", "va": "center", "fontsize": 8, "annotation_clip": False}
    panel.annotate(text, place, offset, textcoords="offset points", **style)


def _round_values(lo: float, hi: float) -> np.ndarray:
    step = next((step for step in (1, 2, 5, 10, 15, 30) if (hi - lo) / step <= 6), 60)
    return step * np.arange(math.ceil(lo / step), math.floor(hi / step) + 1)


def _cut(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges of short pieces, and the cell that each piece is of."""
    counts = np.ceil(np.diff(edges) / _LONGEST_SIDE).astype(int)
    ends = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(ends[-1] + 1), ends, edges), np.repeat(range(len(counts)), counts)
