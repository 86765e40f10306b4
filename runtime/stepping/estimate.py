"""The error estimate, from all that a run has seen of itself. See docs/errors.md."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..space.norms import l1_norms
from ..space.resolution import Resolution, resolution
from .equation import Equation
from .plan import StepError
from .sampled_error import FLOOR, Sampler

# Costs are counted, and not timed, so that results repeat. Their unit is an unknown's substep.
_SWEEP_COST, _SAMPLE_COST, _PATH_STEP_COST = 4e3, 1.5e5, 50
_SHARE_OF_WORK, _LEAST_BUDGET = 0.05, 1e6
_LONG_RUN, _FEWEST_POINTS_AN_AXIS = 100, 12
_PATH_STEPS, _PATH_STEPS_A_SUBSTEP = 400, 6  # Before a path is given up.
_CELLS_A_SWEEP = 0.1  # A long sweep damps as much as upwinding does over this distance.
_FORGETTING = 10.0  # Errors leave with the tracer: by a factor e for each tenth of it.
_ADDING = 4 / 3  # The steps' errors partly cancel, so they are summed in this norm.
_WORTH = 0.3
_NEGLIGIBLE = 1e-3
_GONE = 1e-3  # Of its largest size: what is left of a tracer is then no cause for a warning.
_KEPT = (
    "worst",
    "tail",
    "damping",
    "step",
    "rate",
    "largest",
    "passed",
    "sampled",
    "scale",
    "errors",
)


class Peak(NamedTuple):
    """A tracer's error at a saved time, and what is known of its causes."""

    error: float
    t: float
    field: int
    lost: list[float]  # By the mesh, along each axis.
    by_mesh: float
    by_steps: float


class ErrorEstimate:
    """Each array is by field, and each error is over the field's size.

    All processes must call each method.
    """

    def __init__(self, equation: Equation, initial_mass: np.ndarray):
        self._equation, self._initial_mass = equation, initial_mass
        self.needs_checks = equation.step.flow is None  # Otherwise the sampled error has it all.
        zeros = np.zeros(len(equation.state.values))
        self.worst = zeros  # The largest first mode left out.
        self.tail = (
            zeros  # Likewise of all those left out, or of a step's error that does not add up.
        )
        self.damping = zeros  # What upwinding has taken off.
        self.step, self.rate = zeros, zeros  # The steps' error, and its latest growth.
        self.largest = zeros  # Of the sizes.
        self.passed = np.array([zeros, zeros])  # What has left, and what has come.
        self.sampled, self.scale = zeros, zeros + 1  # The latest, and it over the mesh's loss then.
        self.errors = zeros  # At the time `_asked`.
        self.peak = Peak(0.0, 0.0, 0, [], 0.0, 0.0)
        self._t, self._sweeps, self._asked, self._traced, self._spent = 0.0, 0, -1.0, 0.0, 0.0
        self._latest: tuple[float, Resolution] | None = None

    def resolution(self, values: np.ndarray | None = None) -> Resolution:
        """Of the present state, by default."""
        equation = self._equation
        values = equation.state.values if values is None else values
        found = resolution(equation.mesh, values, equation.description.carried)
        return found if equation.least_sizes is None else found.over(equation.least_sizes)

    def observe(self, t: float, found: Resolution, checked: StepError | None = None) -> None:
        """Takes in the present state, and what a check has just found."""
        equation, sweeps = self._equation, self._equation.state.counters.sweeps
        span, along_one = t - self._t, (sweeps - self._sweeps) / len(equation.mesh.axes)
        cells = min(equation.rate * span, _CELLS_A_SWEEP * along_one)
        kept, self.passed = self._share_kept()
        if checked:
            self.rate = self._shared(checked.drift) ** _ADDING / checked.dt
        # The errors of the span were made all through it, so the latest are not forgotten.
        fading = np.maximum(-np.log(kept + 1e-300) * _ADDING / _FORGETTING, 1e-12)
        fresh = self.rate * span * -np.expm1(-fading) / fading
        self.step = (self.step**_ADDING * np.exp(-fading) + fresh) ** (1 / _ADDING)
        kept = kept * (not equation.step.smooths)
        self.damping = (self.damping + found.jumps**2 / 2 * cells) * kept
        self.worst = np.maximum(self.worst * kept, found.error)
        self.tail = np.max(
            [self.tail * kept, found.tail, checked.whole if checked else found.tail], 0
        )
        self.largest = np.maximum(self.largest, found.size)
        self._t, self._sweeps, self._latest = t, sweeps, (t, found)

    def of_mesh(self, found: Resolution) -> np.ndarray:
        """The mesh's error in the present state, before that is observed."""
        earlier = np.maximum(self.worst, -np.expm1(-self.damping)) * self._share_kept()[0]
        if self._equation.step.smooths:  # The steps' earlier errors stay, and set what is worth it.
            earlier = _WORTH * self.step
        return self._shared(np.maximum(found.error, earlier))

    def _shared(self, errors: np.ndarray) -> np.ndarray:
        """Fields that feed each other pass their errors on."""
        return errors if self._equation.least_sizes is None else np.full_like(errors, errors.max())

    def at(self, t: float) -> np.ndarray:
        """Of the present state, which is at the time t."""
        if t == self._asked:
            return self.errors
        if self._latest is None or self._latest[0] != t or self._equation.step.blur:
            self.observe(t, self.resolution())
        assert self._latest
        equation, found = self._equation, self._latest[1]
        self._asked, self.errors = t, self._estimate(t, found)
        volume = math.prod(axis.length for axis in equation.mesh.axes)
        passed = equation.mesh.partition.sum(equation.state.supplied) / volume
        told = np.where(
            found.size >= _GONE * np.maximum(self.largest, _GONE * passed), self.errors, 0
        )
        told[: equation.description.carried] = 0
        i = int(told.argmax())
        if told[i] > self.peak.error or not self.peak.t or equation.step.smooths:
            causes = found.lost[i].tolist(), float(self.tail[i]), float(self.step[i])
            self.peak = Peak(float(told[i]), t, i, *causes)
        return self.errors

    def checkpoint(self) -> dict[str, Any]:
        others = {
            "clock": [self._t, self._sweeps, self._asked, self._traced, self._spent],
            "peak": self.peak,
        }
        return {name: getattr(self, name).tolist() for name in _KEPT} | others

    def restore(self, saved: dict[str, Any]) -> None:
        if saved:  # Format 1 has none.
            vars(self).update({name: np.array(saved[name]) for name in _KEPT})
            self._t, self._sweeps, self._asked, self._traced, self._spent = saved["clock"]
            self.peak = Peak(*saved["peak"])

    def _share_kept(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the errors that were there at the last look, as tracer leaves or fresh tracer comes.
        Then how much has left and come by now."""
        equation, state, mesh = self._equation, self._equation.state, self._equation.mesh
        # The mass of a wave, which may be 0, says nothing of how much of it is left.
        if equation.least_sizes is not None:
            return np.ones_like(self.worst), self.passed
        passed = mesh.partition.sum(np.array([state.crossed[..., 1].sum(axis=0), state.supplied]))
        renewed = np.maximum(passed - self.passed, 0).max(axis=0)
        if (renewed <= _NEGLIGIBLE * np.abs(self._initial_mass)).all():
            return np.ones_like(self.worst), self.passed
        norms = l1_norms(mesh, state.values)
        return np.exp(-_FORGETTING * renewed / (norms + 1e-9 * renewed + 1e-300)), passed

    def _estimate(self, t: float, found: Resolution) -> np.ndarray:
        equation, flow = self._equation, self._equation.step.flow
        modelled = np.sqrt(self.tail**2 + np.expm1(-self.damping) ** 2 + self.step**2)
        if flow is None:
            return modelled
        counts = equation.state.counters.totals(equation.mesh.partition)
        sweeps, reads = equation.state.counters.sweeps, any(v.knots().size for v in flow.velocity)
        work = counts["cells"] * (equation.mesh.k + 1) + _SWEEP_COST * sweeps
        budget = max(_SHARE_OF_WORK * work, _LEAST_BUDGET)
        # Tracing starts from t = 0 each time, and reads the data's slices again.
        is_due = self._spent <= max(budget / 2, 3 * _LEAST_BUDGET) and (
            self._traced <= t or not reads
        )
        if t < equation.until and not is_due:
            return np.maximum(self.sampled, self.scale * found.tail)
        substeps = sweeps * counts["substeps"] / max(counts["lines"], 1)
        errors, cost = _sample(
            Sampler(flow, equation.mesh, equation.state.values, t, found),
            len(flow.axes),
            substeps,
            budget,
        )
        errors = np.where(errors < FLOOR, np.minimum(errors, modelled), errors)
        errors = np.where(np.isnan(errors), modelled, errors)
        if is_due:  # Otherwise a run that is carried on would differ from an unbroken one.
            self.sampled, self._traced, self._spent = errors, self._traced + t, self._spent + cost
            self.scale = np.minimum(errors / np.maximum(found.tail, FLOOR), 1)
        return errors


def _sample(
    sampler: Sampler, axes: int, substeps: float, budget: float
) -> tuple[np.ndarray, float]:
    """The errors, from as many points as the budget allows, and their cost."""
    most_steps, count, spent = _PATH_STEPS + _PATH_STEPS_A_SUBSTEP * substeps, sampler.wanted, 0.0
    if substeps > _LONG_RUN:  # A few paths tell what more would cost.
        fewest = _FEWEST_POINTS_AN_AXIS * axes
        errors, steps = sampler.errors(fewest, most_steps)
        spent = _SAMPLE_COST + _PATH_STEP_COST * axes * steps
        count = min(count, math.floor(fewest * (budget / (spent - _SAMPLE_COST + 1) - 1)))
        if count < 1.5 * fewest:
            return errors, spent
    errors, steps = sampler.errors(count, most_steps)
    return errors, spent + _SAMPLE_COST + _PATH_STEP_COST * axes * steps
