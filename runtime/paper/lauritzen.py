"""The flows, fields and diagnostics of Lauritzen, Skamarock, Prather and Taylor's test suite.

Geosci. Model Dev. 5 (2012), 887-901. After one period, each flow has brought every point back.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .. import Axis
from ..domain.sphere import EARTH_RADIUS

Field = Callable[[np.ndarray, np.ndarray], np.ndarray]
Value = TypeVar("Value", float, np.ndarray)

PERIOD = 12 * 86400.0
_CENTRES = (150.0, 210.0)  # On the equator.
_RADIUS = 0.5


def globe(spacing: float, k: int) -> dict[str, Axis]:
    """The whole sphere, with nodes that are on average so many degrees apart."""
    cells = round(180 / (spacing * (k + 1)))
    return {"lon": Axis(0, 360, 2 * cells), "lat": Axis(-90, 90, cells)}


def wind(*, divergent: bool = False, turned: bool = False) -> dict[str, str]:
    """In m/s. If `turned`, as `turn` turns a field, it crosses the poles."""
    lon, lat, angle = "(lon*pi/180)", "(lat*pi/180)", f"(2*pi*t/{PERIOD})"
    speed, pulse = EARTH_RADIUS / PERIOD, f"cos(pi*t/{PERIOD})"
    if not turned:
        moving = f"({lon} - {angle})"
        if divergent:
            u = f"-5*sin({moving}/2)**2*sin(2*{lat})*cos({lat})**2"
            v = f"2.5*sin({moving})*cos({lat})**3"
        else:
            u, v = f"10*sin({moving})**2*sin(2*{lat})", f"10*sin(2*{moving})*cos({lat})"
        return {"lon": f"{speed}*({u}*{pulse} + 2*pi*cos({lat}))", "lat": f"{speed}*{v}*{pulse}"}
    if divergent:
        raise ValueError("Only the flow with no divergence is turned.")
    # Its stream function is 10 b^2 c - 2 pi z, where b = y cos(angle) - x sin(angle), and c is the
    # pulse. Turned, x is cos(lat) cos(lon), y is sin(lat), and z is -cos(lat) sin(lon).
    b = f"(sin({lat})*cos{angle} - cos({lat})*cos({lon})*sin{angle})"
    u = f"20*{pulse}*{b}*(cos({lat})*cos{angle} + sin({lat})*cos({lon})*sin{angle})"
    v = f"20*{pulse}*{b}*sin({lon})*sin{angle}"
    return {
        "lon": f"{speed}*(2*pi*sin({lat})*sin({lon}) - {u})",
        "lat": f"{speed}*(2*pi*cos({lon}) + {v})",
    }


def rotation() -> dict[str, str]:
    """One rigid turn over both poles in a period: the turned wind without its deformation."""
    speed = 2 * math.pi * EARTH_RADIUS / PERIOD
    return {"lon": f"{speed}*sin(lat*pi/180)*sin(lon*pi/180)", "lat": f"{speed}*cos(lon*pi/180)"}


def turn(field: Field) -> Field:
    """The field, turned a right angle about the axis through longitude 0."""

    def turned(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        x, y, z = _unit_vector(lon, lat)
        return field(np.degrees(np.arctan2(z, x)), np.degrees(np.arctan2(-y, np.hypot(x, z))))

    return turned


def hills(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    first, second = (0.95 * np.exp(-10 * (1 - np.cos(r))) for r in _angles_from_centres(lon, lat))
    return first + second


def bells(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    r = np.minimum(*_angles_from_centres(lon, lat))
    return 0.1 + 0.45 * (1 + np.cos(np.pi * np.minimum(r / _RADIUS, 1)))


def correlated_bells(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return _curve(bells(lon, lat))


def cylinders(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Two slotted cylinders, whose slots open to the north and to the south."""
    inside = np.zeros(np.broadcast_shapes(np.shape(lon), np.shape(lat)), bool)
    for centre, r, side in zip(_CENTRES, _angles_from_centres(lon, lat), (1, -1), strict=True):
        in_line = np.abs(np.radians(lon % 360 - centre)) < _RADIUS / 6
        inside |= (r <= _RADIUS) & ~(in_line & (side * np.radians(lat) >= -5 * _RADIUS / 12))
    return np.where(inside, 1.0, 0.1)


def filaments(
    now: np.ndarray, initial: np.ndarray, areas: np.ndarray, thresholds: np.ndarray
) -> np.ndarray:
    """The area where the field reaches each threshold, as a percentage of what it was."""
    return np.array(
        [100 * areas[now >= at].sum() / areas[initial >= at].sum() for at in thresholds]
    )


def mixing(first: np.ndarray, second: np.ndarray, areas: np.ndarray) -> tuple[float, float, float]:
    """Real mixing, range-preserving unmixing and overshooting, of the bells and their partner.

    Each is the mean distance from the curve that the pairs began on, in units of their ranges.
    """
    low, high = 0.1, 1.0
    top, bottom = _curve(low), _curve(high)
    # The nearest point of the curve is a root of a cubic, which Newton's method finds.
    nearest, ratio = np.clip(first, low, high), ((high - low) / (top - bottom)) ** 2
    for _ in range(20):
        slope, gap = -1.6 * nearest, _curve(nearest) - second
        step = (nearest - first + ratio * gap * slope) / (1 + ratio * slope**2)
        nearest = np.clip(nearest - step, low, high)
    distance = np.hypot(
        (first - nearest) / (high - low), (second - _curve(nearest)) / (top - bottom)
    )
    slack = 1e-12
    in_range = (np.abs(first - (low + high) / 2) <= (high - low) / 2 + slack) & (
        np.abs(second - (top + bottom) / 2) <= (top - bottom) / 2 + slack
    )
    chord = top + (bottom - top) * (first - low) / (high - low)
    is_real = in_range & (chord <= second) & (second <= _curve(first))
    kinds = (is_real, in_range & ~is_real, ~in_range)
    real, unmixing, overshooting = (float((distance * areas)[k].sum() / areas.sum()) for k in kinds)
    return real, unmixing, overshooting


def _curve(value: Value) -> Value:
    return 0.9 - 0.8 * value**2


def _unit_vector(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)


def _angles_from_centres(lon: np.ndarray, lat: np.ndarray) -> list[np.ndarray]:
    x, y, _ = _unit_vector(lon, lat)
    centres = map(math.radians, _CENTRES)
    return [np.arccos(np.clip(x * math.cos(c) + y * math.sin(c), -1, 1)) for c in centres]
