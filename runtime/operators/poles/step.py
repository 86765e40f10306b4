"""A step over the poles: its horizontal sweeps, between the two halves of each cap's work."""

import math
from dataclasses import replace
from itertools import pairwise

from ...fields.formulas import is_zero
from ...model.splitting import SPLITTINGS, sweeps_of
from ...model.swept import SweptFlow
from ...model.tableaux import TABLEAUX
from ...support.errors import InputError
from ..advection import Advection
from ..step import Stage, Step, split
from .cap import Cap, Refill

_MOST_PARTS = 10_000


def over_poles(step: Step, advection: Advection) -> Step:
    flow, scheme, names = advection.flow, advection.scheme, advection.mesh.names
    if not isinstance(flow, SweptFlow) or not flow.caps:
        return step
    caps = [Cap(advection, flow.given, room) for room in flow.caps]
    refills, longest = [*map(Refill, caps)], min(cap.longest for cap in caps)
    sweeps = dict(zip(names, advection.sweeps, strict=True))
    level = [[sweep] for name, sweep in sweeps.items() if name in ("lon", "lat")]
    others = [
        sweeps[name]
        for name, velocity in zip(names, flow.velocity, strict=True)
        if name not in ("lon", "lat") and not is_zero(velocity)
    ]
    is_open = flow.problem.axes["lat"].boundary == "open"
    inner = scheme.splitting or ("strang" if is_open else "blanes-moan")
    outer = scheme.splitting or "strang"

    def horizontal(start: float, end: float) -> list[Stage]:
        parts, found = max(math.ceil(abs(end - start) / longest), 1), []
        if parts > _MOST_PARTS:
            raise InputError(
                f"A step of {abs(end - start):g} would cross a polar cap {parts:.3g} times, and "
                f"the limit is {_MOST_PARTS:,}. Check the units, or use a smaller cfl or dt."
            )
        for times in pairwise([*(start + (end - start) * n / parts for n in range(parts)), end]):
            found += [Stage(cap, *times) for cap in caps]
            found += split(level, sweeps_of(inner, 2), *times)
            found += [Stage(refill, *times) for refill in refills]
        return found

    def stages(start: float, end: float) -> list[Stage]:
        """The caps work on each level alone, so the other axes are split off from them."""
        clocks, found = [start] * (len(others) + 1), []
        for part, share in sweeps_of(outer, len(clocks)):
            times = clocks[part], end if share == 1 else start + share * (end - start)
            found += [Stage(others[part], *times)] if part < len(others) else horizontal(*times)
            clocks[part] = times[1]
        return found

    order = min(step.order, TABLEAUX["rk4"].order, SPLITTINGS[outer].order if others else math.inf)
    # The controller tries two steps as one, which would show nothing if it were cut in two again.
    automatic = min(step.longest, longest / 2)
    true_flow = step.flow and flow.given
    return replace(step, stages=stages, order=order, longest=automatic, flow=true_flow)
