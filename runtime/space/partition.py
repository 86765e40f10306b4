"""How a field is shared among processes. This is the case of one process, which holds it all."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..axis import Axis

if TYPE_CHECKING:
    from .mesh import Mesh, Patch


class Partition:
    is_first = True  # The first process prints and warns for all.

    def held(self, axes: Sequence[Axis]) -> tuple[slice, ...]:
        """The cells that this process holds on each axis."""
        return tuple(slice(0, axis.cells) for axis in axes)

    def sum(self, values: np.ndarray) -> np.ndarray:
        return values

    def max(self, values: np.ndarray) -> np.ndarray:
        return values

    def on_whole_lines(
        self,
        mesh: "Mesh",
        state: np.ndarray,
        axis: int,
        sweep: Callable[[np.ndarray, "Patch"], None],
    ) -> None:
        """Has `sweep` change every line along the axis, in arrays shaped (field, *patch)."""
        sweep(state.reshape(len(state), *map(len, mesh.patch.nodes)), mesh.patch)
