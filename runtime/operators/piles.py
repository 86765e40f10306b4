"""Where a flow piles tracer up, against a coast or a wall."""

from functools import reduce

import numpy as np

from ..domain.coast import pairs
from ..domain.sphere import poles_of
from ..model.flow import Flow
from ..model.swept import coast_of
from ..space.mesh import Mesh

_PILING = 2.0  # The logarithm of the squeeze over the run, in a cell that holds a pile.
_TIMES = (0.25, 0.5, 0.75, 1.0)  # Shares of the run, at which the flow into a cell is sampled.


def obstacles(flow: Flow) -> str:
    """What it may run into, in words."""
    present = {"the coast": coast_of(flow), "a wall": any(map(np.any, _walls(flow)))}
    return " or ".join(name for name in present if present[name])


def _walls(flow: Flow) -> list[np.ndarray]:
    """Along each axis, which faces are walls. A pole is none."""
    found = []
    for name, axis in zip(flow.problem.axes, flow.axes, strict=True):
        poles = poles_of(axis) if flow.on_sphere and name == "lat" else []
        found.append(np.zeros(axis.cells + 1, bool))
        found[-1][[0, -1]] = [axis.boundary == "wall" and end not in poles for end in (-1, 1)]
    return found


def pile_cells(flow: Flow, mesh: Mesh, t: float) -> np.ndarray:
    """Of this process's cells, those with a closed face that the flow has been filling."""
    coast, closed = coast_of(flow), []
    for i, walls in enumerate(_walls(flow)):
        faces = walls.reshape(-1, *[1] * (len(mesh.axes) - i - 1))[(None,) * i]
        both = pairs(faces | ~coast.open_faces[i] if coast else faces, i)
        closed.append([np.broadcast_to(s, [a.cells for a in mesh.axes])[mesh.held] for s in both])
    found = reduce(np.logical_or, (side for sides in closed for side in sides))
    cells = np.nonzero(found)
    squeeze, centres = 0.0, [line[cell] for line, cell in zip(mesh.centres, cells, strict=True)]
    for time in t * np.array(_TIMES if found.any() else ()):
        for i, (velocity, sides) in enumerate(zip(flow.velocity, closed, strict=True)):
            edges, widths = mesh.axes[i].edges[mesh.held[i].start :], mesh.widths[i][cells[i]]
            for side, is_closed in enumerate(sides):
                speeds = velocity.values(
                    [*centres[:i], edges[cells[i] + side], *centres[i + 1 :]], time
                )
                squeeze += np.where(is_closed[cells], 0, (1 - 2 * side) * speeds) / widths
    found[cells] = squeeze * t / len(_TIMES) > _PILING
    return found
