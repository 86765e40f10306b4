"""The eigenvalues of a symbolic matrix, and arithmetic with the roots that they hold."""

from dataclasses import dataclass

import sympy
from sympy import Expr, Poly, Symbol

from . import UNSOLVED


class Refusal(Exception):
    """Why a matrix has no families that can be used. It completes a sentence about the flux."""


NOT_REAL = "is not hyperbolic: some of its speeds are not real"


@dataclass(frozen=True)
class Root:
    """A symbol that stands for one root of a polynomial."""

    symbol: Symbol
    polynomial: Expr  # In that symbol.
    formula: Expr

    @property
    def is_square_root(self) -> bool:
        return bool(self.symbol.is_positive)


class Roots:
    """The roots met so far. In an expression they are symbols, so that it stays rational."""

    def __init__(self) -> None:
        self.known: list[Root] = []
        self.radicands: list[Expr] = []  # The speeds are real and apart where these are positive.

    def of(self, factor: Poly) -> list[Expr]:
        """All the roots of an irreducible polynomial."""
        degree, monic = factor.degree(), factor.monic()
        mean = sympy.factor(-monic.all_coeffs()[1] / degree)
        if degree == 1:
            return [mean]
        centred = [sympy.factor(c) for c in monic.shift(mean).all_coeffs()]
        if degree == 2:
            root = self._square_root(-centred[2])
            return [mean + root, mean - root]
        formulas = self._formulas(centred)
        for formula in formulas:
            symbol = Symbol(f"r{len(self.known)}", real=True)
            self.known.append(Root(symbol, factor.as_expr(symbol), mean + formula))
        return [root.symbol for root in self.known[-degree:]]

    def tidy(self, expression: Expr) -> Expr:
        """In factors, and exactly 0 if the roots' polynomials make it so."""
        parts = sympy.fraction(sympy.together(expression))
        for root in self.known:
            if expression.has(root.symbol):
                parts = [sympy.rem(part, root.polynomial, root.symbol) for part in parts]
        return sympy.factor(parts[0] / parts[1])

    def derivative(self, expression: Expr, symbol: Symbol) -> Expr:
        return expression.diff(symbol) - sum(
            expression.diff(r.symbol) * r.polynomial.diff(symbol) / r.polynomial.diff(r.symbol)
            for r in self.known
            if expression.has(r.symbol)
        )

    def symbols_in(self, expression: Expr) -> set[Symbol]:
        """With those on which its roots depend."""
        hidden = (r.polynomial.free_symbols for r in self.known if expression.has(r.symbol))
        return expression.free_symbols.union(*hidden)

    def explicit(self, expression: Expr) -> Expr:
        """With square roots written out. The other roots' formulas are too long for that."""
        return expression.xreplace({r.symbol: r.formula for r in self.known if r.is_square_root})

    def _square_root(self, radicand: Expr) -> Expr:
        for root in self.known:
            if root.polynomial == root.symbol**2 - radicand:
                return root.symbol
        symbol = Symbol(f"r{len(self.known)}", positive=True)
        self.known.append(Root(symbol, symbol**2 - radicand, self._sqrt(radicand)))
        return symbol

    def _sqrt(self, radicand: Expr) -> Expr:
        if radicand.is_nonpositive:
            raise Refusal(NOT_REAL)
        if not radicand.is_positive:
            self.radicands.append(radicand)
        return sympy.sqrt(radicand)

    def _formulas(self, centred: list[Expr]) -> list[Expr]:
        """For the roots of a monic polynomial of degree 3 or more, whose roots sum to 0."""
        degree = len(centred) - 1
        if all(c.is_number for c in centred):
            found = Poly(centred, Symbol("speed")).real_roots()
            if len(found) < degree:
                raise Refusal(NOT_REAL)
            return [root.evalf(20) for root in found]
        if degree == 3:  # Viète's form, which has no complex numbers.
            _, _, p, q = centred
            angle = sympy.atan2(self._sqrt(sympy.factor(-4 * p**3 / 27 - q**2)), -q)
            turns = (sympy.cos((angle + 2 * sympy.pi * i) / 3) for i in range(3))
            return [2 * sympy.sqrt(-p / 3) * turn for turn in turns]
        if degree == 4 and centred[3] == 0:  # Fast and slow waves, each going both ways.
            _, _, p, _, q = centred
            gap = self._sqrt(sympy.factor(p**2 - 4 * q))
            speeds = [self._sqrt((-p + sign * gap) / 2) for sign in (1, -1)]
            return [sign * speed for speed in speeds for sign in (1, -1)]
        raise Refusal(
            f"{UNSOLVED}: their speeds are the roots of a polynomial of degree {degree}, which has "
            "no factors. Write it in variables that keep them apart"
        )
