"""The constants and polynomials of vecmath.h, derived in high precision."""

from collections.abc import Callable
from typing import Any

import mpmath
from mpmath import mpf

_WORKING_BITS = 256
_DOUBLE_BITS = 53
# A whole number of up to 21 bits times a piece of 32 bits is exact, even with no fused multiply.
_SHORT_BITS = 32
_LARGEST_ANGLE = 2.0 ** (_DOUBLE_BITS - _SHORT_BITS - 1)


def _pieces(value: mpf, *widths: int) -> list[float]:
    """Doubles with mantissas of these widths, whose sum is nearest to `value`."""
    pieces = []
    for bits in widths:
        with mpmath.workprec(bits):
            piece = +value
        pieces.append(float(piece))
        value -= piece
    return pieces


def _fit(function: Callable[[mpf], mpf], lo: mpf, hi: mpf, terms: int) -> list[float]:
    """The interpolant at Chebyshev nodes, which is nearly the best fit. Lowest power first."""
    nodes = [
        (lo + hi + (hi - lo) * mpmath.cospi(mpf(2 * i + 1) / (2 * terms))) / 2 for i in range(terms)
    ]
    powers = mpmath.matrix([[node**power for power in range(terms)] for node in nodes])
    return [float(c) for c in mpmath.lu_solve(powers, [function(node) for node in nodes])]


def _fit_odd(function: Callable[[mpf], mpf], reach: mpf, terms: int) -> list[float]:
    """P, such that function(r) = r + r^3 P(r^2) for |r| <= reach."""

    def tail(square: mpf) -> mpf:
        r = mpmath.sqrt(square)
        return (function(r) - r) / r**3

    return _fit(tail, mpf(0), reach**2, terms)


def context() -> dict[str, Any]:
    """What templates/vectors/vecmath.h.j2 is rendered with."""
    with mpmath.workprec(_WORKING_BITS):
        pi, ln2, root2 = +mpmath.pi, mpmath.log(2), mpmath.sqrt(2)
        tan_eighth = mpmath.tan(pi / 8)
        return {
            "pi": float(pi),
            "inverse_pi": float(1 / pi),
            "pi_fused": _pieces(pi, *[_DOUBLE_BITS] * 3),
            "pi_unfused": _pieces(pi, *[_SHORT_BITS] * 3, _DOUBLE_BITS),
            "largest_angle": _LARGEST_ANGLE,
            "sin_tail": _fit_odd(mpmath.sin, pi / 2, 8),
            "inverse_ln2": float(1 / ln2),
            "ln2": _pieces(ln2, _SHORT_BITS, _DOUBLE_BITS),
            "root_half": float(1 / root2),
            "tan_eighth": float(tan_eighth),
            "polynomials": {
                "atan": _fit_odd(mpmath.atan, tan_eighth, 11),
                "atanh": _fit_odd(mpmath.atanh, (root2 - 1) / (root2 + 1), 8),
                "exp": _fit(lambda r: (mpmath.expm1(r) - r) / r**2, -ln2 / 2, ln2 / 2, 12),
            },
        }
