"""Gives a refilled cap the mass that the sweeps left in it, within the limiter's bounds."""

from collections.abc import Callable

import numpy as np

from ...space.rescaling import DENSITY_FLOOR, Bounds

Integral = Callable[[np.ndarray], np.ndarray]


def restore_mass(
    new: np.ndarray, swept: np.ndarray, integral: Integral, bounds: Bounds | None, carried: bool
) -> None:
    """Changes `new`, in which tracers with bounds are still ratios to a density, if there is one.

    The difference goes where the field is, so an empty part of the cap stays empty.
    """
    masses = integral(swept)
    if bounds is None:
        for room in (new, swept):  # Fields in proportion stay so, as a uniform mixing ratio does.
            if _spread(new, masses, np.abs(room), integral):
                break
        return
    density: np.ndarray | float = 1.0
    if carried:
        density = new[0]
        np.maximum(density, DENSITY_FLOOR * np.abs(density).mean(-1, keepdims=True), out=density)
        density *= masses[0] / integral(density)
        new[1:] *= density
    for i in range(carried, len(new)):
        u, lowest, highest = new[i], bounds[0][i] * density, bounds[1][i] * density
        np.clip(u, lowest, highest, out=u)
        if not _spread(u, masses[i], np.minimum(u - lowest, highest - u), integral):
            above = highest - u if bounds[1][i] < np.inf else np.abs(swept[i]) + np.abs(lowest)
            _spread(u, masses[i], np.where(integral(u) < masses[i], above, u - lowest), integral)
        np.clip(u, lowest, highest, out=u)


def _spread(u: np.ndarray, masses: np.ndarray, room: np.ndarray, integral: Integral) -> bool:
    """Moves no value by more than its room. Returns whether that was enough."""
    missing, most = masses - integral(u), integral(room)
    u += room * (np.clip(missing, -most, most) / np.where(most > 0, most, 1))
    return bool((np.abs(missing) <= most).all())
