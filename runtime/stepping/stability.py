"""How far a substep may go: the bounds on the relative Courant number and on the cell stretch."""

from ..scheme import Scheme


def courant_bound(scheme: Scheme) -> float:
    return min(0.5, 1.6 / ((scheme.k + 1) * (scheme.k + 2)))


def stretch_bound(scheme: Scheme) -> float:
    return 0.4
