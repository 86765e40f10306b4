"""Warns of what a mesh's coast does to a run. The coast itself is in the velocity."""

import numpy as np

from ..model.swept import SweptFlow
from ..support.errors import percent
from .advection import Advection
from .step import Step

_MOST_STRANDED = 0.05


def warn_of_coast(step: Step, advection: Advection) -> Step:
    flow, mesh, state = advection.flow, advection.mesh, advection.state
    if not isinstance(flow, SweptFlow) or flow.coast is None:
        return step
    if flow.overruled:
        state.warn(
            "coast settings",
            f"The scheme's {' and '.join(flow.overruled)} would carry tracer over the coast, so "
            "the run takes the default instead.",
        )
    lost_sea = (flow.coast.water * ~flow.coast.wet)[mesh.held]
    for name, u in [*zip(flow.names, state.values, strict=True)][flow.carried :]:
        amounts = mesh.means(np.abs(u))
        for axis, widths in enumerate(mesh.widths):
            amounts *= widths.reshape(-1, *[1] * (amounts.ndim - axis - 1))
        stranded, total = mesh.partition.sum(np.array([(amounts * lost_sea).sum(), amounts.sum()]))
        if stranded > _MOST_STRANDED * total:
            state.warn(
                "coast",
                f"About {percent(stranded / total)} of {name} begins in water that the mesh takes "
                "for land, and will not move. Those cells have water on two sides of land, or lie "
                "around a pole that is too near to it. Use smaller cells.",
            )
    return step
