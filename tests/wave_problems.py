"""Systems for the tests of waves, and spectral solvers that know nothing of their families."""

import numpy as np
from scipy.linalg import expm

from runtime import Axis

TWO_PI = 2 * np.pi
_FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "exp", "sqrt", "tanh", "pi")}
MEDIUM_1D = {"c": "1 + 0.3*sin(x)", "Z": "exp(sin(x) / 2)"}
MEDIUM_2D = {"c": "1 + 0.3*sin(x)*cos(y)", "Z": "exp(sin(x + y) / 2)"}


def acoustics(*axes):
    """With sound speed c and impedance Z."""
    return {x: {"strain": f"-m{x} * c / Z", f"m{x}": "-c * Z * strain"} for x in axes}


def box(cells, *names, boundary="periodic", hi=TWO_PI):
    return {name: Axis(0, hi, cells, boundary) for name in names}


def on_grid(formula, names):
    return eval(str(formula), _FUNCTIONS | names) + 0 * sum(names.values())


def fourier(axes, flux, initial, coefficients, until, points=47, steps=40):
    """The grid of a periodic box, and the unknowns on it. Time goes by the exponential's series."""
    lines = [axis.lo + axis.length * np.arange(points) / points for axis in axes.values()]
    grid = np.meshgrid(*lines, indexing="ij")
    names = dict(zip(axes, grid, strict=True))
    for name, formula in coefficients.items():
        names[name] = on_grid(formula, names)
    u = np.array([on_grid(formula, names) for formula in initial.values()])
    modes = np.fft.fftfreq(points, 1 / points)
    matrices = []
    for x, axis in axes.items():
        derivative = np.fft.ifft(1j * modes[:, None] * np.fft.fft(np.eye(points), axis=0), axis=0)
        units = [{name: float(name == one) for name in initial} for one in initial]
        rows = [[on_grid(flux.get(x, {}).get(i, 0), names | e) for e in units] for i in initial]
        matrices.append((np.array(rows), derivative.real * TWO_PI / axis.length))

    def rate(u):
        return -sum(
            np.moveaxis(np.tensordot(derivative, (matrix * u).sum(axis=1), (1, d + 1)), 0, d + 1)
            for d, (matrix, derivative) in enumerate(matrices)
        )

    for _ in range(steps):
        total = u
        for n in range(12, 0, -1):
            total = u + until / steps / n * rate(total)
        u = total
    return grid, dict(zip(initial, u, strict=True))


def chebyshev(initial, medium, boundary, until, degree=120):
    """Likewise, for acoustics on [0, 1], between rigid walls or with nothing coming in."""
    j = np.arange(degree + 1)
    x, weights = (1 - np.cos(np.pi * j / degree)) / 2, np.where(j % degree, 1, 2) * (-1.0) ** j
    derivative = np.outer(weights, 1 / weights) / (x[:, None] - x + np.eye(degree + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    c, z = (on_grid(medium[name], {"x": x}) for name in ("c", "Z"))
    rate = np.block([[0 * derivative, derivative * c / z], [derivative * c * z, 0 * derivative]])
    for end, sign in ((0, 1), (degree, -1)):  # At a side, only the wave that leaves is free.
        rows, leaving = [end, degree + 1 + end], np.array([1, sign / z[end]])
        shape = [1, 0] if boundary == "wall" else [0.5, sign * z[end] / 2]
        rate[rows] = np.outer(shape, leaving) @ rate[rows]
    u = expm(until * rate) @ np.concatenate([on_grid(f, {"x": x}) for f in initial.values()])
    return [x], dict(zip(initial, u.reshape(2, -1), strict=True))


def error(solution, grid, exact):
    """The RMS over the points and the unknowns."""
    return np.sqrt(np.mean([(solution[name](*grid) - u) ** 2 for name, u in exact.items()]))
