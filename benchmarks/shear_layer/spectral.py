"""A Fourier pseudo-spectral solver of 2D Euler with classical RK4, on real FFTs.

Basdevant's form of the advection takes four transforms in place of five. The columns that the
two-thirds rule empties are neither stored nor transformed.
"""

import numpy as np
import scipy.fft
import scipy.ndimage

from .problem import initial


class Spectral:
    """With `smooth`, Hou and Li's filter removes the aliases in place of the two-thirds rule."""

    def __init__(self, points: int, smooth: bool = False, kind: type = np.float64):
        self.points, self.speed = points, 0.0
        self.top = int((0.9 if smooth else 2 / 3) * (points - 1) / 2)
        self.kx, self.ky = kx, ky = np.ix_(
            np.fft.fftfreq(points, 1 / points), np.arange(self.top + 1.0)
        )
        kept = np.abs(kx) <= self.top
        fading = np.exp(-36 * ((2 * kx / points) ** 36 + (2 * ky / points) ** 36))
        self._filter = (kept * fading).astype(kind) if smooth else None
        inverse = kept / np.maximum(kx**2 + ky**2, 1)
        modal = np.result_type(kind, 1j)
        self.to_velocity = np.stack([1j * ky * inverse, -1j * kx * inverse]).astype(modal)
        self._from_products: np.ndarray = np.array([kx**2 - ky**2, kx * ky], kind) * kept
        self._padded = np.zeros((points, points // 2 + 1), modal)
        x = 2 * np.pi * np.arange(points) / points
        self.modes = (kept * self._to_modes(initial(*np.ix_(x, x)))).astype(modal)
        self._slope(self.modes)

    def step(self, dt: float) -> None:
        modes = self.modes
        slope = total = self._slope(modes)
        for ahead, weight in ((0.5, 2), (0.5, 2), (1, 1)):
            stage = ahead * dt * slope
            stage += modes
            slope = self._slope(stage, measures=weight == 1)
            total += slope if weight == 1 else weight * slope
        total *= dt / 6
        modes += total
        if self._filter is not None:
            modes *= self._filter

    def run(self, until: float, radians: float) -> None:
        """In a step, the quickest wave turns by `radians`. RK4 is stable up to 2.83."""
        t = 0.0
        while t < until:
            dt = min(radians / (self.top * self.speed), until - t)
            self.step(dt)
            t += dt

    def at(self, modes: np.ndarray, places: np.ndarray, finer: int, degree: int) -> np.ndarray:
        """A field at places shaped (2, count), by splines on a finer grid."""
        points = finer * self.points
        spline = np.zeros(points)
        around = np.arange(-degree, degree + 1)
        spline[around] = scipy.ndimage.map_coordinates(
            1.0 * (around == 0), [around + degree], order=degree, prefilter=False
        )
        gains, rows = scipy.fft.fft(spline).real, self.kx[:, 0].round().astype(int)
        padded = np.zeros((points, points // 2 + 1), modes.dtype)
        padded[rows, : self.top + 1] = (
            finer**2 * modes / (gains[rows, None] * gains[: self.top + 1])
        )
        return scipy.ndimage.map_coordinates(
            scipy.fft.irfft2(padded, (points, points)),
            places * (points / (2 * np.pi)),
            order=degree,
            mode="grid-wrap",
            prefilter=False,
        )

    def _slope(self, modes: np.ndarray, measures: bool = True) -> np.ndarray:
        u, v = (self._to_grid(symbol * modes) for symbol in self.to_velocity)
        if measures:
            self.speed = float((np.abs(u[::4]) + np.abs(v[::4])).max())
        slope = self._from_products[0] * self._to_modes(u * v)
        v *= v
        v -= np.square(u, out=u)
        slope += self._from_products[1] * self._to_modes(v)
        return slope

    def _to_grid(self, modes: np.ndarray) -> np.ndarray:
        self._padded[:, : self.top + 1] = scipy.fft.ifft(modes, axis=0, overwrite_x=True)
        return scipy.fft.irfft(self._padded, self.points)

    def _to_modes(self, values: np.ndarray) -> np.ndarray:
        return scipy.fft.fft(scipy.fft.rfft(values)[:, : self.top + 1], axis=0, overwrite_x=True)
