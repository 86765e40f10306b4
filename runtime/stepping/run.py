"""The loop: takes any equation through time, by the steps that a controller plans."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..operators.step import Stage
from ..support.errors import warn
from ..sweeps.counters import Counters
from .advice import LARGE, advice
from .controller import StepController
from .doubling import Sample
from .equation import Equation
from .estimate import ErrorEstimate
from .given_steps import GivenSteps
from .history import History
from .plan import Controller, Outcome, Plan, in_halves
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
        self.initial_mass -= self.mesh.partition.sum(self.state.added)  # Released at t = 0.
        self.estimate = ErrorEstimate(equation, self.initial_mass)
        self.controller: Controller
        if equation.scheme.dt or equation.scheme.cfl:
            self.controller = GivenSteps(equation, self.estimate.needs_checks)
            if not equation.step.flow or equation.step.flow.is_open:
                self.estimate.observe(0.0, self.estimate.resolution())
        else:
            self.estimate.observe(0.0, initial := self.estimate.resolution())
            self.controller = StepController(equation, initial)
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
            if plan.is_final:
                self._keep(plan, after_step)
            elif self._attempt(plan, self.controller.accepts):
                after_step(self.t)
        self.seconds += time.perf_counter() - began

    def warn_of_error(self) -> None:
        """Once, at the end: if a saved time's estimate was large, and no warning has said so."""
        peak = self.estimate.peak
        if review := self.equation.step.review:
            large = {i: float(x) for i, x in enumerate(self.estimate.errors) if x > LARGE}
            review(self.state, self.t, large)
            self._pass_on_warnings()
        if peak.error > LARGE and "accuracy" not in self._warned:
            message = advice(self.equation, peak, self.longest_step, self._drift_of_a_step)
            self.state.warn("accuracy", message)
            self._pass_on_warnings()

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
            self.controller.restore(saved["controller"], has_same_end)
        if bounds := self.equation.bounds:
            lowest, highest = saved["bounds"]
            if not has_same_end:  # A longer run may meet inflow beyond the old bounds.
                lowest, highest = np.minimum(lowest, bounds[0]), np.maximum(highest, bounds[1])
            bounds[0][:], bounds[1][:] = lowest, highest

    def _attempt(self, plan: Plan, accepts: Callable[[Outcome], bool]) -> bool:
        """Takes the trial and then the steps, and undoes them unless they are accepted."""
        state, estimate, sample = self.state, self.estimate, None
        before, clock = state.copy(), (self.t, self.steps, self.longest_step)
        if plan.trial:
            self._take(plan.trial, plan.trial_refinement, _ignore)
            sample = Sample(self.mesh, self._blurred(clock[0], plan.trial[-1], in_place=True))
            state.assign(before)
        state.counters = taken = Counters()
        self._keep(plan, _ignore)
        strain = float(self.mesh.partition.max(np.array(taken.counts["strain"])))
        outcome = Outcome(strain, None, estimate.worst)
        # A large state has no room for a blurred copy. Its steps are taken again instead.
        is_spoiled = bool(sample and self.equation.step.blur and not sample.is_whole)
        if sample:
            values = self._blurred(clock[0], self.t, in_place=is_spoiled)
            found = estimate.resolution(values)
            check = sample.compare(values, found, self.equation.description.carried)
            outcome = Outcome(strain, check, estimate.of_mesh(found))
        if not (is_accepted := accepts(outcome)) or is_spoiled:
            state.assign(before)
            self.t, self.steps, self.longest_step = clock
            if self.history:
                self.history.truncate(self.steps + 1)
            if not is_accepted:
                return False
            self._keep(plan, _ignore)
        state.counters = before.counters
        state.counters.merge(taken)
        if outcome.check:
            estimate.observe(self.t, outcome.check.resolution, self.controller.latest)
        return True

    def _blurred(self, start: float, end: float, in_place: bool) -> np.ndarray:
        """A fresh release would pass for a large error of the mesh, and hide that of the steps."""
        if (blur := self.equation.step.blur) is None:
            return self.state.values
        blur(state := self.state if in_place else self.state.copy(), start, end)
        return state.values

    def _drift_of_a_step(self, start: float, end: float) -> np.ndarray:
        """Tries one on the present field, whatever its time, and undoes it."""
        now, clocks, drifts = self.t, self.state.clocks, []

        def note(outcome: Outcome) -> bool:
            assert outcome.check
            drifts.append(outcome.check.drift)
            return False

        self.t, self.state.clocks = start, [start] * len(clocks)
        self._attempt(in_halves(start, end)._replace(trial_refinement=1), note)
        self.t, self.state.clocks = now, clocks
        return drifts[0]

    def _keep(self, plan: Plan, on_step: OnStep) -> None:
        def count(end: float) -> None:
            self.longest_step = max(self.longest_step, end - self.t)
            self.t, self.steps = end, self.steps + 1
            self._record()
            on_step(end)

        self._take(plan.ends, plan.refinement, count)

    def _take(self, ends: Iterable[float], refinement: float, on_step: OnStep) -> None:
        """A step may leave its last stage to be taken with the next one's first."""
        step, start, self.state.refinement = self.equation.step, self.t, refinement
        merges = not self.history  # That reads whole steps.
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
