"""The discrete geometric conservation law: when does a forward-Euler step keep u = 1?"""

from dataclasses import dataclass

import sympy as sp

from . import basis
from .matrices import dx, z
from .moving_cell import MovingCell
from .operators import Operators

dt = sp.Symbol("dt", positive=True)
a, alpha, nu_l, nu_r = sp.symbols("a alpha nu_l nu_r", real=True)
L, R = sp.symbols("L R", real=True)  # The slopes of the two faces, less alpha.

# Holds if all the expressions of any one member are zero.
Condition = frozenset[tuple[sp.Expr, ...]]


@dataclass(frozen=True)
class Row:
    """The integral of the new u against one test function, and when it is that of u = 1."""

    rhs: sp.Expr
    condition: Condition


def psi(m: int) -> sp.Expr:
    """The table's test function: the monic Legendre polynomial of z."""
    return sp.Poly(basis.legendre(m).as_expr().subs(basis.y, 2 * z), z).monic().as_expr()


def derive(k: int) -> list[Row]:
    """The rows for u_t + a u_x = 0, from the operators and the Gauss rule of degree k."""
    cell = MovingCell(Operators(basis.gauss(k + 1), let=sp.expand), dx, L, R, before=dt)
    start = cell.remapped([sp.S.One] + [sp.S.Zero] * k)
    # Both sides of a face hold the same value, so every consistent flux is (a - nu) u.
    speeds = [a - alpha - L, *[a - alpha] * (k + 1), a - alpha - R]
    fluxes = [speed * u for speed, u in zip(speeds, cell.samples(start), strict=True)]
    end = [old + dt * rate for old, rate in zip(start, cell.rates(fluxes), strict=True)]

    rows = []
    for m in range(k + 1):
        powers = sp.Poly(psi(m).subs(z, basis.y / 2), basis.y)
        rhs = sp.expand(sum(powers.nth(n) * end[n] for n in range(m + 1)))
        rows.append(Row(rhs, _vanishes_when(rhs - _integral(m, -sp.S.Half, sp.S.Half))))
    return rows


def integrate_directly(m: int) -> sp.Expr:
    """The same right-hand side with no operators: the last line of the paper's proof."""
    lo, hi = -sp.S.Half - L * dt / dx, sp.S.Half - R * dt / dx
    return sp.expand(_integral(m, lo, hi) + dt * (R * psi(m).subs(z, hi) - L * psi(m).subs(z, lo)))


def either(*alternatives: list[sp.Expr]) -> Condition:
    """Each alternative lists what must be zero. Equal ones get equal forms."""
    slopes = {L: nu_l - alpha, R: nu_r - alpha}
    return frozenset(
        tuple(sp.groebner([e.subs(slopes) for e in zeros], alpha, nu_l, nu_r, field=True).exprs)
        for zeros in alternatives
    )


def _vanishes_when(residual: sp.Expr) -> Condition:
    """The slopes for which the residual is zero at every dt, dx and a."""
    if residual == 0:
        return either([])
    coefficients = sp.Poly(residual, dt, 1 / dx, dx, a, alpha).coeffs()
    solutions = sp.solve(coefficients, [L, R], dict=True)
    return either(*([name - value for name, value in found.items()] for found in solutions))


def _integral(m: int, lo: sp.Expr, hi: sp.Expr) -> sp.Expr:
    primitive = sp.Poly(psi(m), z).integrate().as_expr()
    return dx * (primitive.subs(z, hi) - primitive.subs(z, lo))
