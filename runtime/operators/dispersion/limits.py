"""A limiter's bounds, where sources and releases change the tracers."""

from collections.abc import Collection, Sequence

import numpy as np

from ...model.terms import Sources, source_label
from ...space.rescaling import Bounds, rescale_at_nodes
from ...space.resolution import in_own_terms
from ...sweeps.state import State
from ..advection import Advection
from .linear import Family
from .nodal import at_nodes, held_mass, held_norm
from .sampling import sampled_range

_NO_FLOOR = -1e100  # The kernels take a lower bound to be finite.
_NOTICEABLE = 1e-3  # Of a tracer's mass.


def widen_bounds(
    advection: Advection, sources: Sources, families: Sequence[Family], released: Collection[int]
) -> None:
    """Bounds that came from the data must allow for what the terms do. Given ones stand."""
    flow, scheme, (lowest, highest) = advection.flow, advection.scheme, advection.bounds
    if scheme.limiter in (None, "positivity") or scheme.bounds:
        return
    falls = {i for i, field in sources.forcing if sampled_range(field, flow)[0] < 0}
    falls |= {i for (i, j), f in sources.linear.items() if i != j and sampled_range(f, flow)[0] < 0}
    for family in (family for family in families if family.entries):
        members, rates = family.members, family.entries.values()
        lowest[members], highest[members] = np.minimum(lowest[members], 0), highest[members].clip(0)
        if len(members) > 1 or any(sampled_range(rate, flow)[1] > 0 for rate in rates):
            highest[members] = np.inf
            if lowest[members].min() < 0 or falls & {*members}:
                falls |= {*members}
    falls |= {i for i in sources.nonlinear if lowest[i] < 0}
    for i in {*released, *sources.nonlinear, *(i for i, _ in sources.forcing), *falls}:
        lowest[i], highest[i] = _NO_FLOOR if i in falls else min(lowest[i], 0), np.inf


class Limits:
    """Brings the values at the nodes back within the bounds, as the next sweep needs them."""

    def __init__(self, advection: Advection, bounds: Bounds | None = None):
        self._flow, self._mesh = advection.flow, advection.mesh
        self.bounds = (bounds or advection.bounds) if advection.scheme.limiter else None

    def keep_ceiling(self, state: State, fields: Collection[int], t: float) -> None:
        """After mass has been added, which can pass only an upper bound."""
        if self.bounds and (capped := [i for i in fields if self.bounds[1][i] < np.inf]):
            self.keep(state, capped, t, clips=False)

    def keep(self, state: State, fields: Collection[int], t: float, clips: bool) -> None:
        """If it `clips`, a source is cut short where it would take a cell's mean past a bound."""
        if self.bounds is None:
            return
        mesh, values, carried = self._mesh, state.values, self._flow.carried
        amounts, is_outside = np.zeros((2, len(values))), False
        for i in fields:
            lowest, highest = self.bounds[0][i], self.bounds[1][i]
            ratio = in_own_terms(values, i, carried)
            if ratio.min(initial=lowest) < lowest or ratio.max(initial=highest) > highest:
                is_outside, means = True, mesh.means(values[i])
                carrier = mesh.means(values[0]) if carried else np.ones(())
                lacking = np.clip(means, lowest * carrier, highest * carrier) - means
                lacking = np.broadcast_to(at_nodes(mesh, lacking), mesh.shape)
                amounts[0, i] = held_norm(mesh, lacking)
                if clips:
                    values[i] += lacking
                    state.added[i] += held_mass(mesh, lacking)
        if is_outside:
            rescale_at_nodes(mesh, values, self.bounds, carried)
        for i in np.flatnonzero(mesh.partition.sum(amounts[0].copy())).tolist():
            amounts[1, i] = held_norm(mesh, values[i])
        beyond, masses = mesh.partition.sum(amounts)
        for i in np.flatnonzero(beyond > _NOTICEABLE * masses).tolist():
            cause = (
                source_label(self._flow, i) if clips else f"What is added to {self._flow.names[i]}"
            )
            state.warn(
                "bounds",
                f"{cause} passes the limiter's bounds, [{self.bounds[0][i]:g}, "
                f"{self.bounds[1][i]:g}], by t = {self._flow.direction * t:g}. "
                + ("It is cut short there. " if clips else "The limiter cannot keep them. ")
                + "Widen `bounds`, or leave the limiter out.",
            )
