"""Legendre polynomials and Gauss rules on the reference cell, y in [-1, 1]."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

y = sp.Symbol("y")
DIGITS = 40  # Gauss nodes are irrational. They carry this many digits until they are printed.


@dataclass(frozen=True)
class Rule:
    """A symmetric quadrature rule that gives the mean over the cell: its weights sum to 1."""

    nodes: tuple[sp.Expr, ...]
    weights: tuple[sp.Expr, ...]


@cache
def legendre(m: int) -> sp.Poly:
    return sp.legendre_poly(m, y, polys=True)


@cache
def gauss(points: int, exact: bool = False) -> Rule:
    """The Gauss rule. Exact nodes are radicals, which exist for up to five points."""
    polynomial = legendre(points)
    if exact:
        nodes = sorted(sp.roots(polynomial), key=float)
    else:
        positive = [root for root in polynomial.nroots(n=DIGITS, maxsteps=200) if root > 0]
        nodes = _mirrored(sorted(positive), points)
    slope = polynomial.diff().as_expr()
    weights = [1 / sp.expand((1 - node**2) * slope.subs(y, node) ** 2) for node in nodes]
    return Rule(tuple(nodes), tuple(map(sp.radsimp, weights)) if exact else tuple(weights))


def symbolic_rule(points: int) -> Rule:
    """A symmetric rule whose nodes and weights are symbols, for formulas that people read."""
    first_positive = (points + 1) // 2
    nodes = _mirrored(list(sp.symbols(f"y{first_positive}:{points}")), points)
    return Rule(tuple(nodes), tuple(sp.Symbol(f"w{max(q, points - 1 - q)}") for q in range(points)))


def _mirrored(positive: list[sp.Expr], points: int) -> list[sp.Expr]:
    return [-node for node in reversed(positive)] + [sp.S.Zero] * (points % 2) + positive


@cache
def powers_from_modes(size: int) -> sp.ImmutableMatrix:
    """Column m holds the coefficients of P_m, constant term first."""
    return sp.ImmutableMatrix(size, size, lambda n, m: legendre(m).nth(n))


@cache
def moments_from_powers(size: int) -> sp.ImmutableMatrix:
    """Entry (m, n) is the mean of y^m y^n over the cell."""
    primitives = [sp.Poly(y**n, y).integrate() for n in range(2 * size)]
    means = [(primitive(1) - primitive(-1)) / 2 for primitive in primitives]
    return sp.ImmutableMatrix(size, size, lambda m, n: means[m + n])


@cache
def moments_from_modes(size: int) -> sp.ImmutableMatrix:
    return moments_from_powers(size) * powers_from_modes(size)


@cache
def modes_from_moments(size: int) -> sp.ImmutableMatrix:
    return moments_from_modes(size).inv()


def values_from_modes(size: int, points: tuple[sp.Expr, ...]) -> sp.Matrix:
    return sp.Matrix([[legendre(m).as_expr().subs(y, at) for m in range(size)] for at in points])


def modes_from_values(rule: Rule) -> sp.Matrix:
    size = len(rule.nodes)
    inverse_norms = (powers_from_modes(size).T * moments_from_modes(size)).inv()
    return inverse_norms * values_from_modes(size, rule.nodes).T * sp.diag(*rule.weights)


def without_residue(matrix: sp.Matrix) -> sp.Matrix:
    """Zeroes the entries that cancel exactly, and hold only the nodes' last digits."""
    residue = sp.Float(10) ** (12 - DIGITS)
    return matrix.applyfunc(lambda entry: 0 if entry.is_Float and abs(entry) < residue else entry)
