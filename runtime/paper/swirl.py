"""The swirling deformation flow on [-π, π]², its initial fields, and its exact solution."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

Field = Callable[[np.ndarray, np.ndarray], np.ndarray]
Time = TypeVar("Time", float, np.ndarray)

PERIOD = 1.5
VELOCITY = {
    "x": f"-cos(x/2)**2*sin(y)*pi*cos(pi*t/{PERIOD})",
    "y": f"sin(x)*cos(y/2)**2*pi*cos(pi*t/{PERIOD})",
}

_RADIUS = 0.3 * np.pi
_LANDEN_STEPS = 7


def bell(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The cosine bell, which has five continuous derivatives."""
    r = _radii_from(x, y, 0.3 * np.pi, 0)
    values, inside = np.zeros(r.shape), r < 1
    squares = np.cos(np.pi / 2 * r[inside]) ** 2
    values[inside] = _RADIUS * squares * squares * squares
    return values


def smooth_field(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Two oblique waves in [0, 1]: periodic, and flat nowhere."""
    return 0.5 + 0.25 * (np.sin(x + y) + np.cos(2 * x - y))


def three_shapes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A slotted disk, a cone and a hump, in [0, 1].

    The paper only draws them. These are its source's (LeVeque 1996), scaled from the unit square.
    """
    in_slot = (np.abs(x) < 0.05 * np.pi) & (y < 0.7 * np.pi)
    disk = (_radii_from(x, y, 0, np.pi / 2) <= 1) & ~in_slot
    cone = np.maximum(1 - _radii_from(x, y, 0, -np.pi / 2), 0)
    r = _radii_from(x, y, -np.pi / 2, 0)
    hump = (1 + np.cos(np.pi * r, where=r < 1, out=np.full(r.shape, -1.0))) / 4
    return disk + cone + hump


def steady_time(t: Time) -> Time:
    """The integral of the velocity's factor π cos(πt/T): how long the steady swirl has acted."""
    return PERIOD * np.sin(np.pi * t / PERIOD)


def exact(initial: Field, t: float) -> Field:
    """The solution at time t. The flow is incompressible, so characteristics keep their values."""
    return lambda x, y: initial(*_trace(x, y, -steady_time(t)))


def _radii_from(x: np.ndarray, y: np.ndarray, x0: float, y0: float) -> np.ndarray:
    return np.asarray(np.sqrt((x - x0) ** 2 + (y - y0) ** 2) / _RADIUS)


def _trace(x: np.ndarray, y: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """Where the steady swirl takes (x, y), in closed form.

    A path keeps c = cos(x/2) cos(y/2). Along it sin(x/2) and cos(x/2) are multiples of Jacobi's
    sn and dn of c τ + constant, with parameter 1 - c², and so for y. Their addition theorems
    remove the constant.
    """
    half_x, half_y = (((np.asarray(z, float) + np.pi) % (2 * np.pi) - np.pi) / 2 for z in (x, y))
    sin_x, cos_x, sin_y, cos_y = np.sin(half_x), np.cos(half_x), np.sin(half_y), np.cos(half_y)
    c = cos_x * cos_y
    sn = _jacobi_sn(c * duration, c)
    cn = np.sqrt(1 - sn**2)  # Positive, since |c τ| ≤ 1.5 is under a quarter period.
    dn = np.hypot(cn, c * sn)
    twist = sin_x * sin_y * sn * cn
    return (
        2 * np.arctan2(sin_x * cn * dn - sn * cos_x**2 * sin_y, cos_x * (dn + twist)),
        2 * np.arctan2(sin_y * cn * dn + sn * cos_y**2 * sin_x, cos_y * (dn - twist)),
    )


def _jacobi_sn(u: np.ndarray, complement: np.ndarray, steps: int = _LANDEN_STEPS) -> np.ndarray:
    """sn(u) for the complementary modulus given, by descending Landen steps (DLMF 22.7.1)."""
    if steps == 0:
        return np.sin(u)
    modulus = (1 - complement) / (1 + complement)
    sn = _jacobi_sn(u / (1 + modulus), 2 * np.sqrt(complement) / (1 + complement), steps - 1)
    return (1 + modulus) * sn / (1 + modulus * sn**2)
