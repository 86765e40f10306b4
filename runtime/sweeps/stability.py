"""How far a substep may go: the bounds on the relative Courant number and on the cell stretch.

`python -m benchmarks.stability` derives the two tables. Each row runs from k = 0 to 7.
"""

from ..model.scheme import Scheme

COURANT = {
    ("fixed", "rk4"): (1.3, 0.44, 0.22, 0.13, 0.088, 0.062, 0.047, 0.036),
    ("fixed", "ssprk3"): (1.1, 0.38, 0.19, 0.11, 0.079, 0.056, 0.042, 0.033),
    ("fixed", "ssprk2"): (0.95, 0.31, 0.14, 0.068, 0.039, 0.025, 0.018, 0.013),
    ("fixed", "euler"): (0.95, 0.013, 0.0018, 0.00051, 0.00021, 0.00011, 6.5e-05, 4.2e-05),
    ("tangent", "rk4"): (1.1, 0.39, 0.19, 0.11, 0.079, 0.056, 0.042, 0.033),
    ("tangent", "ssprk3"): (1.1, 0.053, 0.01, 0.0045, 0.0021, 0.0013, 0.00094, 0.00073),
    ("tangent", "ssprk2"): (0.95, 0.016, 0.0034, 0.0014, 0.00071, 0.00043, 0.00031, 0.00024),
    ("tangent", "euler"): (0.95, 0.0062, 0.0013, 0.00052, 0.00025, 0.00014, 9.1e-05, 6.1e-05),
    ("chord", "rk4"): (0.95, 0.31, 0.15, 0.094, 0.063, 0.045, 0.033, 0.026),
    ("chord", "ssprk3"): (0.31, 0.02, 0.0035, 0.0014, 0.00056, 0.00029, 0.00018, 0.00012),
    ("chord", "ssprk2"): (0.95, 0.03, 0.0058, 0.0024, 0.0013, 0.00066, 0.00042, 0.00029),
    ("chord", "euler"): (0.95, 0.016, 0.0034, 0.0014, 0.00071, 0.00043, 0.00031, 0.00024),
}
STRETCH = {
    ("centred", "rk4"): (0.6, 0.6, 0.6, 0.46, 0.29, 0.21, 0.17, 0.13),
    ("centred", "ssprk3"): (0.6, 0.6, 0.6, 0.36, 0.2, 0.15, 0.1, 0.081),
    ("centred", "ssprk2"): (0.6, 0.6, 0.3, 0.14, 0.088, 0.062, 0.047, 0.037),
    ("centred", "euler"): (0.6, 0.6, 0.6, 0.086, 0.032, 0.024, 0.016, 0.012),
    ("drifting", "rk4"): (0.6, 0.6, 0.6, 0.33, 0.23, 0.15, 0.1, 0.071),
    ("drifting", "ssprk3"): (0.6, 0.6, 0.5, 0.2, 0.12, 0.08, 0.056, 0.043),
    ("drifting", "ssprk2"): (0.6, 0.6, 0.26, 0.12, 0.064, 0.044, 0.031, 0.024),
    ("drifting", "euler"): (0.6, 0.6, 0.13, 0.033, 0.013, 0.0085, 0.0062, 0.0052),
}
MOST_GROWTH = 3.0  # Of an unlimited L1 norm, which for the exact solution never grows.
_LIMITED_COURANT = 0.5  # A cell may lose through both faces, and must not be emptied.
# Where the test functions move with the cell, the stages are exact for any even stretch.
_FOLLOWED_STRETCH = 0.6


def faces_of(scheme: Scheme) -> str:
    """How the faces move. Given slopes need not follow the flow, so they count as fixed."""
    return "fixed" if scheme.method == "rkdg" or scheme.mesh_velocity is not None else scheme.trace


def courant_bound(scheme: Scheme) -> float:
    bound = COURANT[faces_of(scheme), scheme.rk][scheme.k]
    return min(bound, _LIMITED_COURANT) if scheme.limiter else bound


def stretch_bound(scheme: Scheme) -> float:
    if scheme.method != "gel":
        return _FOLLOWED_STRETCH
    centred = faces_of(scheme) == "chord" and scheme.adjoint_velocity is None
    return STRETCH["centred" if centred else "drifting", scheme.rk][scheme.k]
