"""Diffusion along a line, m q_t = (m K q_x)_x: its DG operators, and its implicit step.

q is of degree k in each cell. The flux s = -m K q_x is continuous and of degree k + 1, with its
values at the Lobatto points. Tested on that rule, s / (m K) = -q_x gives s at each point from a row
of `gradient`, with no penalty to tune. The two cells at a face add their resistances, so a jump in
K is taken exactly, and K = 0 closes the face.
"""

import sympy as sp

from . import basis
from .basis import y

SOLVES = 4


def lobatto(points: int) -> basis.Rule:
    last = basis.legendre(points - 1)
    inner = sorted(last.diff().nroots(n=basis.DIGITS, maxsteps=200)) if points > 2 else []
    nodes = (sp.S.NegativeOne, *inner, sp.S.One)
    weights = (1 / (points * (points - 1) * last.as_expr().subs(y, at) ** 2) for at in nodes)
    return basis.Rule(nodes, tuple(weights))


def gradient(k: int) -> sp.Matrix:
    """Entry (j, m) is the integral of P_m times the slope of the flux's j-th Lagrange function."""
    at_points = basis.values_from_modes(k + 2, lobatto(k + 2).nodes)

    def integral(n: int, m: int) -> sp.Expr:
        primitive = (basis.legendre(n).diff() * basis.legendre(m)).integrate()
        return primitive(1) - primitive(-1)

    return basis.without_residue(at_points.inv().T * sp.Matrix(k + 2, k + 1, integral))


def implicit_step() -> tuple[sp.Expr, list[sp.Expr]]:
    """g and c_1 ... c_4, for which the sum of c_i / (1 + g z)^i is exp(-z) to third order.

    All four solves share one factorization. With c_1 = 0 it falls as 1 / z^2, so a long step leaves
    no cusp where a spike was. Of the roots g, this takes the one with the least error at large z.
    """
    g, z = sp.symbols("g z")
    weights = sp.symbols(f"c2:{SOLVES + 1}")
    step = sum(c / (1 + g * z) ** i for i, c in enumerate(weights, 2))
    *conditions, last = (sp.diff(step - sp.exp(-z), z, n).subs(z, 0) for n in range(SOLVES))
    solved = sp.solve(conditions, weights)
    roots = sp.Poly(sp.numer(sp.together(last.subs(solved))), g).nroots(n=basis.DIGITS)

    def error(root: sp.Expr) -> sp.Expr:
        difference = (step - sp.exp(-z)).subs(solved).subs(g, root)
        return max(abs(difference.subs(z, 2.0**n)) for n in range(7))

    best = min(roots, key=error)
    return best, [sp.S.Zero, *(solved[c].subs(g, best) for c in weights)]


def context(k: int) -> dict[str, object]:
    """What templates/dispersion/diffusion.c.j2 needs."""
    size, gauss, flux = k + 1, basis.gauss(k + 1), lobatto(k + 2)
    values, modes = basis.values_from_modes(size, gauss.nodes), basis.modes_from_values(gauss)
    moments, rows = values.T * sp.diag(*gauss.weights), gradient(k)
    implicitness, weights = implicit_step()
    matrices = {
        "MOMENTS_FROM_VALUES": moments,
        "PLAIN_MASS": moments * values,
        "VALUES_FROM_MOMENTS": moments.inv(),
        "FLUX_POINTS_FROM_VALUES": basis.values_from_modes(size, flux.nodes) * modes,
    }
    # One symmetric matrix a point, for its weight or its conductivity to multiply.
    masses = [moments[:, i] * values[i, :] for i in range(size)]
    stiffnesses = [rows[j, :].T * rows[j, :] / flux.weights[j] for j in range(1, size)]
    vectors = {"LEFT": -rows[0, :], "RIGHT": rows[-1, :], "STEP_WEIGHTS": weights}
    return {
        "modes": size,
        "numbers": {"IMPLICITNESS": float(implicitness), "END_WEIGHT": float(flux.weights[0])},
        "vectors": {name: [float(x) for x in vector] for name, vector in vectors.items()},
        "matrices": {name: _floats(matrix) for name, matrix in matrices.items()},
        "tensors": {
            "MASS": [*map(_floats, masses)],
            "STIFFNESS": [*map(_floats, stiffnesses or [sp.zeros(1)])],
        },
    }


def _floats(matrix: sp.Matrix) -> list[list[float]]:
    return [[float(x) for x in row] for row in basis.without_residue(matrix.evalf(40)).tolist()]
