"""The sweeps along one axis: sets up the kernel for them, runs it, and explains its faults."""

import math
from typing import Any, NoReturn

import numpy as np

from ..fields import Field, make_field
from ..fields.callables import CallableField, PythonSource
from ..fields.formulas import FormulaField, is_zero
from ..fields.timeline import region_of, timeline
from ..model.flow import Flow
from ..model.scheme import Scheme
from ..space.mesh import Patch
from ..space.partition import Partition, Spill
from ..space.rescaling import Bounds
from ..support.errors import InputError, StabilityError
from ..support.memory import require_memory
from . import arguments, stability, travel
from .inflow import Inflow
from .kernels import build_for, load_kernel
from .line_mesh import LineMesh
from .profile import profile_of
from .state import State
from .thread_pool import ThreadPool

_BLOCK_BYTES = 2**17  # A block of lines stays in the second-level cache.
_BLOCKS_A_THREAD = 24  # So that threads finish together.
_POINTS_A_PYTHON_CALL, _POINTS_A_GROUP = 2**15, 2**11
_FAULTS = {
    "velocity": "The velocity is not finite {where}. It must be, all through the step.",
    "inflow": "The inflow is not finite near t = {t:g}. It must be wherever the flow enters.",
    "inverted": "An upstream cell inverts {where}: the step is too long for the flow's "
    "compression. Use subcycle=True, or a smaller cfl or dt.",
    "stiff": "No substep is short enough to be stable {where}. Is the velocity singular there?",
    "not finite": "The solution is no longer finite {where}. {remedy}",
}


def moves_rigidly(flow: Flow, scheme: Scheme, along: int) -> bool:
    """Whether the sweeps along an axis are exact shifts, which have no limit and no time error."""
    axis, velocity = flow.axes[along], flow.velocity[along]
    follows = stability.faces_of(scheme) != "fixed" and scheme.adjoint_velocity is None
    if velocity.axes[along] in velocity.variables or not axis.is_even or not follows:
        return False
    integrable = scheme.subcycle and isinstance(velocity, FormulaField | CallableField)
    if "t" in velocity.variables and not integrable:
        return False
    empty_inflow = axis.boundary == "open" and all(map(is_zero, flow.inflow))
    # A line that turns round must stop there, or what has left it would come back.
    turns_together = empty_inflow and travel.reversals(flow, along) is not None
    return axis.boundary == "periodic" or turns_together


class Sweeper:
    def __init__(
        self,
        flow: Flow,
        scheme: Scheme,
        along: int,
        bounds: Bounds,
        pool: ThreadPool,
    ):
        self.flow, self.scheme, self.along = flow, scheme, along
        self.pool = pool
        self.axis, self.velocity = flow.axes[along], flow.velocity[along]
        self.shifts = moves_rigidly(flow, scheme, along)
        build = build_for(scheme, flow.axes, len(flow.names), self.shifts)
        self.kernel = kernel = load_kernel(scheme.k, build)
        pool.take_helpers_from(kernel)
        self._shifts_in_place = build == "shift"
        self.may_grow = scheme.subcycle and scheme.k > 0 and not (scheme.limiter or self.shifts)
        self._ledger = np.empty(0)

        mesh = LineMesh(self.axis, scheme.k, kernel.VECTOR_LANES)
        takes_inflow = self.axis.boundary == "open" and not self.shifts
        velocities = [
            field.source(i) if takes_inflow or (i == along and not self.shifts) else None
            for i, field in enumerate(flow.velocity)
        ]
        self.timeline = timeline(self.velocity, region_of(flow.axes), flow.until)
        self.inflow = Inflow(flow, scheme, along, bounds) if takes_inflow else None
        inflow = self.inflow.sources() if self.inflow else [None] * len(flow.inflow)
        slopes = [self._slope(name) for name in ("mesh_velocity", "adjoint_velocity")]
        sources = (*velocities, *slopes, *inflow)
        self._python = [source for source in sources if isinstance(source, PythonSource)]
        self._block = self._block_size(mesh)
        # Python sources hold the GIL, and need not be safe to call from two threads.
        threads = 1 if self._python else min(pool.size, -(-self._lines() // self._block))
        fed = takes_inflow and not all(map(is_zero, flow.inflow))
        method = arguments.pack_method(
            scheme,
            takes_inflow,
            carried=flow.carried,
            may_grow=self.may_grow,
            fed=fed,
            one_call=bool(self._python),
        )
        self._profile = profile_of(self.velocity, along, self.axis, self._lines())
        sharing = self._block, self._group_size(mesh), threads
        self._sweep = kernel.Sweep(
            arguments.Setting(
                arguments.pack_sizes(along, len(flow.axes), len(inflow), mesh.cells, *sharing),
                method,
                arguments.pack_profile(self._profile),
                arguments.pack_tableau(scheme.rk),
                arguments.pack_tableau("rk4"),
                arguments.pack_extents(flow.axes),
                sources,
                *bounds,
                mesh,
            )
        )
        require_memory(
            threads * self._sweep.workspace_bytes(self.shifts),
            f"Sweeping lines of {self.axis.cells:,} cells",
            "Use fewer cells or fewer threads.",
        )
        self._workers = [kernel.Worker(self._sweep, self.shifts) for _ in range(threads)]

    def sweep(
        self,
        lines: np.ndarray,
        patch: Patch,
        state: State,
        start: float,
        end: float,
        flattens: bool = False,
        spill: Spill | None = None,
        sizes: np.ndarray | None = None,
    ) -> None:
        """Advances some of the state's lines, shaped (field, *patch): whole, unless they spill.

        Cells that are empty beside the fields' `sizes` are skipped. By default, only zeros are.
        """
        distances, ledger = None, None
        if self.inflow:
            self.inflow.prepare(start, end)
        if self.shifts:
            moved = travel.distances(self.velocity, patch.nodes, start, end, self.timeline)
            distances = np.broadcast_to(moved, lines.shape[1:])
        others = [i for i in range(len(patch.nodes)) if i != self.along]
        if self.axis.boundary == "open":
            ledger = self._blank_ledger((len(lines), 3, *(len(patch.nodes[i]) for i in others)))
        steps, spilt = self._trace_steps(end - start), spill[1:] if spill else (0, 0)
        numbers = arguments.pack_numbers(
            start, end, state.refinement, steps, flattens, spilt, state.clocks
        )
        beyond = spill.values if spill else None
        self._sweep.begin(
            arguments.Task(lines, tuple(patch.nodes), numbers, sizes, distances, ledger, beyond)
        )
        self.pool.run(self._sweep, self._workers)
        self._sweep.end()
        for source in self._python:
            if source.error is not None:
                raise source.error
        for worker in self._workers:
            counts = arguments.unpack_counts(worker.take_counters())
            if counts.fault:
                self._report(counts, patch, others)
            state.counters.add(counts._asdict())
        if ledger is not None:
            for i in reversed(others):
                ledger = np.einsum("...i,i->...", ledger, patch.weights[i])
            ledger = ledger * (self.axis.length / self.axis.cells)
            state.crossed[self.along] += ledger[:, :2]
            state.supplied += ledger[:, 2]

    def sizes(self, values: np.ndarray, partition: Partition) -> np.ndarray | None:
        """Of each field of a state, if they matter. All processes must call it."""
        if self.shifts or self.flow.carried:
            return None
        sizes = np.empty(len(values))
        self.kernel.find_sizes(values, sizes)
        return partition.max(sizes)

    def reach(self, patch: Patch, start: float, end: float) -> tuple[int, int] | None:
        """How many cells a sweep takes lines back and forward, if it can work on parts of them."""
        inner = math.prod(map(len, patch.nodes[self.along + 1 :]))
        if not self._shifts_in_place or self.axis.boundary != "periodic" or inner == 1:
            return None
        moved = travel.distances(self.velocity, patch.nodes, start, end, self.timeline)
        whole = np.floor(moved / (self.axis.length / self.axis.cells))
        if not np.isfinite(whole).all():
            return None
        return max(-int(whole.min()), 0), max(int(whole.max()) + 1, 0)

    def _blank_ledger(self, shape: tuple[int, ...]) -> np.ndarray:
        """Its memory is kept: with short lines, fresh pages cost a tenth of a shift."""
        if self._ledger.shape != shape:
            self._ledger = np.empty(shape)
        self._ledger.fill(0)
        return self._ledger

    def _slope(self, name: str) -> Any:
        given, problem = getattr(self.scheme, name), self.flow.problem
        if given is None:
            return None
        if len(problem.axes) > 1 or self.axis.boundary == "open":
            raise InputError(f"{name} needs a problem of one axis, periodic or between walls.")
        parameters = {**(problem.parameters or {}), "dx": self.axis.length / self.axis.cells}
        field: Field = make_field(given, list(problem.axes), parameters, name, timed=True)
        return field.source(0)

    def _lines(self) -> int:
        others = [axis for i, axis in enumerate(self.flow.axes) if i != self.along]
        return math.prod(axis.cells * (self.scheme.k + 1) for axis in others)

    def _block_size(self, mesh: LineMesh) -> int:
        """In eights, since eight neighbouring lines fill a cache line."""
        lines, scheme = self._lines(), self.scheme
        if self._python:
            return min(lines, max(_POINTS_A_PYTHON_CALL // len(mesh.points), 1))
        if self._shifts_in_place:
            return 8 * min(max(lines // (128 * self.pool.size), 1), 64)
        size = 8 * len(self.flow.names) * (scheme.k + 1) * mesh.span
        fitting = min(_BLOCK_BYTES // size, 64)
        if self.along < len(self.flow.axes) - 1:
            # Each row of a block may be on a page of its own, so it should be long.
            fitting = max(fitting, 16 if size < _BLOCK_BYTES // 2 else 8)
        level = max(lines // (_BLOCKS_A_THREAD * self.pool.size), 8)
        return min(lines, min(fitting, level) // 8 * 8 or max(fitting, 1))

    def _group_size(self, mesh: LineMesh) -> int:
        """A source's set-up is shared by the lines of a group, which matters if they are short."""
        fitting = min(_POINTS_A_GROUP // len(mesh.points), self.kernel.VECTOR_LANES, self._block)
        return self._block if self._python else max(fitting, 1)

    def _trace_steps(self, dt: float) -> int:
        """RK4 steps along a traced characteristic: one for every two cells that it may cross."""
        if self.scheme.method != "sl":  # Under a tight Courant bound, paths are all but straight.
            is_tight = self.scheme.subcycle and stability.courant_bound(self.scheme) < 0.005
            return 1 if is_tight else 2
        steps = math.ceil(abs(dt) * self.flow.rates[self.along] / 2)
        return min(max(steps, 2), 16 if self.scheme.subcycle else 100_000)

    def _report(self, counts: arguments.Counts, patch: Patch, others: list[int]) -> NoReturn:
        names, t = self.velocity.axes, counts.fault_time
        line = np.unravel_index(counts.fault_line, [len(patch.nodes[i]) for i in others])
        at = [f"{names[i]} = {patch.nodes[i][n]:g}" for i, n in zip(others, line, strict=True)]
        where = f"along {names[self.along]} near {', '.join([*at, f't = {t:g}'])}"
        remedy = "Scale the data down." if self.scheme.subcycle else "Use subcycle=True."
        message = _FAULTS[arguments.FAULTS[counts.fault]]
        raise StabilityError(message.format(where=where, t=t, remedy=remedy))
