"""The Runge-Kutta methods, in the Shu-Osher form of the paper's table."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property


@dataclass(frozen=True)
class Tableau:
    """Stage i + 1 is sum(alpha[i][l] U_l) + beta[i] dt L(U_i)."""

    order: int
    alpha: tuple[tuple[Fraction, ...], ...]
    beta: tuple[Fraction, ...]

    @cached_property
    def butcher(self) -> list[list[Fraction]]:
        """Row i holds the share of each dt L(U_l) in U_i. The last row is the whole step."""
        stages = len(self.beta)
        rows = [[Fraction(0)] * stages]
        for i, (alpha, beta) in enumerate(zip(self.alpha, self.beta, strict=True)):
            row = [
                sum((a * earlier[n] for a, earlier in zip(alpha, rows, strict=True)), Fraction(0))
                for n in range(stages)
            ]
            row[i] += beta
            rows.append(row)
        return rows

    @cached_property
    def times(self) -> list[Fraction]:
        """The fraction of the step at which each stage is evaluated."""
        return [sum(row, Fraction(0)) for row in self.butcher[:-1]]


def _tableau(order: int, alpha: str, beta: str) -> Tableau:
    rows = tuple(tuple(map(Fraction, row.split())) for row in alpha.split(";"))
    return Tableau(order, rows, tuple(map(Fraction, beta.split())))


TABLEAUX = {
    "rk4": _tableau(4, "1; 1 0; 1 0 0; -1/3 1/3 2/3 1/3", "1/2 1/2 1 1/6"),
    "ssprk3": _tableau(3, "1; 3/4 1/4; 1/3 0 2/3", "1 1/4 2/3"),
    "ssprk2": _tableau(2, "1; 1/2 1/2", "1 1/2"),
    "euler": _tableau(1, "1", "1"),
}
