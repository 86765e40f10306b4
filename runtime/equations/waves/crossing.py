"""How soon a wave can cross the finest feature of a medium.

A splitting lets the medium act on a wave only at some moments of a step. A longer step might carry
a pulse over a thin layer untouched, and so would the step that checks it.
"""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .medium import Medium
from .samples import Samples, places

_FLAT = 1e-9  # A coefficient that changes by less across each cell has no features.


def crossing_time(medium: Medium, fastest: Mapping[int, float]) -> float:
    """`fastest` is the top speed along each axis. All processes must call it."""
    mesh, rate = medium.mesh, 0.0
    for along, speed in fastest.items():
        own = medium.samples[along]
        varying = [i for i, f in enumerate(medium.symbols) if mesh.names[along] in f.variables]
        # Those of other axes' fluxes count too, as a jet's speed does for waves that cross it.
        others = {i: medium.symbols[i] for i in varying if i not in own.values}
        sampled = own.values | (Samples(mesh, along, others).values if others else {})
        for i in varying:
            # It is the ratios of an impedance that reflect.
            values = np.log(np.abs(sampled[i])) if medium.signs[i] else sampled[i]
            size = 1.0 if medium.signs[i] else medium.sizes[i]
            rate = max(rate, speed * _wavenumber(own, values, size))
    return 1 / rate if rate else math.inf


def _wavenumber(samples: Samples, values: np.ndarray, size: float) -> float:
    """The largest second derivative, over the largest first one."""
    mesh, along = samples.mesh, samples.along
    found = np.abs(samples.in_cells(_derivatives(samples.count), values))
    by_cell = np.moveaxis(found, (2 * along, 2 * along + 1), (0, 1))
    slopes, curvatures = by_cell.reshape(2, 3, by_cell.shape[1], -1).max(axis=(1, 3))
    widths = mesh.widths[along]
    largest = [slopes.max(), (slopes / widths).max(), (curvatures / widths**2).max()]
    change, slope, curvature = mesh.partition.max(np.nan_to_num(largest))
    return float(curvature / slope) if change > _FLAT * size else 0.0


@cache
def _derivatives(count: int) -> np.ndarray:
    """From the samples of a cell of width 1 to three first and three second derivatives."""
    fit = np.linalg.pinv(legendre.legvander(places(count), 4))
    rows = [legendre.legval([-0.7, 0, 0.7], legendre.legder(fit, n, 2)).T for n in (1, 2)]
    return np.vstack(rows)
