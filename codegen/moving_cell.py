"""One cell's Runge-Kutta stage in symbols, composed of the operators in the kernels' order."""

from dataclasses import dataclass

import sympy as sp

from .basis import DIGITS
from .operators import Operators, Vector


@dataclass(frozen=True)
class MovingCell:
    """A cell of width `dx` at the step's end, seen a time `before` that.

    Its unknowns are the integrals of u against the test functions that end as the powers of y.
    `left` and `right` are the slopes of its faces, less alpha_j.
    """

    operators: Operators
    dx: sp.Expr
    left: sp.Expr
    right: sp.Expr
    before: sp.Expr

    @property
    def stretch(self) -> sp.Expr:
        return 1 - self.before * (self.right - self.left) / self.dx

    @property
    def offset(self) -> sp.Expr:
        return -self.before * (self.right + self.left) / self.dx

    def remapped(self, powers: Vector) -> Vector:
        """The unknowns of a polynomial in the moving cell's own y."""
        whole = sp.S.Zero, sp.S.One, self.stretch * self.dx
        return self.operators.piece_moments(powers, *whole, self.offset, self.stretch)

    def moments(self, unknowns: Vector) -> Vector:
        """The inverse of A_j(t): the means of u y^m on the moving cell."""
        unshifted = self.operators.shifted(unknowns, -self.offset)
        moments = self.operators.scaled(unshifted, 1 / (self.stretch * self.dx), 1 / self.stretch)
        return [sp.cancel(moment) for moment in moments]

    def samples(self, unknowns: Vector) -> Vector:
        """u at the left face, the Gauss nodes and the right face."""
        return _exact(self.operators.samples_of_moments(self.moments(unknowns)))

    def rates(self, fluxes: Vector) -> Vector:
        """The unknowns' rates of change, from the flux at the places of `samples`."""
        volume = _exact(self.operators.volume_terms(fluxes[1:-1]))
        local = self.operators.with_face_terms(volume, fluxes[0], fluxes[-1])
        scaled = self.operators.scaled(local, sp.S.One, self.stretch)
        return self.operators.shifted(scaled, self.offset)


def _exact(values: Vector) -> Vector:
    """Restores the fractions that sums over rounded Gauss nodes come to. Other numbers stay."""

    def fraction(number: sp.Float) -> sp.Expr:
        nearest = sp.Rational(number).limit_denominator(10**6)
        return nearest if abs(nearest - number) < 10 ** (10 - DIGITS) else number

    expanded = map(sp.expand, values)
    return [value.replace(lambda part: part.is_Float, fraction) for value in expanded]
