"""The step controller: keeps the step's error just under the mesh's. See docs/steps.md.

A check takes two steps, and holds them against a trial of one step of twice the length. Checks
grow rarer while they agree on the step.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..model.tableaux import TABLEAUX
from ..space.resolution import Resolution
from .doubling import ROUGH, Check
from .equation import Equation
from .plan import HALVED, Outcome, Plan, StepError, count_steps
from .stops import SAME_TIME, Stops
from .tolerance import Tolerance

_FIRST_TRAVEL, _FIRST_CFL = 0.2, 5.0  # The longer: of the domain at the top speed, and in cells.
_SMALLEST_CFL, _SMALLEST_SHARE = 0.01, 1e-4  # The shorter of the two is the floor.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 4.0  # From one check's step to the next.
_REJECTED = 3.0  # Times the error that is allowed.
_MOST_UNCHECKED, _MOST_UNCHECKED_IF_TIMED = 63, 7


@dataclass
class _Trust:
    """What the checks so far allow steps to do unchecked."""

    steps: int = 0  # From one check to the next.
    until: float = 0.0
    dt: float = 0.0
    strain: float = 0.0  # At which a check would just have passed.
    refines: bool = True  # Whether substeps must stay as short as a check's.
    is_rough: bool = False  # The field, at the last check.


class StepController:
    def __init__(self, equation: Equation, initial: Resolution):
        self._equation, step, axes = equation, equation.step, equation.mesh.axes
        self._stops, self._tolerance = Stops(equation), Tolerance(equation, initial)
        self._is_timed = any("t" in field.variables for field in step.fields)
        self._most_strain = math.inf if equation.scheme.subcycle else 1.0
        crossing = 1 / equation.rate if equation.rate else math.inf  # Of one cell.
        floor = min(_SMALLEST_CFL * crossing, _SMALLEST_SHARE * equation.until)
        self._shortest = max(floor, step.shortest)
        cells = math.prod(axis.cells for axis in axes) ** (1 / len(axes))
        first = max(_FIRST_TRAVEL * cells, _FIRST_CFL) * crossing
        self.dt, self.limit = min(first, step.longest), "accuracy"
        self.latest = StepError(0 * initial.size, 0 * initial.size, 1.0)
        self._trust = _Trust(is_rough=self._is_rough(initial))
        if step.order == math.inf:
            self.dt, self.limit = step.longest, "until"
            self._trust = _Trust(until=math.inf, dt=math.inf)
        count_steps(equation.until, self.dt)

    def plans(self, start: float, until: float) -> Iterator[Plan]:
        self._t, self._until = start, until
        while self._t < until:
            stop, is_switch = self._stops.after(self._t, until, self.dt)
            plan = self._plan(self._t, stop)
            if plan.is_final:
                self._t = self._end
            yield plan
            if is_switch and self._t == stop and self._trust.until < math.inf:
                self._distrust()

    def accepts(self, outcome: Outcome) -> bool:
        if outcome.check:
            is_accepted = self._adapt(outcome, outcome.check)
        else:  # The flow must not have grown much harder than any that was checked.
            is_accepted = outcome.strain <= min(1.25 * self._trust.strain, self._most_strain)
        if is_accepted:
            self._t = self._end
        else:
            self._distrust()
        return is_accepted

    def checkpoint(self) -> dict[str, Any]:
        kept = {"trust": asdict(self._trust), "tolerance": self._tolerance.checkpoint()}
        return {"dt": self.dt, "limit": self.limit} | kept

    def restore(self, saved: dict[str, Any], has_same_end: bool) -> None:
        if "trust" in saved:  # Format 1 has none, and its run goes on as a new one starts.
            self.dt, self.limit, self._trust = saved["dt"], saved["limit"], _Trust(**saved["trust"])
            self._tolerance.restore(saved["tolerance"])

    def _plan(self, t: float, stop: float) -> Plan:
        """Even steps towards the stop: as many as are trusted, or else two with their trial."""
        trust, count = self._trust, count_steps(stop - t, self.dt)
        h = (stop - t) / count
        is_trusted = h <= trust.dt * (1 + SAME_TIME) and t < trust.until
        steps = count_steps(min(trust.until, stop) - t, h) if is_trusted else 2
        steps += is_trusted and steps == count - 1  # A check of the last would halve it.
        self._end = end = stop if steps >= count else t + steps * h
        if (sight := self._stops.in_sight(t, end)) < end:
            self._end = end = sight
            is_trusted, steps = is_trusted and end - t > 2 * h, count_steps(end - t, h)
            h = (end - t) / steps
        if not is_trusted:
            return Plan(((t + end) / 2, end), self._refinement(True), (end,), is_final=False)
        # Only a flow that is given can harden so suddenly that steps must be undone.
        may_undo = trust.strain and (self._equation.step.fields or self._most_strain < math.inf)
        ends = [*(t + n * h for n in range(1, steps)), end]
        return Plan(ends, self._refinement(trust.refines), is_final=not may_undo)

    def _adapt(self, outcome: Outcome, check: Check) -> bool:
        step, t, h = self._equation.step, self._end, (self._end - self._t) / 2
        excess, error = self._tolerance.weigh(check, outcome.mesh_error, h, t, self._until)
        wanted, limit = h * _SAFETY / max(excess, 1e-12) ** (1 / step.order), "accuracy"
        if outcome.strain * wanted > _SAFETY * self._most_strain * h:
            wanted, limit = h * _SAFETY * self._most_strain / outcome.strain, "stability"
        # A step that a stop has cut short says nothing against a longer one.
        was_cut_short, longest = 2 * h <= self.dt, min(max(_MOST_FACTOR * h, self.dt), step.longest)
        dt = min(max(wanted, _LEAST_FACTOR * h), longest)
        self.dt, self.limit = (dt, limit) if dt > self._shortest else (self._shortest, "smallest")
        is_bad = excess > _REJECTED or outcome.strain > self._most_strain
        if is_bad and h > self._shortest * (1 + SAME_TIME):
            return False

        self.latest, earlier = error, self._trust
        self._tolerance.keep(check.resolution, t)
        strain = max(outcome.strain * min(self.dt / h, 2), 0.8 * earlier.strain)
        most = _MOST_UNCHECKED
        if self._is_timed:  # Without a strain, nothing but a check would show a change in the flow.
            most = _MOST_UNCHECKED_IF_TIMED if strain else 1
        agrees = self.dt > 0.7 * h or self.limit == "smallest"
        steps = min(2 * earlier.steps + 1, most) if agrees else 0
        # A flow that changes may have been checked in a lull.
        reach = 1.3 if self._is_timed and not was_cut_short else 2.5
        dt = min(self.dt, max(reach * h, earlier.dt))
        refines, is_rough = excess * 2**step.order > 1, self._is_rough(check.resolution)
        until = t + min(steps * dt, step.unchecked_time)
        self._trust = _Trust(steps, until, dt, strain, refines, is_rough)
        return True

    def _distrust(self) -> None:
        self._trust = replace(self._trust, steps=0, until=0.0)

    def _is_rough(self, found: Resolution) -> bool:
        tracers = slice(self._equation.description.carried, None)
        errors = found.error[tracers][found.size[tracers] > 0]
        return bool(errors.size and (errors > ROUGH).all())

    def _refinement(self, wanted: bool) -> float:
        """Where lines subcycle, a shorter step has the same substeps unless they are halved too.

        RK4's error in the longest stable substeps is below the mesh's on a rough field.
        """
        scheme, is_rough = self._equation.scheme, self._trust.is_rough
        is_spared = not scheme.subcycle or (is_rough and TABLEAUX[scheme.rk].order == 4)
        return HALVED if wanted and not is_spared else 1.0
