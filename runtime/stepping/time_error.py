"""Estimates the error of a step size before the run, by taking that step with particles.

An error is a pair: how far the field is displaced by the end of the run, in mean cell widths, and
by what share it is wrongly compressed. Both are the worst found, summed over the steps.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from ..model.scheme import Scheme
from ..model.splitting import SPLITTINGS, sweeps_of
from ..model.tableaux import TABLEAUX
from ..sweeps.stability import faces_of
from ..sweeps.sweeper import moves_rigidly
from .probes import Flow, Probes
from .substep_size import Strain

Sweeps = Sequence[tuple[int, float]]  # As `sweeps_of` gives them.
_NEIGHBOUR = 0.5  # Cells away. Nearer ones would take a kink in the velocity for a compression.
_ROUND_OFF = 4e-15
_RIPPLE_GROWTH = 7.0
_RIPPLE_AT_REST = 4.0  # With no other axis to carry them off and damp them, ripples add up.
_MOST_TURN = 2.5  # Radians in a step. Past this, particles no longer tell how large the error is.
_MOST_TRAVEL = 0.25  # Of an axis whose sides a particle must not cross.


class TimeError:
    def __init__(self, flow: Flow, probes: Probes, scheme: Scheme, splitting: str):
        self.flow, self.probes, self.scheme, self.splitting = flow, probes, scheme, splitting
        equation, count = flow.equation, len(flow.axes)
        self.moving = [i for i in range(count) if equation.rates[i] > 0 or flow.is_timed]
        self.staged = [i for i in self.moving if not moves_rigidly(equation, scheme, i)]
        self.is_split = sum(rate > 0 for rate in equation.rates) > 1
        self.seams = [i for i in range(count) if not flow.is_seamless(i)]

        points, times = probes.liveliest(), probes.times[:, None]
        self.strains = {i: Strain(flow, scheme, i, list(points), times) for i in self.staged}
        # Each particle has a neighbour along each axis: (coordinate, which, time, place).
        offsets = _NEIGHBOUR * flow.units[:, None] * np.eye(count, count + 1, 1)
        self.particles = points[:, None] + offsets[..., None, None]

        self.longest = equation.until  # The longest step that can be tested.
        if self.is_split:
            turning = np.sqrt(np.abs(probes.gradients * probes.gradients.swapaxes(0, 1)).max())
            travel = max((equation.rates[i] / flow.axes[i].cells for i in self.seams), default=0)
            self.longest /= max(1, self.longest * max(turning / _MOST_TURN, travel / _MOST_TRAVEL))

    def __call__(self, dt: float, wavenumber: float) -> np.ndarray:
        """`wavenumber` is that of the finest waves that matter, for each cell."""
        error = np.zeros(2)
        if self.is_split:
            sweeps = sweeps_of(self.splitting, len(self.flow.axes))
            error += self._against_halves(sweeps, "rk4", min(dt, self.longest))
        for axis in self.staged:
            error += self._of_stages(axis, dt, wavenumber)
        return error

    @property
    def order(self) -> int:
        return min(TABLEAUX[self.scheme.rk].order, SPLITTINGS[self.splitting].order)

    def _of_stages(self, axis: int, dt: float, wavenumber: float) -> np.ndarray:
        scheme, strain, error = self.scheme, self.strains[axis], np.zeros(2)
        shares = sweep_shares(self.splitting, len(self.flow.axes), axis)
        h = dt * shares.max()
        if scheme.subcycle:
            h /= max(1, h * np.nan_to_num(strain.substeps_per_time()).max())
        rk, h = ("rk4", h / 2) if scheme.method == "sl" else (scheme.rk, h)
        if rk != "rk4" or not self.is_split:  # The splitting's test holds RK4's error already.
            error += self._against_halves([(axis, 1.0)], rk, h)
        if scheme.method != "sl":
            # The stages also cut short the series of a wave that passes the faces. If its speed
            # swings within the substep, they match fewer terms.
            terms = order = TABLEAUX[rk].order
            if faces_of(scheme) != "fixed":
                terms = 3 if order == 4 else 1
            passed = np.nan_to_num(strain.slip * h + strain.swerve * h**2).max(axis=-1)
            lost = passed * (wavenumber * passed) ** terms / math.factorial(terms + 1)
            error[0] += self.probes.durations @ lost / h
        if scheme.method == "gel" and scheme.k > 1:
            # Rigid test functions on a stretching cell put ripples even on a constant field. The
            # factor is derived for mode 2, and measured for the even modes above it.
            power = TABLEAUX[rk].order + 1
            ripple = (2 * h * np.nan_to_num(strain.stretch).max(axis=-1)) ** power
            ripple *= _RIPPLE_GROWTH ** (scheme.k // 2 - 1) / math.factorial(power)
            ripple *= 1 if self.is_split else _RIPPLE_AT_REST
            error[1] += self.probes.durations @ ripple / h
        return error * shares.sum()

    def _against_halves(self, sweeps: Sweeps, rk: str, dt: float) -> np.ndarray:
        """The error of one step about each probe's time, scaled up to the run."""
        flow, probes = self.flow, self.probes
        starts = np.clip(probes.times - dt / 2, 0, flow.equation.until - dt)
        halves = [(axis, (half + part) / 2) for half in (0, 1) for axis, part in sweeps]
        reach = dt * np.array([min(0, *(p for _, p in sweeps)), max(p for _, p in sweeps)])
        errors = np.empty((2, len(starts)))
        every = np.arange(len(starts))
        for group in every[:, None] if flow.reads_slices else [every]:
            flow.hold(starts[group[0]] + reach[0], starts[group[-1]] + reach[1])
            particles, start = self.particles[:, :, group], starts[group, None]
            with np.errstate(all="ignore"):
                ends = [
                    self._trace(particles, start, dt, *how)
                    for how in ((sweeps, rk), (halves, "rk4"))
                ]
                errors[:, group] = self._differences(*ends)
        return errors @ probes.durations / dt

    def _trace(
        self, particles: np.ndarray, start: np.ndarray, dt: float, sweeps: Sweeps, rk: str
    ) -> np.ndarray:
        """Where the sweeps take the particles. NaN for those that meet a seam."""
        flow, ends, clocks = self.flow, particles.copy(), [0.0] * len(particles)
        at = [flow.inside(i, x) for i, x in enumerate(particles)]
        strayed = np.zeros(particles.shape[1:], bool)
        for axis, reached in sweeps:
            field, x, h = flow.equation.velocity[axis], ends[axis], (reached - clocks[axis]) * dt
            name = rk if {field.axes[axis], "t"} & field.variables else "euler"
            slopes = []
            for row, following in pairwise(_butcher(name)):
                slopes.append(h * flow.speed(axis, at, start + (clocks[axis] * dt + sum(row) * h)))
                x = ends[axis] + sum(
                    w * slope for w, slope in zip(following, slopes, strict=False) if w
                )
                lost = ~np.isfinite(x)
                at[axis] = flow.inside(axis, np.where(lost, flow.axes[axis].lo, x))
                strayed |= at[axis] != x if axis in self.seams else lost
            ends[axis], clocks[axis] = x, reached
        return np.where(strayed, np.nan, ends)

    def _differences(self, coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
        ends = np.array([coarse, fine]) / self.flow.units[:, None, None, None]
        edges = (ends[:, :, 1:] - ends[:, :, :1]) / _NEIGHBOUR
        volumes = np.linalg.det(np.moveaxis(edges, (1, 2), (-2, -1)))
        moved = np.linalg.norm(ends[0, :, 0] - ends[1, :, 0], axis=0)
        noise = _ROUND_OFF * np.abs(np.nan_to_num(ends)).max()
        errors = [moved - noise, np.abs(volumes[0] / volumes[1] - 1) - 4 * noise]
        return np.nan_to_num(errors, posinf=0).max(axis=-1, initial=0)


def sweep_shares(splitting: str, axes: int, along: int) -> np.ndarray:
    """The lengths of a step's sweeps along an axis, as shares of the step."""
    reached = [part for axis, part in sweeps_of(splitting, axes) if axis == along]
    return np.abs(np.diff([0, *reached]))


@cache
def _butcher(rk: str) -> list[list[float]]:
    return [[float(share) for share in row] for row in TABLEAUX[rk].butcher]
