"""The Runge-Kutta methods, in the Shu-Osher form of the paper's table."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any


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

    def for_kernel(self, room: int) -> dict[str, Any]:
        """The kernel's Tableau, whose arrays have `room` places."""
        if room not in self._by_room:  # Fractions take a fifth of a small Sweeper's set-up.
            self._by_room[room] = self._laid_out(room)
        return self._by_room[room]

    @cached_property
    def _by_room(self) -> dict[int, dict[str, Any]]:
        return {}

    def _laid_out(self, room: int) -> dict[str, Any]:
        def padded(values: Any, kind: type = float) -> list[Any]:
            return [kind(value) for value in values] + [0] * (room - len(values))

        weights, distinct = self.butcher[-1], sorted({*self.times, Fraction(1)})
        stages = list(zip(self.times, weights, strict=True))
        time_weights = [sum(w for t, w in stages if t == time) for time in distinct]
        return {
            "stages": len(self.beta),
            "alpha": [padded(row) for row in (*self.alpha, *[()] * (room - len(self.alpha)))],
            "beta": padded(self.beta),
            "weight": padded(weights),
            "time_of": padded([distinct.index(time) for time in self.times], int),
            "times": len(distinct),
            "time": padded(distinct),
            "time_weight": padded(time_weights),
            "heaviest_time": time_weights.index(max(time_weights)),
        }


def _tableau(order: int, alpha: str, beta: str) -> Tableau:
    rows = tuple(tuple(map(Fraction, row.split())) for row in alpha.split(";"))
    return Tableau(order, rows, tuple(map(Fraction, beta.split())))


TABLEAUX = {
    "rk4": _tableau(4, "1; 1 0; 1 0 0; -1/3 1/3 2/3 1/3", "1/2 1/2 1 1/6"),
    "ssprk3": _tableau(3, "1; 3/4 1/4; 1/3 0 2/3", "1 1/4 2/3"),
    "ssprk2": _tableau(2, "1; 1/2 1/2", "1 1/2"),
    "euler": _tableau(1, "1", "1"),
}
