"""The numbers in the paper's tables. Errors are listed by scheme, then degree, then N."""

Errors = dict[str, dict[int, dict[int, float]]]


def _errors(cells: tuple[int, ...], columns: dict[str, tuple[str, str]]) -> Errors:
    return {
        name: {
            k: dict(zip(cells, map(float, column.split()), strict=True))
            for k, column in enumerate(by_degree, start=1)
        }
        for name, by_degree in columns.items()
    }


_FROM_20, _FROM_40 = (20, 40, 80, 160, 320), (40, 80, 160, 320)

CONSTANT = _errors(
    _FROM_40,
    {
        "ELDG": ("6.08e-4 1.55e-4 3.84e-5 9.77e-6", "7.69e-6 9.45e-7 1.18e-7 1.41e-8"),
        "GELDG1": ("6.08e-4 1.55e-4 3.84e-5 9.77e-6", "2.60e-5 1.91e-6 1.67e-7 1.63e-8"),
        "GELDG2": ("6.37e-4 1.59e-4 3.90e-5 9.83e-6", "7.25e-6 9.23e-7 1.17e-7 1.40e-8"),
        "GELDG3": ("6.08e-4 1.55e-4 3.84e-5 9.77e-6", "7.71e-6 9.45e-7 1.18e-7 1.41e-8"),
    },
)
SINE = _errors(
    _FROM_40,
    {
        # The paper heads this P1 column GELDG.
        "ELDG": ("1.36e-3 3.57e-4 8.95e-5 2.31e-5", "5.15e-5 6.33e-6 7.84e-7 9.60e-8"),
        "GELDG": ("1.36e-3 3.57e-4 8.95e-5 2.31e-5", "5.20e-5 6.37e-6 7.89e-7 9.71e-8"),
    },
)
INFLOW = _errors(
    _FROM_20,
    {
        "GELDG": (
            "5.06e-3 1.36e-3 3.55e-4 8.90e-5 2.30e-5",
            "4.16e-4 5.20e-5 6.38e-6 7.90e-7 9.72e-8",
        ),
        "GELDG-PP": (
            "4.97e-3 1.36e-3 3.55e-4 8.90e-5 2.30e-5",
            "4.16e-4 5.20e-5 6.38e-6 7.90e-7 9.72e-8",
        ),
    },
)
SWIRL_L2 = _errors(
    _FROM_20,
    {
        "ELDG": (
            "1.85e-2 4.14e-3 6.29e-4 9.05e-5 1.52e-5",
            "3.95e-3 1.76e-4 1.59e-5 2.12e-6 2.73e-7",
        ),
        "GELDG": (
            "1.85e-2 4.14e-3 6.29e-4 9.05e-5 1.52e-5",
            "3.96e-3 1.76e-4 1.58e-5 2.12e-6 2.73e-7",
        ),
        "GELDG-PP": (
            "2.07e-2 4.16e-3 6.34e-4 9.01e-5 1.51e-5",
            "3.61e-3 2.96e-4 1.95e-5 2.15e-6 2.74e-7",
        ),
    },
)
SWIRL_LINF = _errors(
    _FROM_20,
    {
        "ELDG": (
            "2.78e-1 8.21e-2 1.39e-2 2.28e-3 4.19e-4",
            "5.74e-2 3.99e-3 3.57e-4 5.25e-5 6.82e-6",
        ),
        "GELDG": (
            "2.78e-1 8.21e-2 1.39e-2 2.28e-3 4.19e-4",
            "5.78e-2 4.01e-3 3.54e-4 5.25e-5 6.82e-6",
        ),
        "GELDG-PP": (
            "3.22e-1 8.65e-2 1.40e-2 2.26e-3 4.15e-4",
            "5.13e-2 5.53e-3 4.82e-4 5.40e-5 6.92e-6",
        ),
    },
)

# The power of ten of the error in u = 1, by mesh velocity, then degree, then adjoint velocity.
DGCL = (
    ((-16, -16, -16), (-15, -15, -15), (-15, -2, -2)),
    ((-15, -15, -15), (-15, -15, -15), (-2, -14, -2)),
    ((-15, -15, -15), (-3, -3, -5), (-3, -2, -4)),
)
DGCL_MPP = (((-16, -16, -16), (-16, -16, -16), (-16, -15, -16)),) * 3
