"""Subcycles a reaction, du/dt = d u + f(u, t), with substeps of its own at each point.

The method is Krogstad's exponential one of order 4 (J. Comput. Phys. 203, 2005), in which the decay
d u is exact at any length. f at the end of a substep starts the next, and estimates the error.
A species that a reaction consumes very fast has that loss counted as decay too.
"""

from collections.abc import Callable

import numpy as np

from .exponentials import phis

MAX_SUBSTEPS = 20_000
_TOLERANCE = 1e-8
_STIFF = 30  # Substeps, after which a point may be held back by stability.
_SHORTEST = 1e-14  # Of the time that has passed.

Rates = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # From points, u and times.


class NoSolution(ArithmeticError):
    """Its arguments are the species, the point, the time since the start, and the cause."""


def subcycle(
    rates: Rates, u: np.ndarray, decay: np.ndarray, length: float, floor: np.ndarray
) -> None:
    """Advances u, shaped (species, point). Below its `floor`, a species' error is absolute."""
    points, t = np.arange(u.shape[1]), np.zeros(u.shape[1])
    with np.errstate(all="ignore"):
        f = rates(points, u, t)
        if not np.isfinite(f).all():
            raise NoSolution(*np.argwhere(~np.isfinite(f))[0], 0.0, "is not finite")
        h = np.full(len(points), length)
        for done in range(MAX_SUBSTEPS):
            y, h = u[:, points], np.minimum(h, length - t)
            d = decay[:, points] if decay.shape[1] > 1 else decay
            size = np.maximum(np.abs(y), floor[:, None])
            loss = _fast_loss(rates, points, y, f, t, h, size) if done >= _STIFF else np.zeros(())
            new, f_new, error = _attempt(rates, points, y, f, d, loss, t, h)
            size = np.maximum(size, np.abs(new))
            excess = np.where(error == 0, 0, np.abs(error) / (_TOLERANCE * size))
            excess[~(np.abs(new) + np.abs(f_new) + excess < np.inf)] = np.inf
            worst = excess.max(axis=0)
            kept = worst <= 1
            u[:, points[kept]] = new[:, kept]
            going = ~kept | (h < length - t)
            f, t = np.where(kept, f_new, f), np.where(kept, t + h, t)
            h = h * np.clip(0.9 * worst**-0.25, 0.1, 5)
            if (stuck := going & (h <= _SHORTEST * t + 1e-300)).any():
                at = stuck.argmax()
                raise NoSolution(excess[:, at].argmax(), points[at], t[at], "blows up")
            if not going.any():
                return
            points, f, t, h = points[going], f[:, going], t[going], h[going]
    cause = f"needs over {MAX_SUBSTEPS:,} substeps in one step"
    raise NoSolution(excess[:, going][:, 0].argmax(), points[0], t[0], cause)


def _fast_loss(
    rates: Rates,
    points: np.ndarray,
    u: np.ndarray,
    f: np.ndarray,
    t: np.ndarray,
    h: np.ndarray,
    size: np.ndarray,
) -> np.ndarray:
    """Each species' df/du where that would limit the substep, and elsewhere 0."""
    slopes = np.empty(u.shape)
    for i, nudge in enumerate(1e-7 * size):
        nudged = u.copy()
        nudged[i] += nudge
        slopes[i] = (rates(points, nudged, t)[i] - f[i]) / nudge
    return np.where(slopes * h < -1, slopes, 0)


def _attempt(
    all_rates: Rates,
    points: np.ndarray,
    u: np.ndarray,
    f1: np.ndarray,
    decay: np.ndarray,
    loss: np.ndarray,
    t: np.ndarray,
    h: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u and f after a substep, and its error. The `loss` is moved from f to the decay."""

    def rates(points: np.ndarray, u: np.ndarray, t: np.ndarray) -> np.ndarray:
        return all_rates(points, u, t) - loss * u if loss.ndim else all_rates(points, u, t)

    decay, f1 = decay + loss, f1 - loss * u
    z = decay * h if decay.any() else np.zeros(())
    (half_exp, half1, half2), (exp, phi1, phi2, phi3) = phis(z / 2, 3), phis(z, 4)
    halfway, euler = half_exp * u + h / 2 * half1 * f1, exp * u + h * phi1 * f1
    f2 = rates(points, halfway, t + h / 2)
    f3 = rates(points, halfway + h * half2 * (f2 - f1), t + h / 2)
    f4 = rates(points, euler + 2 * h * phi2 * (f3 - f1), t + h)
    last = h * (4 * phi3 - phi2)
    new = euler + h * (2 * phi2 - 4 * phi3) * (f2 + f3 - 2 * f1) + last * (f4 - f1)
    f_new = rates(points, new, t + h)
    return new, f_new + loss * new, last * (f_new - f4)
