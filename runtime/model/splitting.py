"""The splitting methods: the order and the lengths of the sweeps that make up a step."""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate


@dataclass(frozen=True)
class Splitting:
    """A symmetric composition of passes over the axes, first to last and last to first in turn."""

    order: int
    first_half: tuple[float, ...]  # Each pass's share of the step. These sum to 1/2.

    @property
    def steps_back(self) -> bool:
        return min(self.first_half) < 0


def _from_two_axes(order: int, *weights: float) -> Splitting:
    """From a method written as a1 b1 a2 b2 ..., up to the weights that the sums fix."""
    passes = list(accumulate(weights, lambda before, weight: weight - before))
    return Splitting(order, (*passes, 0.5 - sum(passes)))


_TRIPLE_JUMP = 1 / (2 - 2 ** (1 / 3))

SPLITTINGS = {
    "strang": _from_two_axes(2),
    "yoshida": _from_two_axes(4, _TRIPLE_JUMP / 2, _TRIPLE_JUMP),
    # Blanes and Moan, J. Comput. Appl. Math. 142 (2002), method S6.
    "blanes-moan": _from_two_axes(
        4,
        0.0792036964311957,
        0.209515106613362,
        0.353172906049774,
        -0.143851773179818,
        -0.0420650803577195,
    ),
}


@cache
def sweeps_of(name: str, axes: int) -> tuple[tuple[int, float], ...]:
    """Each sweep's axis, and the fraction of the step that its clock has reached afterwards."""
    half = SPLITTINGS[name].first_half
    reached = [*accumulate(half + half[:0:-1]), 1.0]
    sweeps: list[tuple[int, float]] = []
    for number, fraction in enumerate(reached):
        for axis in range(axes)[:: -1 if number % 2 else 1]:
            if sweeps and sweeps[-1][0] == axis:
                sweeps.pop()
            sweeps.append((axis, fraction))
    return tuple(sweeps)
