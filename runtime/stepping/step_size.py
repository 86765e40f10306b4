"""Chooses the step: as the scheme gives it, or else for accuracy. See docs/steps.md."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..fields.formulas import is_zero
from ..model.flow import Equation
from ..model.scheme import Scheme
from ..space.mesh import Mesh
from ..support.errors import warn
from .probes import Flow, History, place_probes
from .resolution import resolve, wave_blur
from .substep_size import most_substeps_per_time
from .time_error import TimeError, sweep_shares

_SLIVER = 1e-9  # A last step this small a share of the others comes from rounding alone.
_ALLOWED = 4.0  # The estimate is of the worst place, with nothing cancelling, so it runs high.
_LEFT_BY_SWEEPS = 0.005  # Of the sweeps' compressions, where these cancel in the flow.
_TRIALS = 5
_NEAR = 1.5  # A number of steps this near to a trial's needs no trial of its own.
_SMALLEST_CFL, _SMALLEST_FIRST_ORDER_CFL = 0.002, 0.05
_OPEN_CFL, _TRIAL_CFL = 4.0, 8.0
_TIME_SCALES_A_STEP = 2.0
_STABLE_SHARE = 0.8  # The foreseen strain is only its leading term.
_COARSE = 30.0  # Times the mesh's error, and
_HARMFUL = 0.02  # this share of the field's size, before a given step earns a warning.


@dataclass(frozen=True)
class StepSize:
    dt: float  # Infinite if one step will do.
    limit: str  # What set it.
    boldest: float | None = None  # If it is an estimate: the longest that a trial run may take.

    @property
    def is_given(self) -> bool:
        """A given step is taken as it is, the last one shortened. Others are evened out."""
        return self.limit in ("cfl", "dt")

    def divide(self, start: float, until: float) -> tuple[float, Iterator[float]]:
        """The longest of the steps that reach exactly `until`, and the time at the end of each."""
        count = max(math.ceil((until - start) / self.dt - _SLIVER), 1)
        dt = min(self.dt, until - start) if self.is_given else (until - start) / count
        return dt, (until if n == count else start + n * dt for n in range(1, count + 1))


def choose_step(
    equation: Equation, scheme: Scheme, splitting: str, mesh: Mesh, state: np.ndarray
) -> StepSize:
    """Warns if a given step is too coarse. All processes must call it."""
    given, rate = None, sum(equation.rates)
    if scheme.dt is not None:
        given = StepSize(scheme.dt, "dt")
    elif scheme.cfl is not None:
        given = StepSize(scheme.cfl / rate if rate else math.inf, "cfl")
    if equation.until == 0 or all(map(is_zero, equation.velocity)):
        return given or StepSize(math.inf, "until")
    judge = Judge(equation, scheme, splitting, mesh, state)
    if given and mesh.partition.is_first:
        judge.warn_if_coarse(given)
    return given or judge.longest_step()


class Judge:
    """Holds the error of a step against that of the mesh."""

    def __init__(
        self, equation: Equation, scheme: Scheme, splitting: str, mesh: Mesh, state: np.ndarray
    ):
        self.equation, self.scheme, self.splitting = equation, scheme, splitting
        self.flow, self.rate = Flow(equation), sum(equation.rates)
        self.history = History(self.flow)
        probes = place_probes(self.flow, self.history, scheme.k)
        self.time_error = TimeError(self.flow, probes, scheme, splitting)
        by_axis = np.einsum("ii...->i...", probes.gradients)
        compression = min(probes.over_run(by_axis.sum(axis=0)), 1)
        compression = max(compression, _LEFT_BY_SWEEPS * min(probes.over_run(by_axis), 1))
        blur = probes.over_run(probes.roughness) / max(probes.over_run(probes.gradients), 1) / 2
        self.data = data = resolve(equation, mesh, state, compression, blur)
        roughest = (data.error / np.where(data.slope > 0, data.slope, np.inf)).max(initial=0)
        self.wavenumber = min((roughest / wave_blur(scheme.k, 1)) ** (1 / max(scheme.k, 1)), 3)

    def errors(self, dt: float) -> np.ndarray:
        """For each field."""
        displaced, compressed = self.time_error(dt, self.wavenumber)
        return self.data.slope * displaced + self.data.size * compressed

    def longest_step(self) -> StepSize:
        cap, until = min(self._caps(), key=lambda step: step.dt), self.equation.until
        count = fewest = max(math.ceil(until / cap.dt - 1e-9), 1)
        order, trials = float(self.time_error.order), []
        too_few, enough = fewest - 1, math.inf
        for _ in range(_TRIALS):
            excess = (self.errors(until / count) / self.data.error).max(initial=0) / _ALLOWED
            too_few, enough = (count, enough) if excess > 1 else (too_few, count)
            trials.append((count, excess))
            if len(trials) > 2 and excess:  # The first trial is often too long for a power law.
                earlier, its_excess = trials[-2]
                order = min(max(math.log(its_excess / excess) / math.log(count / earlier), 1), 5)
            cfl = _SMALLEST_CFL if order > 1.5 else _SMALLEST_FIRST_ORDER_CFL
            most = max(math.ceil(until * self.rate / cfl), 4 * fewest)
            if excess:  # Otherwise it is lost in round-off, and says nothing of fewer steps.
                count = int(min(max(math.ceil(count * excess ** (1 / order)), too_few + 1), enough))
            count = min(count, most)
            if 1 / _NEAR <= count / trials[-1][0] <= _NEAR:
                break
        if count == fewest:
            return cap
        boldest = min(cap.dt, _TRIAL_CFL / self.rate) if self.time_error.is_split else None
        return StepSize(until / count, "accuracy" if count < most else "smallest", boldest)

    def _caps(self) -> list[StepSize]:
        equation, scheme = self.equation, self.scheme
        caps = [StepSize(math.inf, "until")]
        if self.time_error.longest < equation.until:
            caps.append(StepSize(self.time_error.longest, "accuracy"))
        if (scale := _TIME_SCALES_A_STEP * self.history.time_scale()) < equation.until:
            caps.append(StepSize(scale, "variation"))
        if equation.is_open and self.time_error.is_split:
            caps.append(StepSize(_OPEN_CFL / self.rate, "open side"))
        for axis in (
            self.time_error.staged if scheme.method == "rkdg" or not scheme.subcycle else ()
        ):
            share = sweep_shares(self.splitting, len(equation.axes), axis).max()
            if (rate := share * most_substeps_per_time(self.flow, scheme, axis)) > 0:
                caps.append(StepSize(_STABLE_SHARE / rate, "stability"))
        return caps

    def warn_if_coarse(self, step: StepSize) -> None:
        dt, data = min(step.dt, self.equation.until), self.data
        errors = self.errors(dt)
        if dt > _TIME_SCALES_A_STEP * self.history.time_scale():
            errors += data.slope * self.history.missed(dt, self.time_error.staged)
        coarse = errors > np.maximum(_COARSE * data.error, _HARMFUL * data.size)
        if not coarse.any() or (better := self.longest_step().dt) >= dt:
            return
        worst = np.argmax(coarse * errors / data.size)
        scale = self.rate if step.limit == "cfl" else 1
        warn(
            f"{step.limit}={step.dt * scale:g} is too coarse for this flow. Its error may reach "
            f"{min(errors[worst] / data.size[worst], 1):.0%} of the field's size, where the mesh's "
            f"is about {data.error[worst] / data.size[worst]:.1e} of it. Use {step.limit}="
            f"{better * scale:.2g}, or leave {step.limit} out to have the step chosen."
        )
