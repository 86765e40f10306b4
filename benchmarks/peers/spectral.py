"""A Fourier pseudo-spectral baseline: the advective form on scipy.fft, with classical RK4."""

import time
from functools import partial
from itertools import pairwise

import numpy as np
import scipy.fft

from ..problems import Case
from ..race import Contestant, Outcome, Setting
from .flow import centre_pattern, step_times, strength

_LADDER = (16, 24, 32, 40, 48, 56, 64, 72, 80, 96, 112, 128)  # Sizes with quick FFTs.
_CFLS = (0.45, 0.3, 0.37, 0.55, 0.7, 0.9)  # RK4's error, more than its stability, bounds the step.


def run(case: Case, cells: int, cfl: float) -> Outcome:
    u = case.grid_values(cells)
    wavenumbers = scipy.fft.fftfreq(cells, 1 / cells)
    wavenumbers[np.abs(wavenumbers) == cells / 2] = 0
    derivative = np.tile(1j * wavenumbers, (cells, 1))
    along_x, along_y = -centre_pattern(cells)
    pattern = np.stack([along_y, along_x.T], axis=-1).reshape(cells, -1)
    pair = np.empty((cells, cells), complex)

    def slope(values: np.ndarray) -> np.ndarray:
        # The rows and the columns, as real and imaginary parts, share one transform each way.
        # That is the arithmetic of four real 1D transforms in two calls, and measures quicker.
        pair.real, pair.imag = values, values.T
        modes = scipy.fft.fft(pair, overwrite_x=True)
        modes *= derivative
        terms = scipy.fft.ifft(modes, overwrite_x=True).view(float)
        terms *= pattern
        return terms[:, ::2] + terms[:, 1::2].T

    times = step_times(case.until, cells, cfl)
    start = time.perf_counter()
    for t0, t1 in pairwise(times):
        first, middle, last = ((t1 - t0) * strength(t) for t in (t0, (t0 + t1) / 2, t1))
        k1 = slope(u)
        k2 = slope(u + first / 2 * k1)
        k3 = slope(u + middle / 2 * k2)
        k4 = slope(u + middle * k3)
        u += first / 6 * k1 + middle / 3 * (k2 + k3) + last / 6 * k4
    return Outcome(u, time.perf_counter() - start, cells)


def _settings(case: Case) -> list[Setting]:
    if case.limited:
        return []
    return [Setting(f"CFL {cfl}", _LADDER, partial(run, cfl=cfl)) for cfl in _CFLS]


SPECTRAL = Contestant("spectral", _settings)
