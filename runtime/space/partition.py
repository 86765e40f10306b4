"""How a field is shared among processes. This is the case of one process, which holds it all.

runtime/parallel has the case of many. There, all processes must call each method but `held` and
`cores`, in the same order.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..domain.axis import Axis
from ..support.machine import available_cores

if TYPE_CHECKING:
    from .mesh import Mesh

LineWork = Callable[..., None]  # Takes an array of lines and its Patch.
Reach = Callable[[], tuple[int, int] | None]  # As Sweeper.reach gives it.


class Spill(NamedTuple):
    """What a shift moves past the two ends of a block: see runtime/parallel/spills.py."""

    values: np.ndarray  # By field and earlier axes, node, cell, and later axes.
    before: int  # Cells.
    after: int


class Partition:
    is_first = True  # The first process prints and warns for all.
    on_this_machine = 1  # The processes that share its memory.

    def together(self) -> AbstractContextManager[None]:
        """A block in which an error on one process is raised on all."""
        return nullcontext()

    def agree(self, plan: Sequence[object] = (), what: str = "calls") -> None:
        """Waits for all processes, and refuses to go on if their plans differ."""

    def arrange(self, axes: Sequence[Axis], sweeps: Sequence[int]) -> None:
        """Shares out the cells, to suit the number of sweeps along each axis in a step."""

    def cores(self) -> int:
        """Those that this process may keep busy."""
        return available_cores()

    def held(self, axes: Sequence[Axis]) -> tuple[slice, ...]:
        """The cells that this process holds on each axis."""
        return tuple(slice(0, axis.cells) for axis in axes)

    def sum(self, values: np.ndarray) -> np.ndarray:
        return values

    def max(self, values: np.ndarray) -> np.ndarray:
        return values

    def on_whole_lines(self, mesh: "Mesh", state: np.ndarray, axis: int, work: LineWork) -> None:
        """Has `work` see or change every line along the axis, in arrays shaped (field, *patch)."""
        work(state.reshape(len(state), *map(len, mesh.patch.nodes)), mesh.patch)

    def sweep(
        self, mesh: "Mesh", state: np.ndarray, axis: int, work: LineWork, reach: Reach
    ) -> None:
        """Likewise. If there is a `reach`, `work` may be given parts of lines and a `spill`."""
        self.on_whole_lines(mesh, state, axis, work)


def even_slices(count: int, parts: int) -> list[slice]:
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]


def cut(shape: Sequence[int], pieces: int) -> Iterator[tuple[slice, ...]]:
    """Cuts an array into at least so many like boxes, if it can, keeping its last axes whole."""
    slices = []
    for count in shape:
        slices.append(even_slices(count, min(count, pieces)))
        pieces = -(-pieces // count)
    return itertools.product(*slices)
