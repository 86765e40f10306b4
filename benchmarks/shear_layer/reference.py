"""The reference: particles, which keep their vorticity, carried by a finer spectral solution.

No mesh here holds the thinnest filaments, but the velocity hardly depends on those. So the paths
converge long before the vorticity does. The flow keeps areas, so the particles stay evenly spread.

`python -m benchmarks.shear_layer.reference` writes reference.npy anew, in a few minutes.
"""

import math
from pathlib import Path

import numpy as np

from .problem import UNTIL, initial
from .spectral import Spectral

_PATH = Path(__file__).with_name("reference.npy")
_POINTS = 768
_PARTICLES, _STRIDE = 28_657, 17_711  # Fibonacci numbers, which make an even lattice.
_PARTICLE_STEPS, _TOP_SPEED, _RADIANS = 160, 2.0, 2.7  # The speed is the most of |u| + |v|.


def starts() -> np.ndarray:
    numbers = np.arange(_PARTICLES)
    return 2 * np.pi * (np.stack([numbers, numbers * _STRIDE % _PARTICLES]) + 0.5) / _PARTICLES


def ends(points: int, until: float = UNTIL) -> np.ndarray:
    flow, places = Spectral(points, smooth=True, kind=np.float32), starts()
    steps = math.ceil(_PARTICLE_STEPS * until / UNTIL)
    dt = until / steps
    parts = math.ceil(dt / 2 * flow.top * _TOP_SPEED / _RADIANS)

    def velocity(at: np.ndarray) -> np.ndarray:
        return np.stack([flow.at(symbol * flow.modes, at, 1, 3) for symbol in flow.to_velocity])

    for _ in range(steps):
        slopes = [velocity(places)]
        for ahead, goes_on in ((0.5, True), (0.5, False), (1, True)):
            for _ in range(parts * goes_on):
                flow.step(dt / 2 / parts)
            slopes.append(velocity(places + ahead * dt * slopes[-1]))
        places = places + dt * np.average(slopes, axis=0, weights=(1, 2, 2, 1))
    return places % (2 * np.pi)


def load() -> tuple[np.ndarray, np.ndarray]:
    """The particles' last places, and the vorticity there."""
    return np.load(_PATH).astype(float) % (2 * np.pi), initial(*starts())


if __name__ == "__main__":
    np.save(_PATH, ends(_POINTS).astype(np.float32))
