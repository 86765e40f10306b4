"""Chooses how many ranks share each axis."""

import math
from collections.abc import Iterator, Sequence

from ..support.errors import InputError

# In units of a sweep: copying lines together and apart again, and sending all of them away.
_COPYING, _SENDING = 0.5, 2.0


def choose_layout(ranks: int, cells: Sequence[int], sweeps: Sequence[int]) -> tuple[int, ...]:
    """The one whose busiest rank ends a step first, given a step's sweeps along each axis."""
    if len(cells) == 1:
        raise InputError(
            f"A problem of one axis cannot be shared among {ranks} ranks: it is a single line, "
            "and a line is swept by one rank. Run it without MPI."
        )

    def cost(layout: tuple[int, ...]) -> float:
        largest = math.prod(-(-n // parts) for n, parts in zip(cells, layout, strict=True))
        extra = [(parts > 1) * _COPYING + (1 - 1 / parts) * _SENDING for parts in layout]
        return largest * math.fsum(n * (1 + more) for n, more in zip(sweeps, extra, strict=True))

    if layouts := list(_layouts(ranks, cells)):
        return min(layouts, key=cost)
    fewer = next(count for count in range(ranks, 0, -1) if any(_layouts(count, cells)))
    raise InputError(
        f"{ranks} ranks cannot share {' x '.join(map(str, cells))} cells: the ranks must form a "
        f"grid with no more of them than cells along any axis. Use {fewer}, or more cells."
    )


def _layouts(ranks: int, cells: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Those that split the early axes come first and win ties: their pieces are the longest."""
    if not cells:
        yield from [()] * (ranks == 1)
        return
    for parts in range(min(ranks, cells[0]), 0, -1):
        if ranks % parts == 0:
            yield from ((parts, *rest) for rest in _layouts(ranks // parts, cells[1:]))
