"""What every equation is built from, and the mesh and threads that it is given."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from ..domain.axis import Axis
from ..model.scheme import Scheme
from ..space.mesh import Mesh
from ..space.partition import Partition
from ..stepping.equation import Equation
from ..support.memory import require_memory
from ..sweeps.thread_pool import ThreadPool

_UNKNOWNS_A_THREAD = 10_000  # Below this, waking a thread costs more than it saves.
_CHECKED_COPIES = 1.2  # Step doubling keeps the state, and a part of the trial's.


@dataclass(frozen=True)
class Setup:
    """What the caller asks of a run. Its `stack` closes what the equation opens."""

    scheme: Scheme
    until: float  # Negative only for a Definition that `reverses`.
    partition: Partition
    stack: ExitStack
    threads: int | None = None
    copies: int = 0  # Of the state, that must fit in memory beside it.

    def mesh_and_pool(
        self, axes: Mapping[str, Axis], fields: int, sweeps: Sequence[int]
    ) -> tuple[Mesh, ThreadPool]:
        """`sweeps` counts those along each axis in a step. Refuses a state that would not fit."""
        partition, k = self.partition, self.scheme.k
        partition.arrange(list(axes.values()), sweeps)
        mesh = Mesh(axes, k, partition)
        unknowns = fields * math.prod(mesh.shape)
        self._check_size(mesh, unknowns * partition.on_this_machine)
        partition.agree()  # None takes its memory while another still asks what is free.
        threads = self.threads or min(partition.cores(), max(unknowns // _UNKNOWNS_A_THREAD, 1))
        return mesh, self.stack.enter_context(closing(ThreadPool(threads, k)))

    def _check_size(self, mesh: Mesh, unknowns: int) -> None:
        copies, is_given = self.copies, self.scheme.dt or self.scheme.cfl
        cells = " x ".join(f"{axis.cells:,}" for axis in mesh.axes)
        tables = sum(axis.cells for axis in mesh.axes) * (4 * mesh.k + 12)
        require_memory(
            8 * (unknowns * (1 + copies + (0 if is_given else _CHECKED_COPIES)) + tables),
            f"A mesh of {cells} cells at k = {mesh.k}"
            + (f", kept at {copies + 1:,} times," if copies else ""),
            f"Use fewer cells{', fewer saved times' if copies else ''} or a lower degree.",
        )


@dataclass(frozen=True)
class Definition:
    """A user's problem, checked, before anything is loaded or allocated."""

    axes: Mapping[str, Axis]
    parameters: Mapping[str, float]
    fields: Sequence[tuple[str, Any]]  # As they were given, each with its label.
    build: Callable[[Setup], Equation]
    reverses: bool = False  # Whether it may run back in time.
