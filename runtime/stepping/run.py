"""The loop: takes any equation through time, by the steps that a controller plans."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..operators.step import Stage
from ..space.resolution import resolution
from ..support.errors import InputError, warn
from ..sweeps.counters import Counters
from .controller import StepController
from .doubling import Check, Sample
from .equation import Equation
from .estimate import ErrorEstimate
from .given_steps import MAX_STEPS, Controller, GivenSteps, Plan
from .history import History
from .stats import Stats

OnStep = Callable[[float], None]


def _ignore(t: float) -> None:
    pass


class Run:
    """All processes must call each method."""

    def __init__(self, equation: Equation):
        self.equation, self.mesh, self.state = equation, equation.mesh, equation.state
        self.t, self.steps, self.seconds, self.longest_step = 0.0, 0, 0.0, 0.0
        self.initial_mass = self.mesh.masses(self.state.values)
        self.estimate = ErrorEstimate(equation)
        self.controller: Controller
        if equation.scheme.dt or equation.scheme.cfl:
            self.controller = GivenSteps(equation, self.estimate.needs_checks)
            _check_count(equation.until, self.controller.dt)
        else:
            self.controller = StepController(equation)
        self.history = History(equation.quantities) if equation.diagnose else None
        self._warned: set[str] = set()
        self._record()
        self._pass_on_warnings()

    def advance(self, until: float, on_step: OnStep = _ignore) -> None:
        """Steps to exactly `until`. `on_step` gets the time after each step that is kept."""

        def after_step(t: float) -> None:
            self._pass_on_warnings()
            on_step(t)

        began = time.perf_counter()
        for plan in self.controller.plans(self.t, until) if until > self.t else ():
            if not plan.trial:
                self._keep(plan.ends, after_step)
            elif self._attempt(plan):
                after_step(self.t)
        self.seconds += time.perf_counter() - began

    def stats(self) -> Stats:
        return Stats(
            seconds=self.seconds,
            steps=self.steps,
            dt=self.longest_step,
            cfl=self.longest_step * self.equation.rate,
            step_limit=self.controller.limit,
            **self.state.counters.summary(self.mesh.partition),
        )

    def checkpoint(self) -> dict[str, Any]:
        """All that a restart needs beside the values, for JSON. Released files hold these keys."""
        return {
            "t": self.t,
            "until": self.equation.until,
            "steps": [self.steps, self.longest_step],
            "bounds": np.array(self.equation.bounds or []).tolist(),
            "initial_mass": self.initial_mass.tolist(),
            "state": self.state.checkpoint(self.mesh.partition),
            "controller": self.controller.checkpoint(),
            "estimate": self.estimate.checkpoint(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Goes back to a checkpoint, whose values are already in place."""
        self.t, self.initial_mass = saved["t"], np.array(saved["initial_mass"])
        self.steps, self.longest_step = saved["steps"]
        self.state.restore(saved["state"], self.t, self.mesh.partition)
        self.estimate.restore(saved["estimate"])
        has_same_end = saved["until"] == self.equation.until
        if self.t:
            self.controller.restore(saved["controller"] | {"has_same_end": has_same_end})
        if bounds := self.equation.bounds:
            lowest, highest = saved["bounds"]
            if not has_same_end:  # A longer run may meet inflow beyond the old bounds.
                lowest, highest = np.minimum(lowest, bounds[0]), np.maximum(highest, bounds[1])
            bounds[0][:], bounds[1][:] = lowest, highest

    def _attempt(self, plan: Plan) -> bool:
        """Takes the trial and then the steps, and undoes both unless the controller accepts."""
        state, carried = self.state, self.equation.description.carried
        before, clock = state.copy(), (self.t, self.steps, self.longest_step)
        state.counters, state.refinement = Counters(), plan.refinements[1]
        self._take(plan.trial, _ignore)
        sample, tried = Sample(self.mesh, state.values), state.counters.totals(self.mesh.partition)
        state.assign(before)
        state.counters, state.refinement = Counters(), plan.refinements[0]
        self._keep(plan.ends, _ignore, merges=False)
        found, taken = resolution(self.mesh, state.values, carried), state.counters
        totals = taken.totals(self.mesh.partition)
        difference = sample.difference(state.values, found.size, carried)
        substeps = totals["substeps"] / tried["substeps"] if tried["substeps"] else np.inf
        rate = self.controller.judge(Check(difference, found, substeps, totals["strain"]))
        if rate is None:
            state.assign(before)
            self.t, self.steps, self.longest_step = clock
            if self.history:
                self.history.truncate(self.steps + 1)
            return False
        state.counters, state.refinement = before.counters, before.refinement
        state.counters.merge(taken)
        self.estimate.observe(self.t, found, rate)
        return True

    def _keep(self, ends: Iterable[float], on_step: OnStep, merges: bool = True) -> None:
        def count(end: float) -> None:
            self.longest_step = max(self.longest_step, end - self.t)
            self.t, self.steps = end, self.steps + 1
            self._record()
            on_step(end)

        self._take(ends, count, merges and not self.history)  # A history reads whole steps.

    def _take(self, ends: Iterable[float], on_step: OnStep, merges: bool = False) -> None:
        """With `merges`, a step may leave its last stage to be taken with the next one's first."""
        step, start = self.equation.step, self.t
        waiting: Stage | None = None
        for end in ends:
            stages = step.stages(start, end)
            if waiting:
                stages[0] = stages[0]._replace(start=waiting.start)
            times = [t for stage in stages for t in (stage.start, stage.end)]
            for field in step.fields:
                field.prepare(min(times), max(times))
            first, last = stages[0].operator, stages[-1].operator
            waiting = stages.pop() if merges and first is last and last.merges else None
            for stage in stages:
                stage.operator.apply(self.state, stage.start, stage.end)
            on_step(start := end)
        if waiting:
            waiting.operator.apply(self.state, waiting.start, waiting.end)

    def _record(self) -> None:
        if self.history and self.equation.diagnose:
            t = self.equation.description.direction * self.t
            self.history.append(t, self.equation.diagnose(self.state, self.t))

    def _pass_on_warnings(self) -> None:
        for kind, message in self.state.warnings.items():
            if kind not in self._warned and self.mesh.partition.is_first:
                warn(message)
            self._warned.add(kind)


def _check_count(until: float, dt: float) -> None:
    if until > MAX_STEPS * dt:
        raise InputError(
            f"Steps of {dt:g} would number {until / dt:.3g} by t = {until:g}, and the limit is "
            f"{MAX_STEPS:,}. Check the units."
        )
