"""The sources, acting at each node alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...fields.formula import Formula
from ...fields.timeline import Timeline, pieces
from ...model.flow import Flow
from ...model.problem import DENSITY
from ...model.terms import source_label
from ...space.mesh import Mesh
from ...space.projection import LARGEST_VALUE
from ...support.errors import StabilityError
from ...sweeps.state import State
from ...sweeps.thread_pool import ThreadPool
from ..step import Operator
from .forcing import Forcing, Part
from .limits import Limits
from .linear import Family, families
from .nodal import cos_lat, held_mass, held_norm, held_peak
from .nonlinear import Gain, NoSolution, System

_FLOOR = 1e-3  # Of a tracer's peak: below it, a reaction's error is absolute.
_DIPS = " A tracer may dip below zero beside a sharp edge, unless limiter='positivity'."


@dataclass(frozen=True, eq=False)
class Reaction(Operator):
    """du/dt = L u + s + N(u). Any of the three may be left to another stage."""

    flow: Flow
    mesh: Mesh
    pool: ThreadPool
    limits: Limits
    families: Sequence[Family]
    forcing: Forcing | None
    nonlinear: Mapping[int, Formula]
    timelines: Sequence[Timeline]  # Of the coefficients in those.

    @property
    def _named(self) -> set[str]:
        return {name for formula in self.nonlinear.values() for name in formula.names}

    @property
    def is_idle(self) -> bool:
        return not (self.forcing or self.nonlinear or any(f.entries for f in self.families))

    def only_nonlinear(self) -> "Reaction":
        fields = range(self.flow.carried, len(self.flow.names))
        return replace(self, families=families({}, fields, self.mesh, 0.0), forcing=None)

    def apply(self, state: State, start: float, end: float) -> None:
        self.advance(state, start, end, self.forcing.over(start, end) if self.forcing else [])

    def advance(self, state: State, start: float, end: float, parts: Sequence[Part]) -> None:
        """With these parts as the forcing."""
        mesh, values, forced = self.mesh, state.values, {part.field for part in parts}
        named = self._named
        reacting = {*self.nonlinear, *(i for i, n in enumerate(self.flow.names) if n in named)}
        subcycled = [family for family in self.families if reacting & {*family.members}]
        exact = [family for family in self.families if family not in subcycled]
        exact = [family for family in exact if family.entries or forced & {*family.members}]
        shrinking = [f.members[0] for f in exact if f.is_decay and f.members[0] not in forced]
        changed = [i for family in (*subcycled, *exact) for i in family.members]
        others = [i for i in changed if i not in shrinking]
        masses = np.array([held_mass(mesh, values[i]) for i in changed])
        norms = np.array([held_norm(mesh, values[i]) for i in others])
        if subcycled and end > start:
            self._subcycle(values, subcycled, parts, start, end)
        with np.errstate(all="ignore"):
            for family in exact:
                own = [part for part in parts if part.field in family.members]
                self._propagate(values, family, own, start, end)
            new_norms = np.array([held_norm(mesh, values[i]) for i in others])
        for i, norm in zip(others, new_norms, strict=True):
            if not norm < LARGEST_VALUE:
                raise StabilityError(
                    f"{source_label(self.flow, i)} blows up by t = {self.flow.direction * end:g}: "
                    "the tracer is no longer finite. Check its signs and units."
                )
        state.added[changed] += [held_mass(mesh, values[i]) for i in changed] - masses
        state.supplied[others] += np.maximum(new_norms - norms, 0)
        if others:
            self.limits.keep(state, others, end, clips=True)

    def _propagate(
        self, values: np.ndarray, family: Family, parts: Sequence[Part], start: float, end: float
    ) -> None:
        """Exact for a forcing that is linear in time, from its mean and its last value."""
        members = family.members
        exp, *phi = family.propagators(start, end, 3 if parts else 1)
        if len(members) > 1:
            values[members] = np.einsum("ij...,j...->i...", exp, values[members])
        elif family.entries:
            values[members[0]] *= exp[0, 0]
        for part in parts:
            j, shape = members.index(part.field), self._stored(part, values)
            weights = (
                2 * (part.mean - part.last) * (phi[0] - phi[1])[:, j] + part.last * phi[0][:, j]
            )
            for i, weight in zip(members, (end - start) * weights, strict=True):
                values[i] += weight * shape

    def _stored(self, part: Part, values: np.ndarray) -> np.ndarray:
        is_ratio = self.flow.carried and not part.shape.is_mass
        return part.shape.values * values[0] if is_ratio else part.shape.values

    def _subcycle(
        self,
        values: np.ndarray,
        reacting: Sequence[Family],
        parts: Sequence[Part],
        start: float,
        end: float,
    ) -> None:
        flow, mesh = self.flow, self.mesh
        members = [i for family in reacting for i in family.members]
        area = np.ones(())
        if flow.on_sphere:
            lat = mesh.names.index("lat")
            area = mesh.along(lat, cos_lat(mesh)[:, mesh.held[lat]])
        carrier = values[0] if flow.carried else area
        divisor = np.where(carrier != 0, carrier, np.inf)  # To the user's terms.
        gains = []
        for family in reacting:
            rates, place = family.mean(start, end), [members.index(i) for i in family.members]
            gains += [Gain(place[i], place[j], rates[i, j]) for i, j in family.entries]
        for part in (part for part in parts if part.field in members):
            shape, rise = self._stored(part, values) / divisor, 2 * (part.last - part.mean)
            in_time = part.last - rise, rise / (end - start)
            gains.append(Gain(members.index(part.field), -1, shape, *in_time))
        places = dict(zip(mesh.names, mesh.points(mesh.whole, mesh.k + 1), strict=True))
        known = {name: np.array(value) for name, value in (flow.problem.parameters or {}).items()}
        known |= places | ({DENSITY: values[0] / area} if flow.carried else {})
        peaks = np.array([held_peak(mesh, values[i], divisor) for i in members])
        system = System(
            {flow.names[i]: values[i] for i in members},
            {flow.names[i]: formula for i, formula in self.nonlinear.items()},
            {name: known[name] for name in known if name in self._named},
            gains,
            carrier,
            (_FLOOR * mesh.partition.max(peaks)).tolist(),
        )
        try:
            for first, last in pieces(self.timelines, start, end):
                system.advance(first, last, start, self.pool)
        except NoSolution as fault:
            node, species, t, value, cause = fault.args
            where = [
                f"{n} = {np.broadcast_to(x, mesh.shape).flat[node]:g}" for n, x in places.items()
            ]
            raise StabilityError(
                f"{source_label(flow, members[species])} {cause} near {', '.join(where)}, "
                f"t = {t:g}, where {flow.names[members[species]]} = {value:g}. Check its signs and "
                "units." + _DIPS * bool(value < 0 and not self.limits.bounds)
            ) from None
