"""The double shear layer of Bell, Colella and Glaz, on [0, 2 pi]^2."""

import numpy as np

THICKNESS, PUSH, UNTIL = np.pi / 15, 0.05, 8.0
FORMULA = (
    "0.05 * cos(x) + 15 / pi * where(y <= pi, "
    "-1 / cosh(15 / pi * (y - pi / 2))**2, 1 / cosh(15 / pi * (3 * pi / 2 - y))**2)"
)


def initial(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    lower, upper = (np.cosh((y - middle) / THICKNESS) ** -2 for middle in (np.pi / 2, 1.5 * np.pi))
    return PUSH * np.cos(x) + np.where(y <= np.pi, -lower, upper) / THICKNESS
