"""The factors that A_j(t), its inverse, B_j(t) and the remap are products of.

A polynomial on a cell is held as its `values` at the Gauss nodes, its Legendre `modes`, its
`powers` (monomial coefficients) or its `moments` (the means of u y^m). On a cell that has moved,
the paper's test functions span the same space as (offset + stretch y)^m, so the matrix T that
shifts them is a scaling followed by a Taylor shift, and its inverse is the same two steps undone.

The kernels are printed from these methods, and `matrices.py` multiplies the same ones out.
"""

from collections.abc import Callable, Sequence

import sympy as sp

from . import basis
from .basis import Rule

Vector = list[sp.Expr]


class Operators:
    """The operators of one degree. `let` may name a subexpression, so that it is computed once."""

    def __init__(self, rule: Rule, let: Callable[[sp.Expr], sp.Expr] = lambda value: value):
        self.rule = rule
        self.size = len(rule.nodes)
        self.let = let

    def modes_of_values(self, values: Vector) -> Vector:
        """Legendre modes from values at the Gauss nodes."""
        # Rounded weights do not sum to exactly 1. On differences, they cannot bias the mass.
        reference = values[self.size // 2]
        differences = [self.let(value - reference) for value in values]
        modes = self._from_symmetric_points(basis.modes_from_values(self.rule), differences)
        return [reference + self.let(modes[0]), *modes[1:]]

    def values_of_modes(self, modes: Vector) -> Vector:
        """Values at the Gauss nodes from Legendre modes."""
        return self._to_symmetric_points(basis.values_from_modes(self.size, self.rule.nodes), modes)

    def ends_of_modes(self, modes: Vector) -> Vector:
        """The values at the left and the right end of the cell."""
        return self._to_symmetric_points(basis.values_from_modes(self.size, (-1, 1)), modes)

    def powers_of_modes(self, modes: Vector) -> Vector:
        """Monomial coefficients from Legendre modes."""
        powers = [self.let(p) for p in _apply(basis.powers_from_modes(self.size), modes)[1:]]
        # The remap takes the mean with these same rounded factors, so they cannot bias the mass.
        return [modes[0] - self.moments_of_powers([sp.S.Zero, *powers])[0], *powers]

    def moments_of_powers(self, powers: Vector) -> Vector:
        """The means of u y^m from monomial coefficients."""
        return _apply(basis.moments_from_powers(self.size), powers)

    def moments_of_modes(self, modes: Vector) -> Vector:
        """The means of u y^m from Legendre modes."""
        return _apply(basis.moments_from_modes(self.size), modes)

    def modes_of_moments(self, moments: Vector) -> Vector:
        """Legendre modes from the means of u y^m."""
        return _apply(basis.modes_from_moments(self.size), moments)

    def samples_of_moments(self, moments: Vector) -> Vector:
        """The values at the left end, at the Gauss nodes and at the right end."""
        values = basis.values_from_modes(self.size, (-1, *self.rule.nodes, 1))
        matrix = basis.without_residue(values * basis.modes_from_moments(self.size))
        return self._to_symmetric_points(matrix, moments)

    def scaled(self, moments: Vector, factor: sp.Expr, stretch: sp.Expr) -> Vector:
        """Moments against factor (stretch y)^m, from those against y^m: the diagonal of T."""
        # Even and odd powers are two short chains of products, which run side by side.
        factors, square = [factor, self.let(factor * stretch)], stretch**2
        while len(factors) < self.size:
            factors.append(self.let(factors[-2] * self.let(square)))
        return [factor * moment for factor, moment in zip(factors, moments, strict=False)]

    def shifted(self, moments: Vector, offset: sp.Expr) -> Vector:
        """Moments against (offset + y)^m, from those against y^m: the rest of T."""
        result = list(moments)
        for first in range(1, self.size):
            for m in reversed(range(first, self.size)):
                result[m] = self.let(result[m] + offset * result[m - 1])
        return result

    def restricted(self, powers: Vector, centre: sp.Expr, half_width: sp.Expr) -> Vector:
        """The coefficients of u(centre + half_width y): a part of the cell, seen as a cell."""
        result = list(powers)
        for last in range(self.size - 1):
            for n in reversed(range(last, self.size - 1)):
                result[n] = self.let(result[n] + centre * result[n + 1])
        return self.scaled(result, sp.S.One, half_width)

    def piece_moments(
        self,
        powers: Vector,
        centre: sp.Expr,
        half_width: sp.Expr,
        length: sp.Expr,
        offset: sp.Expr,
        stretch: sp.Expr,
    ) -> Vector:
        """The remap: what a part of an old cell adds to the moments of an upstream cell."""
        part = [self.let(power) for power in self.restricted(powers, centre, half_width)]
        moments = [self.let(moment) for moment in self.moments_of_powers(part)]
        return self.shifted([self.let(m) for m in self.scaled(moments, length, stretch)], offset)

    def volume_terms(self, fluxes: Vector) -> Vector:
        """The integrals of flux times d(y^m)/dy, from the flux at the Gauss nodes."""
        slopes = [sp.diff(basis.y**m, basis.y) for m in range(self.size)]
        points = list(zip(self.rule.nodes, self.rule.weights, strict=True))
        matrix = sp.Matrix(
            [[2 * w * slope.subs(basis.y, at) for at, w in points] for slope in slopes]
        )
        return self._from_symmetric_points(matrix, fluxes)

    def with_face_terms(self, volume: Vector, left: sp.Expr, right: sp.Expr) -> Vector:
        """The rates of the moments against y^m, from the volume terms and the two face fluxes."""
        tests = [basis.y**m for m in range(self.size)]
        faces = [left * test.subs(basis.y, -1) - right * test.subs(basis.y, 1) for test in tests]
        # The mean's volume term is zero. A sign left outside costs no operation of its own.
        signs = [(-1) ** m for m in range(self.size)]
        return [faces[0]] + [
            volume[m] + signs[m] * self.let(signs[m] * faces[m]) for m in range(1, self.size)
        ]

    def horner_step(self, sums: Vector, points: Vector, power: sp.Expr) -> Vector:
        """Takes a polynomial's next coefficient into its sums at several points."""
        return [total * point + power for total, point in zip(sums, points, strict=True)]

    def _to_symmetric_points(self, matrix: sp.Matrix, vector: Vector) -> Vector:
        """matrix * vector, where mirrored rows share their even and their odd part."""
        result = _apply(matrix, vector)
        for row in range(matrix.rows // 2):
            terms = [entry * item for entry, item in zip(matrix[-1 - row, :], vector, strict=True)]
            even, odd = self.let(sp.Add(*terms[::2])), self.let(sp.Add(*terms[1::2]))
            result[row], result[-1 - row] = even - odd, even + odd
        return result

    def _from_symmetric_points(self, matrix: sp.Matrix, vector: Vector) -> Vector:
        """matrix * vector, where each row is even or odd about the middle of the cell."""
        result = []
        for row in matrix.tolist():
            terms = [row[self.size // 2] * vector[self.size // 2]] * (self.size % 2)
            for q in range(self.size // 2):
                if row[q] != 0:
                    sign = 1 if sp.expand(row[q] - row[-1 - q]) == 0 else -1
                    terms.append(row[-1 - q] * self.let(vector[-1 - q] + sign * vector[q]))
            result.append(sp.Add(*terms))
        return result


def _apply(matrix: sp.Matrix, vector: Sequence[sp.Expr]) -> Vector:
    return list(matrix * sp.Matrix(vector))
