"""The step controller: keeps the step's error just under the mesh's. See docs/steps.md.

A check takes two steps, and holds them against a trial of one step of twice the length. Checks
grow rarer while they agree on the step.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..fields.timeline import region_of, timeline
from ..model.tableaux import TABLEAUX
from ..space.resolution import Resolution
from .doubling import ROUGH, Check
from .equation import Equation
from .plan import HALVED, Outcome, Plan, StepError, count_steps

_FIRST_TRAVEL, _FIRST_CFL = 0.2, 5.0  # The longer: of the domain at the top speed, and in cells.
_SMALLEST_CFL, _SMALLEST_SHARE = 0.01, 1e-4  # The shorter of the two is the floor.
# Shares of the mesh's error: in two steps, and the same where no other axis damps ripples.
_ALLOWED, _ALLOWED_ON_A_LINE = 0.65, 0.2
# Powers that take that error from the first mode left out towards all of them: if rough, if not.
_TOWARDS_TAIL = 0.7, 0.4
_ROUND_OFF = 1e-13
_FINEST = 1e-3  # Where the mesh is exact, a step's error is that of this share of a time scale.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 4.0
_FADING = 0.85
_REJECTED = 3.0  # Times what is allowed.
_MOST_FORESEEN, _HORIZON = 10.0, 1.5  # Of the mesh's error, and of the time so far.
_MOST_UNCHECKED, _MOST_UNCHECKED_IF_TIMED = 63, 7
_PIECES = 2
_SAME_TIME = 1e-9  # Of a step.
_KEPT = (
    "dt",
    "limit",
    "spacing",
    "trusted_until",
    "trusted_dt",
    "strain",
    "is_rough",
    "refines",
    "slopes",
    "checked_at",
    "drift",
)


class StepController:
    def __init__(self, equation: Equation, initial: Resolution):
        self._equation, step, axes = equation, equation.step, equation.mesh.axes
        self._switches = _merged([field.switches(axes, equation.until) for field in step.fields])
        self._knots = _merged([field.knots() for field in step.fields])
        smooth = [field for field in step.fields if not field.knots().size]
        self._timelines = [timeline(f, region_of(axes), equation.until) for f in smooth]
        self._is_timed = any("t" in field.variables for field in step.fields)
        crossing = 1 / equation.rate if equation.rate else math.inf  # Of one cell.
        self._shortest = min(_SMALLEST_CFL * crossing, _SMALLEST_SHARE * equation.until)
        self._shortest = max(self._shortest, step.shortest)
        cells = math.prod(axis.cells for axis in axes) ** (1 / len(axes))
        first = max(_FIRST_TRAVEL * cells, _FIRST_CFL) * crossing
        self.dt, self.limit = min(first, step.longest), "accuracy"
        self.drift = [[0.0] * len(initial.size), 1.0]  # At the last check, and its step.
        self.spacing = 0  # The steps from one check to the next.
        self.trusted_until = self.trusted_dt = 0.0  # How far steps may go unchecked, and how long.
        self.strain = 0.0  # At which a check would just have passed.
        self.is_rough, self.refines = self._is_rough(initial), True
        self.slopes, self.checked_at = initial.slope.tolist(), 0.0
        self.latest = StepError(0 * initial.size, 0 * initial.size, 1.0)
        if step.order == math.inf:
            self.dt = self.trusted_dt = step.longest
            self.limit, self.trusted_until = "until", math.inf
        count_steps(equation.until, self.dt)

    def plans(self, start: float, until: float) -> Iterator[Plan]:
        self._t, self._until = start, until
        while (t := self._t) < until:
            stop, is_switch = self._next_stop(t, until)
            count = count_steps(stop - t, self.dt)
            h = (stop - t) / count
            is_trusted = h <= self.trusted_dt * (1 + _SAME_TIME) and t < self.trusted_until
            steps = count_steps(min(self.trusted_until, stop) - t, h) if is_trusted else 2
            steps += is_trusted and steps == count - 1  # A check of the last would halve it.
            end = stop if steps >= count else t + steps * h
            if (sight := self._sight(t, end)) < end:
                is_trusted = is_trusted and sight - t > 2 * h
                end, steps = sight, count_steps(sight - t, h) if is_trusted else 2
                h = (end - t) / steps
            self._end = end
            if is_trusted:
                ends = [*(t + n * h for n in range(1, steps)), end]
                plan = Plan(ends, self._refinement(self.refines), is_final=not self.strain)
            else:
                plan = Plan(((t + end) / 2, end), self._refinement(True), (end,), is_final=False)
            if plan.is_final:
                self._t = end
            yield plan
            if is_switch and self._t == stop and self.trusted_until < math.inf:
                self.spacing, self.trusted_until = 0, 0.0

    def accepts(self, outcome: Outcome) -> bool:
        if outcome.check:
            is_accepted = self._adapt(outcome)
        else:  # The flow must not have grown much harder than any that was checked.
            is_accepted = outcome.strain <= min(1.25 * self.strain, self._most_strain)
            if not is_accepted:
                self.spacing, self.trusted_until = 0, 0.0
        if is_accepted:
            self._t = self._end
        return is_accepted

    def checkpoint(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _KEPT}

    def restore(self, saved: dict[str, Any], has_same_end: bool) -> None:
        vars(self).update({name: saved[name] for name in _KEPT if name in saved})

    def _adapt(self, outcome: Outcome) -> bool:
        equation, check, h = self._equation, outcome.check, (self._end - self._t) / 2
        assert check
        order, tracers = equation.step.order, slice(equation.description.carried, None)
        error, drift = check.difference / (2**order - 1), self._drift(check, h) / (2**order - 1)
        mesh_error = outcome.mesh_error * self._growth(check.resolution)
        mesh_error += max(_FINEST ** (order + 1), _ROUND_OFF)
        allowed, found = _ALLOWED_ON_A_LINE, check.resolution
        if len(equation.mesh.axes) > 1:
            allowed, slow_fall = _ALLOWED, np.maximum(found.tail / (found.error + 1e-300), 1)
            mesh_error *= slow_fall ** np.where(found.error > ROUGH, *_TOWARDS_TAIL)
        shares = np.maximum(error / allowed, drift * self._span_of_drift() / (2 * h))
        excess = max(float((shares / mesh_error)[tracers].max()), 1e-12)
        wanted, limit = h * _SAFETY / excess ** (1 / order), "accuracy"
        if outcome.strain * wanted > _SAFETY * self._most_strain * h:
            wanted, limit = h * _SAFETY * self._most_strain / outcome.strain, "stability"
        was_cut_short = 2 * h <= self.dt
        # A step that a stop has cut short says nothing against a longer one.
        dt = min(
            max(wanted, _LEAST_FACTOR * h), max(_MOST_FACTOR * h, self.dt), equation.step.longest
        )
        self.dt, self.limit = (dt, limit) if dt > self._shortest else (self._shortest, "smallest")

        is_bad = excess > _REJECTED or outcome.strain > self._most_strain
        if is_bad and h > self._shortest * (1 + _SAME_TIME):
            self.spacing, self.trusted_until = 0, 0.0
            return False
        self.latest = StepError(error, drift / 2, h)
        self.slopes = np.maximum(self.slopes, check.resolution.slope).tolist()
        self.checked_at = self._end
        self.is_rough = self._is_rough(check.resolution)
        self.refines = excess * 2**order > 1
        self.strain = max(outcome.strain * min(self.dt / h, 2), 0.8 * self.strain)
        most = _MOST_UNCHECKED
        if self._is_timed:  # Without a strain, nothing but a check would show a change in the flow.
            most = _MOST_UNCHECKED_IF_TIMED if self.strain else 1
        is_steady = bool(self.dt > 0.7 * h or self.limit == "smallest")
        self.spacing = min(2 * self.spacing + 1, most) * is_steady
        # A flow that changes may have been checked in a lull.
        reach = 1.3 if self._is_timed and not was_cut_short else 2.5
        self.trusted_dt = min(self.dt, max(reach * h, self.trusted_dt))
        self.trusted_until = self._end + self.spacing * self.trusted_dt
        return True

    def _drift(self, check: Check, h: float) -> np.ndarray:
        """Where noise hides it, that of earlier checks stands in for a while."""
        earlier, its_h = np.array(self.drift[0]), self.drift[1]
        expected = _FADING * earlier * min(h / its_h, 100) ** (self._equation.step.order + 1)
        drift = np.clip(expected, check.drift, check.of_means)
        self.drift = [drift.tolist(), h]
        return drift

    def _span_of_drift(self) -> float:
        """The time in which the drift may come to the mesh's error. Early on, that is still low.

        A run with a history must not depend on its end, so that it can be carried on exactly.
        """
        equation = self._equation
        return math.sqrt(self._end * (self._until if equation.diagnose else equation.until))

    def _is_rough(self, found: Resolution) -> bool:
        tracers = slice(self._equation.description.carried, None)
        errors = found.error[tracers][found.size[tracers] > 0]
        return bool(errors.size and (errors > ROUGH).all())

    def _growth(self, found: Resolution) -> np.ndarray:
        """Of the mesh's error by the next saved time, if the field goes on growing steeper."""
        steeper = np.clip(found.slope / np.maximum(self.slopes, 1e-300), 1, 1e3)
        ahead = min(self._until - self._end, _HORIZON * self._end)
        power = (self._equation.mesh.k + 1) * ahead / (self._end - self.checked_at)
        most = 1 if self._equation.step.smooths else min(self._until / self._end, _MOST_FORESEEN)
        return np.exp(np.minimum(power * np.log(steeper), math.log(most)))

    @property
    def _most_strain(self) -> float:
        return math.inf if self._equation.scheme.subcycle else 1.0

    def _refinement(self, wanted: bool) -> float:
        """Where lines subcycle, a shorter step has the same substeps unless they are halved too.

        RK4's error in the longest stable substeps is below the mesh's on a rough field.
        """
        scheme = self._equation.scheme
        is_spared = not scheme.subcycle or (self.is_rough and TABLEAUX[scheme.rk].order == 4)
        return HALVED if wanted and not is_spared else 1.0

    def _sight(self, t: float, end: float) -> float:
        """How far one plan may reach. A burst that fell within one sweep of both the steps and
        their trial would show no error, so a plan spans few of the fields' pieces of time."""
        for each in self._timelines if self._equation.step.order < math.inf else ():
            cuts, _ = each.cuts(t + _SAME_TIME * (end - t), end, always=True)
            if len(cuts) > _PIECES:  # One more may be a sliver.
                end = cuts[_PIECES - 1]
        return end

    def _next_stop(self, t: float, until: float) -> tuple[float, bool]:
        """And whether it is a switch. The data's times are stops only for steps between them."""
        slack = _SAME_TIME * min(self.dt, until - t)
        switch = np.append(self._switches[np.searchsorted(self._switches, t + slack) :][:1], np.inf)
        stop = float(switch[0]) if switch[0] < until - slack else until
        i = int(np.searchsorted(self._knots, t + slack))
        if 0 < i < len(self._knots) and self._knots[i] < stop - slack:
            has_room = self._knots[i] - self._knots[i - 1] >= self.dt
            if has_room:
                return float(self._knots[i]), False
        return stop, bool(switch[0] <= stop + slack)


def _merged(times: list[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([[], *times]))
