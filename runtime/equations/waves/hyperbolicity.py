"""Checks on the mesh what SymPy had to assume: that the speeds are real, and stay apart."""

import itertools

import numpy as np

from ...support.errors import InputError
from .derivation import Families, Values
from .entries import divisors_in, value_of
from .medium import Medium

_NEARLY_ZERO = 1e-12  # Of a quantity's largest size.
_NEARLY_REAL = 1e-4  # Rounding moves a repeated eigenvalue by a root of the machine's precision.
_MOST_POINTS = 6


def check_finite(medium: Medium) -> None:
    for (name, rows), samples in zip(medium.system.matrices.items(), medium.samples, strict=True):
        for unknown, row in zip(medium.system.unknowns, rows, strict=True):
            for divisor in divisors_in(row):
                values = np.asarray(value_of(divisor, samples.values))
                if not (values.min() > 0 or values.max() < 0):
                    raise InputError(
                        f"The flux of {unknown} along {name} divides by zero "
                        f"{samples.where(-np.abs(values))}."
                    )


def check_families(medium: Medium, families: Families, along: int) -> np.ndarray:
    """Gives the least and the greatest speed of each. All processes must call it."""
    samples, name = medium.samples[along], medium.mesh.names[along]
    values = Values(families, samples.named())
    for radicand in map(values.of, families.radicands):
        if not radicand.min() >= -_NEARLY_ZERO * np.abs(radicand).max():
            raise InputError(
                f"The flux along {name} is not hyperbolic {samples.where(-radicand)}: some of its "
                "speeds are not real there."
            )
    for divisor in map(values.of, (*families.radicands, *families.divisors)):
        minus_least, most = medium.mesh.partition.max(np.array([-divisor.min(), divisor.max()]))
        if not min(minus_least, most) < -_NEARLY_ZERO * max(minus_least, most):
            raise InputError(
                f"The flux along {name} has families that cannot be told apart "
                f"{samples.where(-np.abs(divisor))}: their speeds meet or cross there, or a "
                "coefficient that couples them is zero. Keep it away from zero."
            )
    speeds = [factor * values.of(formula) for factor, formula in families.speeds]
    ends = np.array([(-speed.min(), speed.max()) for speed in speeds]).reshape(-1, 2)
    return medium.mesh.partition.max(ends) * (-1, 1)


def check_oblique_waves(medium: Medium) -> None:
    """Real speeds along each axis do not make them real in between. This tries a few places."""
    system, count = medium.system, len(medium.mesh.axes)
    extremes = [
        samples.point(np.unravel_index(pick(values), values.shape))  # type: ignore[arg-type]
        for samples in medium.samples[:1]
        for values in samples.values.values()
        for pick in (np.argmin, np.argmax)
    ]
    if count == 1 or not medium.mesh.partition.is_first:
        return
    points = np.array(extremes[:_MOST_POINTS] or [[axis.lo for axis in medium.mesh.axes]]).T
    symbols = {i: field.values([*points], 0.0) for i, field in enumerate(medium.symbols)}
    matrices = np.zeros((count, points.shape[1], *[len(system.unknowns)] * 2))
    for matrix, rows in zip(matrices, system.matrices.values(), strict=True):
        for i, j in itertools.product(range(len(rows)), repeat=2):
            matrix[:, i, j] = value_of(rows[i][j], symbols)
    if not np.isfinite(matrices).all():
        return
    fastest = np.abs(np.linalg.eigvals(matrices)).max(axis=(1, 2))
    directions = np.array([*itertools.product((1, 0.4), *[(-1, -0.4, 0.4, 1)] * (count - 1))])
    directions = directions / np.where(fastest > 0, fastest, 1)
    speeds = np.linalg.eigvals(np.tensordot(directions, matrices, 1))
    if (imaginary := np.abs(speeds.imag).max(axis=(1, 2))).max() > _NEARLY_REAL:
        worst = directions[imaginary.argmax()]
        shown = ", ".join(f"{part:.2g}" for part in worst / np.linalg.norm(worst))
        raise InputError(
            f"The system is not hyperbolic: its speeds in the direction ({shown}) are not real, "
            "though they are along each axis. Check the signs in the flux."
        )
