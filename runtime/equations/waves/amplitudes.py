"""How large each unknown will be, once the waves have shared out the initial data.

Errors are held against this, since an unknown may be zero at first, or now and then, or always.
"""

import math
from collections.abc import Sequence

import numpy as np

from .derivation import Families, Values
from .medium import Medium

_SHARE = 0.5  # Of a pulse, that goes each way.


def amplitudes(medium: Medium, families: Sequence[Families], values: np.ndarray) -> np.ndarray:
    """Root mean squares. All processes must call it."""
    mesh, count = medium.mesh, len(values)
    peak = float(mesh.partition.max(np.array(max(values.max(), -values.min())))) or 1.0
    volume = math.prod(axis.length for axis in mesh.axes)
    sizes = peak * np.sqrt(mesh.masses(values, lambda u: np.square(u / peak)) / volume)

    # What a unit of one unknown makes of another, in one wave, on average over the cells.
    held = math.prod(mesh.cells) / math.prod(axis.cells for axis in mesh.axes)
    gains = np.zeros((len(families), count, count))
    for along, (found, gain) in enumerate(zip(families, gains, strict=True)):
        at_centres = Values(found, medium.at(mesh.points(mesh.whole, 1), along))
        left, right = at_centres.matrix(found.left), at_centres.matrix(found.right)
        for (i, wave), (a, column) in right.items():
            for (other, j), (b, row) in left.items():
                if other == wave and i != j:
                    gain[i, j] += abs(a * b) * np.abs(column * row).mean() * held
    gain = mesh.partition.sum(gains).max(axis=0)
    for _ in families:  # One axis's waves feed the next one's.
        sizes = np.maximum(sizes, (gain * sizes).max(axis=1))
    return _SHARE * sizes
