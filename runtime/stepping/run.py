"""A run in progress: its state and its clock, and the steps that advance them."""

import math
import time
from collections.abc import Callable, Sequence
from copy import copy as shallow_copy
from functools import partial
from typing import Any

import numpy as np

from ..model.flow import Equation
from ..model.scheme import Scheme
from ..model.splitting import SPLITTINGS, sweeps_of
from ..results.snapshot import Snapshot
from ..space.bounds import check_maximum_principle, find_bounds
from ..space.mesh import Mesh
from ..space.partition import Partition
from ..space.projection import Projected, project
from ..space.rescaling import rescale_at_nodes
from ..support.errors import InputError, warn
from ..support.memory import require_memory
from ..sweeps import stability
from ..sweeps.counters import Counters
from ..sweeps.growth import GrowthLimiter
from ..sweeps.sweeper import Sweeper
from ..sweeps.thread_pool import ThreadPool
from .history import History
from .stats import Stats
from .step_size import StepSize, choose_step

MAX_STEPS = 1_000_000_000
_UNKNOWNS_A_THREAD = 10_000  # Below this, waking a thread costs more than it saves.


class Run:
    """`copies` of the state must fit in memory beside it. Close a run to end its threads."""

    merges_steps = True  # Whether a step may leave its last sweep to the next one.
    history: History | None = None

    def __init__(
        self,
        equation: Equation,
        scheme: Scheme,
        partition: Partition,
        threads: int | None = None,
        copies: int = 0,
    ):
        self.equation, self.scheme = equation, scheme
        self.splitting = self._choose_splitting()
        swept = [axis for axis, _ in self._sweeps_of_a_step()][self.merges_steps :]  # In a step.
        partition.arrange(equation.axes, [swept.count(i) for i in range(len(equation.axes))])
        self.mesh = Mesh(equation.problem.axes, scheme.k, partition)
        unknowns = len(equation.names) * math.prod(self.mesh.shape)
        self._check_size(unknowns * partition.on_this_machine, copies)
        partition.agree()  # None takes its memory while another still asks what is free.
        check_maximum_principle(equation, scheme)
        self.rate = sum(equation.rates)

        projected = project(equation, self.mesh)
        self.state, self.bounds = projected.state, find_bounds(equation, scheme, projected)
        self._limit(projected)
        self.initial_mass = self.mesh.masses(self.state)
        self.step = self._choose_step()
        if equation.until > MAX_STEPS * self.step.dt:
            raise InputError(
                f"Steps of {self.step.dt:g} would number {equation.until / self.step.dt:.3g} by "
                f"t = {equation.until:g}, and the limit is {MAX_STEPS:,}. Check the units."
            )

        threads = threads or min(partition.cores(), max(unknowns // _UNKNOWNS_A_THREAD, 1))
        self.pool = ThreadPool(threads, scheme.k)
        self._start()

    def finer_twin(self) -> "Run":
        """A second run from the start, on the same threads, whose substeps are half as long."""
        self._check_size(self.state.size * self.mesh.partition.on_this_machine, 0)
        twin = shallow_copy(self)
        twin.state = self.state.copy()
        twin._start(refinement=2)
        return twin

    def rewind(self) -> None:
        self.state[...] = self._limit(project(self.equation, self.mesh))
        self._start()

    def _limit(self, projected: Projected) -> np.ndarray:
        if self.scheme.limiter:
            rescale_at_nodes(self.mesh, projected.state, self.bounds, self.equation.carried)
        return projected.state

    def _start(self, refinement: int = 1) -> None:
        self.t, self.steps, self.sweeps, self.seconds, self.longest_step = 0.0, 0, 0, 0.0, 0.0
        self.counters, self._warned = Counters(), False
        self.sweepers = [
            Sweeper(
                self.equation, self.scheme, axis, self.bounds, self.pool, self.counters, refinement
            )
            for axis in range(len(self.equation.axes))
        ]
        self.watch = GrowthLimiter(self.mesh, self.state, self.sweepers)

    def advance(self, until: float, on_step: Callable[[float], None] = lambda t: None) -> None:
        """Steps to exactly `until`. `on_step` gets the time after each step."""
        began, start = time.perf_counter(), self.t
        if until <= start:
            return
        dt, ends = self.step.divide(start, until)
        sweeps = self._sweeps_of_a_step()
        # A step's last sweep and the next one's first are along the same axis, and can be one.
        merges = self.merges_steps and self.scheme.subcycle and len(sweeps) > 1
        clocks = [start] * len(self.sweepers)
        for end in ends:
            times = [end if part == 1 else self.t + part * (end - self.t) for _, part in sweeps]
            self.equation.prepare(min(*clocks, *times), max(times))
            for i in range(len(sweeps) - (merges and end < until)):
                self._sweep(sweeps[i][0], clocks, times[i])
            self.t, self.steps = end, self.steps + 1
            self._after_step()
            on_step(end)
        self.longest_step = max(self.longest_step, dt)
        self.seconds += time.perf_counter() - began

    def _sweep(self, axis: int, clocks: list[float], end: float) -> None:
        start, sweeper, flattens = clocks[axis], self.sweepers[axis], self.watch.flattens
        sweep = partial(sweeper.sweep, start=start, end=end, clocks=clocks, flattens=flattens)
        reach = partial(sweeper.reach, self.mesh.patch, start, end)
        self.mesh.partition.sweep(self.mesh, self.state, axis, sweep, reach)
        clocks[axis] = end
        self.sweeps += 1
        self.watch.after_sweep(abs(end - start) * self.equation.rates[axis], self.t)

    def snapshot(self, copy: bool) -> Snapshot:
        """The present state. Without a copy, it is good only until the run goes on."""
        crossed = self.mesh.partition.sum(sum(sweeper.crossed for sweeper in self.sweepers))  # type: ignore[arg-type]
        stats = Stats(
            seconds=self.seconds,
            steps=self.steps,
            sweeps=self.sweeps,
            dt=self.longest_step,
            cfl=self.longest_step * self.rate,
            step_limit=self.step.limit,
            **self.counters.summary(self.mesh.partition),
        )
        return Snapshot(
            self.equation,
            self.mesh,
            self.t,
            self.state.copy() if copy else self.state,
            self.bounds if self.scheme.limiter else None,
            self.initial_mass,
            crossed,
            stats,
        )

    def checkpoint(self) -> dict[str, Any]:
        """All that a restart needs beside the state, for JSON. Released files hold these keys."""
        partition = self.mesh.partition
        return {
            "t": self.t,
            "until": self.equation.until,
            "step": [self.step.dt, self.step.limit],
            "bounds": np.array(self.bounds).tolist(),
            "initial_mass": self.initial_mass.tolist(),
            "crossed": partition.sum(np.array([s.crossed for s in self.sweepers])).tolist(),
            "counts": [self.steps, self.sweeps, self.longest_step],
            "tally": self.counters.totals(partition),
            "watch": self.watch.checkpoint(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Goes back to a checkpoint, whose state is already in place."""
        self.t, self.initial_mass = saved["t"], np.array(saved["initial_mass"])
        self.steps, self.sweeps, self.longest_step = saved["counts"]
        self.watch.restore(saved["watch"])
        lowest, highest = saved["bounds"]
        step, has_same_end = StepSize(*saved["step"]), saved["until"] == self.equation.until
        if self.t and has_same_end:
            self.step = step
        elif step.limit == "trial runs" and self.step.boldest:
            self.step = StepSize(min(step.dt, self.step.boldest), step.limit)
        if not has_same_end:  # A longer run may meet faster flow, and inflow beyond the old bounds.
            lowest = np.minimum(lowest, self.bounds[0])
            highest = np.maximum(highest, self.bounds[1])
        self.bounds[0][:], self.bounds[1][:] = lowest, highest  # The kernels hold their addresses.
        if self.mesh.partition.is_first:  # These are totals over the processes.
            self.counters.counts.update(saved["tally"])
            for sweeper, crossed in zip(self.sweepers, saved["crossed"], strict=True):
                sweeper.crossed[:] = crossed

    def close(self) -> None:
        self.pool.close()

    def _check_size(self, unknowns: int, copies: int) -> None:
        cells = " x ".join(f"{axis.cells:,}" for axis in self.equation.axes)
        tables = sum(axis.cells for axis in self.equation.axes) * (4 * self.scheme.k + 12)
        require_memory(
            8 * (unknowns * (1 + copies) + tables),
            f"A mesh of {cells} cells at k = {self.scheme.k}"
            + (f", kept at {copies + 1:,} times," if copies else ""),
            f"Use fewer cells{', fewer saved times' if copies else ''} or a lower degree.",
        )

    def _choose_splitting(self) -> str:
        restricted = self.equation.is_open and len(self.equation.axes) > 1
        name = self.scheme.splitting or ("strang" if restricted else "blanes-moan")
        if restricted and SPLITTINGS[name].steps_back:
            raise InputError(
                f"splitting={name!r} takes some sweeps back in time, and those would need inflow "
                "data where the flow leaves. With an open side, use splitting='strang'."
            )
        return name

    def _choose_step(self) -> StepSize:
        return choose_step(self.equation, self.scheme, self.splitting, self.mesh, self.state)

    def _sweeps_of_a_step(self) -> Sequence[tuple[int, float]]:
        return sweeps_of(self.splitting, len(self.equation.axes))

    def _after_step(self) -> None:
        if not self.scheme.subcycle:
            self._warn_if_unstable()

    def _warn_if_unstable(self) -> None:
        partition, bound = self.mesh.partition, stability.courant_bound(self.scheme)
        reached = float(partition.max(np.array(self.counters.counts["courant"])))
        if reached > bound and partition.is_first and not self._warned:
            self._warned = True
            warn(
                f"By t = {self.t:g} the relative Courant number has reached {reached:.3g}, above "
                f"its bound of {bound:.3g}. The bare method may be unstable, and a limiter may not "
                "keep its bounds. Use subcycle=True, or a smaller cfl or dt."
            )
