"""The constants that a degree's kernel looks up: quadrature rules and the constant shift."""

import sympy as sp

from . import basis
from .operators import Operators

PATH_POINTS = 8
WIDEST_VECTOR = 8


def tables(k: int) -> dict[str, list[float]]:
    cell, crossing = basis.gauss(k + 1), basis.gauss(k + 2)
    angles = [sp.pi * i / (PATH_POINTS - 1) for i in range(PATH_POINTS)]
    exact = {
        "NODES": cell.nodes,
        "WEIGHTS": cell.weights,
        "CROSSING_TIMES": [(1 + node) / 2 for node in crossing.nodes],
        "CROSSING_WEIGHTS": crossing.weights,
        "PATH_TIMES": [((1 - sp.cos(angle)) / 2).evalf(basis.DIGITS) for angle in angles],
    }
    return {name: [float(value) for value in values] for name, values in exact.items()}


def shift_series(k: int) -> list[list[float]]:
    """The exact shift by a fraction f of a cell, as a Chebyshev series in 2f - 1.

    A row holds one term's coefficient of: the matrix on the left neighbour's values, the matrix on
    the cell's own values, and the weights that give the mass a cell passes to its right.
    """
    rule, size = basis.gauss(k + 1), k + 1
    ring, x = sp.ring("x", sp.QQ)
    f, operators = (1 + x) / 2, Operators(rule)
    to_values = basis.values_from_modes(size, rule.nodes) * basis.modes_from_moments(size)
    to_powers = basis.powers_from_modes(size) * basis.modes_from_values(rule)

    def series(*piece: object) -> list[sp.Matrix]:
        """The piece's matrix from powers to moments, term by term."""
        columns = [_piece(operators, ring, n, *piece) for n in range(size)]
        terms = [[_chebyshev(entry, x, 2 * size) for entry in column] for column in columns]
        return [sp.Matrix(size, size, lambda m, n, i=i: terms[n][m][i]) for i in range(2 * size)]

    rows = []
    from_left, from_own = series(1 - f, f, f, f - 1, f), series(-f, 1 - f, 1 - f, f, 1 - f)
    for left, own in zip(from_left, from_own, strict=True):
        parts = [to_values * left * to_powers, to_values * own * to_powers, left[0, :] * to_powers]
        row = [float(entry) for part in parts for entry in basis.without_residue(part)]
        rows.append(row + [0.0] * (-len(row) % WIDEST_VECTOR))
    return rows


def _piece(operators: Operators, ring: sp.polys.rings.PolyRing, n: int, *piece: object) -> list:
    """The moments that the piece takes from y^n, as polynomials in the ring."""
    power = [sp.Integer(m == n) for m in range(operators.size)]
    moments = operators.piece_moments(power, *(ring(part).as_expr() for part in piece))
    return [ring(moment) for moment in moments]


def _chebyshev(polynomial: sp.polys.rings.PolyElement, x: object, terms: int) -> list[sp.Expr]:
    coefficients = []
    for n in reversed(range(terms)):
        term = polynomial.ring.from_list(sp.chebyshevt_poly(n, polys=True).all_coeffs())
        coefficient = polynomial.coeff(x**n) / term.LC  # type: ignore[operator]
        polynomial -= coefficient * term
        coefficients.append(sp.QQ.to_sympy(coefficient))
    return coefficients[::-1]
