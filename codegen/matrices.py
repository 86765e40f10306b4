"""The paper's matrices in closed form, multiplied out from the operators that the kernels apply.

The basis is P_m(2z) for z in [-1/2, 1/2]. `s` is the moving cell's width over dx, and `c` is the
offset of its centre from the line of slope alpha_j, over dx.
"""

from collections.abc import Callable

import sympy as sp

from . import basis
from .basis import Rule
from .operators import Operators, Vector

s, dx = sp.symbols("s dx", positive=True)
c, z = sp.symbols("c z", real=True)


def test_functions(k: int) -> sp.Matrix:
    """The shifted adjoint test functions psi_m(z) on the moving cell."""
    operators = _operators(k)
    monomials = [(2 * z) ** m for m in range(k + 1)]
    return _against_legendre(k) * sp.Matrix(_moved(operators, monomials, sp.S.One))


def mass_matrix(k: int) -> sp.Matrix:
    """A_j(t), which maps the modes on the moving cell to the integrals of u psi_m."""
    operators = _operators(k)
    moved = _matrix(k, lambda modes: _moved(operators, operators.moments_of_modes(modes), s * dx))
    return _against_legendre(k) * moved


def inverse_mass_matrix(k: int) -> sp.Matrix:
    operators = _operators(k)

    def modes(moments: Vector) -> Vector:
        local = operators.scaled(operators.shifted(moments, -2 * c), 1 / (s * dx), 1 / s)
        return operators.modes_of_moments(local)

    return _matrix(k, modes) * _against_legendre(k).inv()


def volume_matrix(k: int, rule: Rule | None = None) -> sp.Matrix:
    """B_j(t), in the values b_q of a - alpha_j at the Gauss nodes y_q, which have weights w_q."""
    operators = Operators(rule or basis.symbolic_rule(k + 1))
    speeds = sp.symbols(f"b:{k + 1}")

    def rates(modes: Vector) -> Vector:
        values = operators.samples_of_moments(operators.moments_of_modes(modes))[1:-1]
        fluxes = [speed * sp.expand(value) for speed, value in zip(speeds, values, strict=True)]
        return _moved(operators, operators.volume_terms(fluxes), sp.S.One)

    return _against_legendre(k) * _matrix(k, rates)


def remap_matrix(k: int) -> sp.Matrix:
    """Maps an old cell's modes to what one piece of it adds to the integrals of u psi_m.

    The piece has length `ell`. It is `c_old` +- `s_old`/2 in the old cell's z, and `c` +- `s`/2 in
    the argument of the new cell's Psi_m.
    """
    operators = _operators(k)
    c_old, s_old, length = sp.symbols("c_old s_old ell", real=True)

    def moments(modes: Vector) -> Vector:
        powers = operators.powers_of_modes(modes)
        return operators.piece_moments(powers, 2 * c_old, s_old, length, 2 * c, s)

    return _against_legendre(k) * _matrix(k, moments)


def _operators(k: int) -> Operators:
    return Operators(basis.symbolic_rule(k + 1), let=sp.expand)


def _moved(operators: Operators, moments: Vector, factor: sp.Expr) -> Vector:
    return operators.shifted(operators.scaled(moments, factor, s), 2 * c)


def _against_legendre(k: int) -> sp.Matrix:
    """Turns integrals against the powers of a variable into those against its P_m."""
    return basis.powers_from_modes(k + 1).T


def _matrix(k: int, operator: Callable[[Vector], Vector]) -> sp.Matrix:
    return sp.Matrix([operator(column) for column in sp.eye(k + 1).tolist()]).T
