"""The sources, acting at each node alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...fields.formula import Formula
from ...model.flow import Flow
from ...model.problem import DENSITY
from ...model.terms import source_label
from ...space.mesh import BOX_POINTS, Mesh
from ...space.projection import LARGEST_VALUE
from ...support.errors import StabilityError
from ...sweeps.state import State
from ..step import Operator
from .forcing import Forcing, Part
from .limits import Limits
from .linear import Family, families
from .nonlinear import NoSolution, subcycle
from .stored import cos_lat, held_mass

_FLOOR = 1e-3  # Of a tracer's peak: below it, a reaction's error is absolute.


@dataclass(frozen=True, eq=False)
class Reaction(Operator):
    """du/dt = L u + s + N(u). Any of the three may be left to another stage."""

    flow: Flow
    mesh: Mesh
    limits: Limits
    families: Sequence[Family]
    forcing: Forcing | None
    nonlinear: Mapping[int, Formula]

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
        named = {name for formula in self.nonlinear.values() for name in formula.names}
        reacting = {*self.nonlinear, *(i for i, n in enumerate(self.flow.names) if n in named)}
        subcycled = [family for family in self.families if reacting & {*family.members}]
        exact = [family for family in self.families if family not in subcycled]
        exact = [family for family in exact if family.entries or forced & {*family.members}]
        shrinking = [f.members[0] for f in exact if f.is_decay and f.members[0] not in forced]
        changed = [i for family in (*subcycled, *exact) for i in family.members]
        others = [i for i in changed if i not in shrinking]
        masses = np.array([held_mass(mesh, values[i]) for i in changed])
        norms = np.array([held_mass(mesh, np.abs(values[i])) for i in others])
        if subcycled:
            self._subcycle(values, subcycled, parts, start, end)
        with np.errstate(all="ignore"):
            for family in exact:
                own = [part for part in parts if part.field in family.members]
                self._propagate(values, family, own, start, end)
            new_norms = np.array([held_mass(mesh, np.abs(values[i])) for i in others])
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
        carrier = np.where(carrier != 0, carrier, np.inf)  # Nothing reacts in a vacuum.
        u = values[members] / carrier  # In the user's terms.
        system = _System(self, members, start, end - start)
        system.named = dict(zip(mesh.names, mesh.points(mesh.whole, mesh.k + 1), strict=True))
        if flow.carried:
            system.named[DENSITY] = values[0] / area
        for family in reacting:
            mean, place = family.mean(start, end), [members.index(i) for i in family.members]
            system.linear |= {(place[i], place[j]): mean[i, j] for i, j in family.entries}
        for part in (part for part in parts if part.field in members):
            shape = self._stored(part, values) / carrier
            system.forcing.append((members.index(part.field), shape, part.mean, part.last))
        flat = u.reshape(len(u), -1)
        floor = _FLOOR * mesh.partition.max(np.abs(flat).max(axis=1, initial=0))
        nodes = np.flatnonzero(flat.any(axis=0) | system.stirs_when_empty())
        for first in range(0, len(nodes), BOX_POINTS):
            some = nodes[first : first + BOX_POINTS]
            flat[:, some] = system.advance(flat[:, some], some, floor)
        for i, ratio in zip(members, u, strict=True):
            np.multiply(ratio, carrier, out=values[i], where=carrier < np.inf)


class _System:
    """The reacting tracers' equations over one stretch of time. Its arrays broadcast as a field."""

    def __init__(self, reaction: Reaction, members: list[int], start: float, length: float):
        self._flow, self._shape = reaction.flow, reaction.mesh.shape
        self._members, self._start, self._length = members, start, length
        self._formulas = {members.index(i): formula for i, formula in reaction.nonlinear.items()}
        self._names = [self._flow.names[i] for i in members]
        self._parameters = dict(self._flow.problem.parameters or {})
        self.named: dict[str, np.ndarray] = {}
        self.linear: dict[tuple[int, int], np.ndarray] = {}
        self.forcing: list[tuple[int, np.ndarray, float, float]] = []

    def stirs_when_empty(self) -> np.ndarray:
        """For each node, whether anything happens there without tracers."""
        stirs, given = np.zeros(self._shape, bool), dict.fromkeys(self._names, 0.0)
        for _, shape, _, _ in self.forcing:
            stirs |= shape != 0
        for t in self._start + self._length * np.linspace(0, 1, 3):
            known = given | self._parameters | self.named | {"t": t}
            for formula in self._formulas.values():
                stirs |= formula.evaluate({name: known[name] for name in formula.names}) != 0
        return stirs.ravel()

    def advance(self, u: np.ndarray, nodes: np.ndarray, floor: np.ndarray) -> np.ndarray:
        def pick(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, self._shape).flat[nodes]

        used = {name for formula in self._formulas.values() for name in formula.names}
        named = {name: pick(values) for name, values in self.named.items() if name in used}
        coupling = {(i, j): pick(rate) for (i, j), rate in self.linear.items() if i != j}
        forcing = [(i, pick(shape), mean, last) for i, shape, mean, last in self.forcing]
        decay = np.array([pick(self.linear.get((i, i), np.zeros(()))) for i in range(len(u))])

        def rates(points: np.ndarray, u: np.ndarray, t: np.ndarray) -> np.ndarray:
            known = dict(zip(self._names, u, strict=True)) | self._parameters
            known |= {name: at[points] for name, at in named.items()} | {"t": self._start + t}
            f = np.zeros(u.shape)
            for i, formula in self._formulas.items():
                f[i] = formula.evaluate({name: known[name] for name in formula.names})
            for (i, j), rate in coupling.items():
                f[i] += rate[points] * u[j]
            for i, shape, mean, last in forcing:
                f[i] += shape[points] * (last + 2 * (mean - last) * (1 - t / self._length))
            return f

        try:
            subcycle(rates, u, decay, self._length, floor)
        except NoSolution as fault:
            species, point, t, cause = fault.args
            axes = self._flow.problem.axes
            where = "".join(f"{name} = {pick(self.named[name])[point]:g}, " for name in axes)
            raise StabilityError(
                f"{source_label(self._flow, self._members[species])} {cause} near {where}"
                f"t = {self._start + t:g}, where {self._names[species]} = {u[species, point]:g}. "
                "Check its signs and units. Without a limiter, a tracer may dip below zero."
            ) from None
        return u
