"""The families of U_t + (A U)_x = 0: their speeds, characteristic variables and coupling.

With A = R Λ L and L R = I, the variables W = L U obey W_t + (Λ W)_x = -L R_x Λ W. Each row of L
may be scaled by any function. If a constant symmetric S makes A S symmetric, the system keeps an
energy, and rows with l S l = ±1 make both the transport and the coupling keep it too.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import sympy
from sympy import Expr, Matrix, Symbol

from .speeds import Refusal, Roots


@dataclass(frozen=True)
class Wave:
    """One characteristic variable, scale * left . U, which adds right / scale of itself to U."""

    speed: Expr
    left: Matrix  # A row.
    right: Matrix  # A column.
    norm: Expr  # The scale is 1 / sqrt(|norm|).


class Families:
    """`slopes` has a symbol for the derivative of each coefficient that varies along the axis."""

    def __init__(self, matrix: Matrix, slopes: Mapping[Symbol, Symbol]):
        self.matrix, self.slopes, self.roots = matrix, slopes, Roots()
        size, self.waves = matrix.rows, []
        for block in matrix.connected_components():
            spread = sympy.eye(size)[:, sorted(block)]
            factor, rest = self._factored(spread.T * matrix * spread)
            for wave in self._waves_of(rest):
                left, right = wave.left * spread.T, spread * wave.right
                self.waves.append(Wave(factor * wave.speed, left, right, wave.norm))
        self.waves.sort(key=lambda wave: wave.speed == 0)
        self.moving = [wave for wave in self.waves if wave.speed != 0]
        self._drifts = {id(wave): self._drift(wave) for wave in self.moving}

    def left(self, wave: Wave) -> Matrix:
        return self.roots.explicit(wave.left) * self._scale(wave)

    def right(self, wave: Wave) -> Matrix:
        return self.roots.explicit(wave.right) / self._scale(wave)

    def still(self) -> Matrix:
        """The projector on what does not move."""
        moving = (wave.right * wave.left for wave in self.moving)
        return self._neat(reduce(Matrix.__sub__, moving, sympy.eye(self.matrix.rows)))

    def coupling(self) -> Matrix:
        """G = -R_x Λ L. The coupling alone is U_t = G U."""
        terms = (self._drifts[id(wave)] * wave.left for wave in self.moving)
        return self._neat(sum(terms, sympy.zeros(self.matrix.rows)))

    def gain(self, wave: Wave, source: Wave) -> Expr:
        """An entry of -L R_x Λ: the rate at which one variable gains from another."""
        rate = self._neat(wave.left * self._drifts[id(source)])[0]
        return rate * self._scale(wave) / self._scale(source)

    def divisors(self) -> list[Expr]:
        """The factors that must not vanish, if the moving families are to stay smooth."""
        found = [wave.norm for wave in self.moving]
        found += [sympy.denom(entry) for w in self.moving for entry in (*w.left, *w.right)]
        factors = (f.as_base_exp()[0] for product in found for f in sympy.Mul.make_args(product))
        return [self.roots.explicit(f) for f in dict.fromkeys(factors) if not f.is_nonzero]

    def _factored(self, block: Matrix) -> tuple[Expr, Matrix]:
        """As c(x) times a constant matrix, if it is such. That has the same eigenvectors."""
        first = sympy.factor(next((entry for entry in block if entry != 0), 1))
        factor = self._varying(first)
        rest = (block / factor).applyfunc(sympy.cancel)
        return (sympy.S.One, block) if rest.free_symbols & self.slopes.keys() else (factor, rest)

    def _waves_of(self, block: Matrix) -> Iterator[Wave]:
        characteristic = block.charpoly(sympy.Dummy())
        x = characteristic.gen
        numerator = sympy.numer(sympy.together(characteristic.as_expr()))
        factors = [(sympy.Poly(f, x), n) for f, n in sympy.factor_list(numerator)[1] if f.has(x)]
        speeds = [(speed, count) for factor, count in factors for speed in self.roots.of(factor)]
        # A matrix with a full set of eigenvectors is a root of this polynomial.
        minimal = sympy.prod(factor for factor, _ in factors).all_coeffs()
        partial_sums = [minimal[0] * sympy.eye(block.rows)]
        for coefficient in minimal[1:]:
            following = partial_sums[-1] * block + coefficient * sympy.eye(block.rows)
            partial_sums.append(following.applyfunc(sympy.cancel))
        if not partial_sums.pop().is_zero_matrix:
            raise Refusal("is not hyperbolic: a repeated speed lacks a full set of eigenvectors")
        symmetrizers = self._symmetrizers(block)
        for speed, count in speeds:
            # By Horner's rule, minimal(A) / (A - speed): a multiple of the family's projector.
            multiple = reduce(lambda total, term: total * speed + term, partial_sums)
            projector = self._tidy(multiple * (count / self.roots.tidy(multiple.trace())))
            for number in range(count):
                yield (wave := self._take_wave(speed, projector, symmetrizers))
                if number + 1 < count:
                    projector = self._tidy(projector - wave.right * wave.left)

    def _take_wave(self, speed: Expr, projector: Matrix, symmetrizers: list[Matrix]) -> Wave:
        left = _simplest([projector.row(i) for i in range(projector.rows)])
        images = [(s * left.T, self.roots.tidy(left.dot(s * left.T))) for s in symmetrizers]
        images = sorted((pair for pair in images if pair[1] != 0), key=lambda p: _doubt(p[1]))
        if images and speed != 0:
            columns, norm = [self._tidy(projector * images[0][0])], self._varying(images[0][1])
        else:
            every = (projector.col(i) for i in range(projector.cols))
            columns = [column for column, entry in zip(every, left, strict=True) if entry != 0]
            norm = sympy.S.One
        right = _simplest(columns)
        return Wave(speed, left, self._tidy(right / self.roots.tidy(left.dot(right))), norm)

    def _symmetrizers(self, block: Matrix) -> list[Matrix]:
        """A basis of the symmetric S, constant along the axis, for which A S is symmetric."""
        size, varying = block.rows, sorted(block.free_symbols & self.slopes.keys(), key=str)
        if not varying or size == 1:
            return []
        unknown = {(i, j): sympy.Dummy() for j in range(size) for i in range(j + 1)}
        s = Matrix(size, size, lambda i, j: unknown[min(i, j), max(i, j)])
        skew = block * s - s * block.T
        numerators = (sympy.numer(sympy.together(skew[place])) for place in unknown)
        equations = [c for entry in numerators for c in sympy.Poly(entry, *varying).coeffs()]
        system, _ = sympy.linear_eq_to_matrix(equations, [*unknown.values()])
        solutions = system.nullspace(simplify=sympy.cancel)
        return [s.xreplace(dict(zip(unknown.values(), x, strict=True))) for x in solutions]

    def _varying(self, product: Expr) -> Expr:
        factors = sympy.Mul.make_args(product)
        return sympy.Mul(*(f for f in factors if self.roots.symbols_in(f) & self.slopes.keys()))

    def _drift(self, wave: Wave) -> Matrix:
        """A column of -R_x Λ, times the wave's scale."""

        def slope(of: Expr) -> Expr:
            return sum(self.roots.derivative(of, a) * a_x for a, a_x in self.slopes.items())

        growth = slope(wave.norm) / wave.norm / 2
        return -wave.speed * (wave.right.applyfunc(slope) + growth * wave.right)

    def _scale(self, wave: Wave) -> Expr:
        return 1 / sympy.sqrt(sympy.Abs(self.roots.explicit(wave.norm)))

    def _tidy(self, matrix: Matrix) -> Matrix:
        return matrix.applyfunc(self.roots.tidy)

    def _neat(self, matrix: Matrix) -> Matrix:
        """Sums over roots of a higher degree would only grow if they were multiplied out."""
        is_plain = all(root.is_square_root for root in self.roots.known)
        return self.roots.explicit(self._tidy(matrix) if is_plain else matrix)


def _simplest(vectors: Sequence[Matrix]) -> Matrix:
    """One of the vectors, without common factors. If it can, with an entry that never vanishes."""
    candidates = []
    for vector in vectors:
        if entries := [sympy.fraction(entry) for entry in vector if entry != 0]:
            above, below = zip(*entries, strict=True)
            common = sympy.gcd_list(above) / sympy.lcm_list(below)
            bare = (vector / common).applyfunc(sympy.factor)
            pivot = min((entry for entry in bare if entry != 0), key=_doubt)
            candidates.append((_doubt(pivot), bare / pivot if pivot.is_nonzero else bare))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _doubt(expression: Expr) -> tuple[bool, int]:
    """Sorts first those that cannot be zero, and then the shortest.

    It is blind to the sign, so that a wave and its mirror image are scaled alike.
    """
    return not expression.is_nonzero, sympy.count_ops(expression.as_coeff_Mul()[1])
