"""Releases, each part of which travels, spreads and decays for what remains of its step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ...model.flow import Flow
from ...model.schedule import Schedule
from ...space.mesh import Mesh
from ...sweeps.state import State
from ..step import Operator
from .compiled import Reader
from .diffusion import Diffusion, metric
from .exponentials import matrix_phis, product
from .extents import Extents
from .limits import Limits
from .linear import Family
from .puffs import Puffs, least_width
from .sampling import timelines_of
from .shore import Shore
from .streaks import StreakTracer

_POINTS_A_BATCH = 2**14
_MOST_LEVELS = 8
_NEARBY = 30  # Cells.


@dataclass(frozen=True, eq=False)
class _Cloud:
    """Puffs of one family at the end of a step. The last dimension of each array runs over them."""

    family: Family
    geometry: np.ndarray  # As Puffs.add takes it.
    masses: np.ndarray  # By member of the family.
    ages: np.ndarray


class Releases(Operator):
    """It comes after the step's other terms, which have not yet acted on what it adds.

    A puff spreads as a Gaussian along an axis that is uniform. Along any other, the mesh's own
    diffusion spreads the puffs, with the oldest put in first.
    """

    def __init__(
        self,
        flow: Flow,
        mesh: Mesh,
        schedule: Schedule,
        families: Sequence[Family],
        diffusions: Sequence[Diffusion],
        limits: Limits,
        shore: Shore | None,
        reacts: bool,
    ):
        self.schedule, self._flow, self._mesh, self._limits = schedule, flow, mesh, limits
        self._extents, self._shore = Extents(flow, mesh, shore), shore
        self._on_mesh = [diffusion for diffusion in diffusions if not diffusion.is_uniform]
        coast = shore.coast if shore else None
        bounded = limits.bounds is not None or reacts  # A reaction may feed on negative fringes.
        self._puffs = Puffs(mesh, bounded, [d.along for d in diffusions if _smooths(d)], coast)
        spreading: list[Reader | None] = [None] * len(mesh.axes)
        for diffusion in diffusions:
            if diffusion.is_uniform:
                spreading[diffusion.along] = partial(_variance_rate, diffusion)
        fields = [*flow.velocity, *(d.field for d in diffusions if d.is_uniform)]
        self._tracers = {
            family: StreakTracer(
                flow,
                [*spreading, *(rate.finite_values for rate in family.varying.values())],
                timelines_of([*fields, *family.varying.values()], flow),
                shore,
            )
            for family in families
            if np.isin(schedule.field, family.members).any()
        }

    def apply(self, state: State, start: float, end: float) -> None:
        self.add(state, self.schedule.between(start, end), end)

    def add(self, state: State, due: Schedule, end: float) -> None:
        if not len(due):
            return
        levels = self._levels(end - due.start.min())
        for family in self._tracers:
            own = due[np.isin(due.field, family.members)]
            for points in self._extents.points(own, _POINTS_A_BATCH) if len(own) else ():
                clouds = self._clouds(family, points, end, len(levels))
                if len(levels) > 1:
                    self._add_by_age(state, list(clouds), levels, end)
                else:
                    for cloud in clouds:
                        self._add(state, state.values, cloud, cloud.masses)
        self._limits.keep_ceiling(state, np.unique(due.field).tolist(), end)

    def _clouds(self, family: Family, points: Schedule, end: float, pairs: int) -> Iterator[_Cloud]:
        tracer = self._tracers[family]
        at_once, lasting = points[points.start == points.end], points[points.start < points.end]
        if len(at_once):
            traced, zeros = tracer.trace(at_once.lo, at_once.start, end), np.zeros(len(at_once))
            yield self._cloud(family, at_once, traced, (zeros, zeros), end - at_once.start)
        if not len(lasting):
            return
        streaks = tracer.streaks(lasting.lo, lasting.start, lasting.end, end)
        rates = lasting.mass / (lasting.end - lasting.start)
        for rows in self._puffs.cut(streaks.cubics, max(pairs, 1 + bool(family.varying))):
            streak, (youngest, oldest, own), traced = rows[0].astype(int), rows[1:4], rows[4:]
            source, period = streaks.source[streak], streaks.period[streak]
            lo, span = lasting.lo[:, source], (oldest - youngest) * period
            if self._shore:
                places = traced[: len(lo)]
                places[...] = self._shore.towards(
                    streaks.nearest_traced(streak, own, len(lo)), places
                )
            ages = end - streaks.last[streak] + own * period
            puffs = Schedule(lo, lo, rates[source] * span, ages, ages, lasting.field[source])
            yield self._cloud(family, puffs, traced, ((own - youngest) * period, span), ages)

    def _cloud(
        self,
        family: Family,
        puffs: Schedule,
        traced: np.ndarray,
        periods: tuple[np.ndarray, np.ndarray],
        ages: np.ndarray,
    ) -> _Cloud:
        """A puff stands for a period of release. `periods` has its later part, and the whole."""
        axes, inside = len(self._mesh.axes), traced[-1].clip(0)
        geometry = np.vstack([traced[: 2 * axes], traced[:axes] - puffs.lo])
        masses = np.array([puffs.mass * (puffs.field == member) for member in family.members])
        if family.entries:
            means = traced[2 * axes : -1] / np.where(inside > 0, inside, np.inf)
            rates, (later, whole) = family.matrix(list(means), 1), periods
            evenly = matrix_phis(rates * whole, 2, family.acyclic)[1]
            (since,) = matrix_phis(rates * (inside - later).clip(0), 1, family.acyclic)
            masses = product(since, product(evenly, masses[:, None]))[:, 0]
        if self._limits.bounds:  # A cubic may overshoot a rate that is zero in places.
            masses = masses.clip(0)
        return _Cloud(family, geometry, masses, ages)

    def _add(self, state: State, values: np.ndarray, cloud: _Cloud, masses: np.ndarray) -> None:
        members = cloud.family.members
        inside = self._puffs.add(cloud.geometry, masses, [values[i] for i in members])
        if self._mesh.partition.is_first:
            state.added[members] += masses.sum(axis=1)
            state.supplied[members] += np.abs(masses).sum(axis=1)
            sides = [d for d, axis in enumerate(self._mesh.axes) if axis.boundary == "open"]
            state.crossed[min(sides, default=0), members, 1] += (masses * (1 - inside)).sum(axis=1)

    def _levels(self, longest: float) -> np.ndarray:
        """The ages, from 0, at which puffs are put on the mesh. One between two is shared."""
        widths = [
            math.sqrt(2 * d.largest * longest) / self._mesh.axes[d.along].widths.min()
            for d in self._on_mesh
        ]
        count = min(math.ceil(2 * max(widths, default=0) / least_width(self._mesh.k)), _MOST_LEVELS)
        return longest * np.linspace(0, 1, count + 1) ** 2

    def _add_by_age(
        self, state: State, clouds: Sequence[_Cloud], levels: np.ndarray, end: float
    ) -> None:
        fresh, carried = State(np.zeros(state.values.shape)), self._flow.carried
        fresh.values[:carried] = state.values[:carried]
        for age, younger in pairwise([*levels[::-1], 0.0]):
            for cloud in clouds:
                shares = np.interp(cloud.ages, levels, levels == age)
                some = shares > 0
                part = _Cloud(cloud.family, cloud.geometry[:, some], cloud.masses, cloud.ages)
                self._add(state, fresh.values, part, cloud.masses[:, some] * shares[some])
            for diffusion in self._on_mesh if age else ():
                diffusion.apply(fresh, end - age, end - younger)
        state.values[carried:] += fresh.values[carried:]


def _smooths(diffusion: Diffusion) -> bool:
    """Whether it spreads a puff noticeably within the run, and before that has gone far."""
    flow, axis = diffusion.flow, diffusion.mesh.axes[diffusion.along]
    time = min(flow.until, _NEARBY / rate if (rate := sum(flow.rates)) else math.inf)
    width = least_width(diffusion.mesh.k, diffuses=False) * axis.widths.min()
    return bool(2 * diffusion.largest * time >= width**2)


def _variance_rate(diffusion: Diffusion, at: Sequence[np.ndarray], t: np.ndarray) -> np.ndarray:
    return 2 * diffusion.field.finite_values(at, t) * metric(diffusion.flow, diffusion.along, at)
