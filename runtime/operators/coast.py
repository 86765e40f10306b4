"""Warns of what coasts and walls do to a run. The coast itself is in the velocity."""

from dataclasses import replace
from functools import partial, reduce

import numpy as np

from ..domain.coast import Coast
from ..model.swept import SweptFlow, coast_of
from ..space.mesh import Mesh
from ..support.errors import percent
from ..sweeps.state import State
from .advection import Advection
from .piles import obstacles, pile_cells
from .step import Step

# Shares of a tracer.
_MOST_STRANDED, _MOST_INLAND = 0.05, 0.25
_MOST_PILED = 0.5  # Of its square, as errors are measured.


def warn_of_coast(step: Step, advection: Advection) -> Step:
    flow, mesh, state = advection.flow, advection.mesh, advection.state
    if isinstance(flow, SweptFlow) and flow.overruled:
        state.warn(
            "coast settings",
            f"The scheme's {' and '.join(flow.overruled)} would carry tracer over the coast, so "
            "the run takes the default instead.",
        )
    if coast := coast_of(flow):
        for field in range(flow.carried, len(flow.names)):
            _warn_if_stranded(advection, coast, state, field)
            _warn_if_slowed(advection, coast, state, field, 0.0)
    elif all(axis.boundary != "wall" for axis in mesh.axes):
        return step
    return replace(step, review=partial(_review, advection))


def _review(advection: Advection, state: State, t: float, large: dict[int, float]) -> None:
    flow, mesh, coast = advection.flow, advection.mesh, coast_of(advection.flow)
    # Diffusion gives a pile a width, which more cells do resolve.
    piles = pile_cells(flow, mesh, t) if large and not flow.problem.diffusion else None
    piled = {}
    for field in range(flow.carried, len(flow.names)):
        if piles is not None and field in large and _is_mostly_in(mesh, state.values[field], piles):
            piled[field] = large[field]
        elif coast:
            _warn_if_slowed(advection, coast, state, field, t)
    if piles is not None and piled:
        field = max(piled, key=piled.__getitem__)
        state.warn(
            # It stands in for the advice to use more cells.
            "pile" if "accuracy" in state.warnings else "accuracy",
            f"The estimated error of {flow.names[field]} is {percent(piled[field])} of its RMS at "
            f"t = {flow.direction * t:g}. The cause is a pile: "
            f"{percent(_share(mesh, state.values[field], piles))} of it lies where the flow runs "
            f"into {obstacles(flow)}. The true pile grows ever thinner, and no mesh resolves it. "
            "Trust the mass in those cells, and not the values."
            + ("" if advection.scheme.limiter else " Use limiter='positivity', or they oscillate."),
        )


def _warn_if_stranded(advection: Advection, coast: Coast, state: State, field: int) -> None:
    mesh, name, u = advection.mesh, advection.flow.names[field], state.values[field]
    water, is_dry = coast.water[mesh.held], ~coast.wet[mesh.held]
    if (share := _share(mesh, u, water * is_dry)) > _MOST_STRANDED:
        state.warn(
            "coast",
            f"About {percent(share)} of {name} begins in water that the mesh takes for land, and "
            "will not move. Those cells have water on two sides of land, or lie around a pole "
            "that is too near to it. Use smaller cells.",
        )
    # A field that covers land and sea alike is no mistake.
    elif (share := _share(mesh, u, is_dry)) > (1 + np.mean(~coast.wet)) / 2:
        state.warn(
            "coast",
            f"About {percent(share)} of {name} begins on land, where the velocity is masked, and "
            "will not move. Check where it is placed.",
        )


def _warn_if_slowed(advection: Advection, coast: Coast, state: State, field: int, t: float) -> None:
    flow, mesh = advection.flow, advection.mesh
    share = _share(mesh, state.values[field], (1 - coast.water[mesh.held]) * coast.wet[mesh.held])
    if share > _MOST_INLAND:
        state.warn(
            "slowed",
            f"At t = {flow.direction * t + 0.0:g}, {flow.names[field]} lies in cells that are "
            f"{percent(share)} land on average. Such a cell takes the mean current over its land "
            "and its water, so tracer moves too slowly in it. Use smaller cells.",
        )


def _share(mesh: Mesh, u: np.ndarray, weights: np.ndarray) -> float:
    """Of a field's mass, with a weight for each of this process's cells."""
    return _weighted(mesh, np.abs(mesh.means(u)), weights)


def _is_mostly_in(mesh: Mesh, u: np.ndarray, cells: np.ndarray) -> bool:
    is_reached = np.logical_and(cells, mesh.occupied(u[None], mesh.whole)).any()
    if not mesh.partition.max(np.array(float(is_reached))):  # The usual case, and quick.
        return False
    return _weighted(mesh, mesh.means(np.square(u / (_peak(mesh, u) or 1))), cells) > _MOST_PILED


def _peak(mesh: Mesh, u: np.ndarray) -> float:
    return float(mesh.partition.max(np.array(max(u.max(initial=0), -u.min(initial=0)))))


def _weighted(mesh: Mesh, means: np.ndarray, weights: np.ndarray) -> float:
    amounts = means * reduce(np.multiply.outer, mesh.widths)
    part, total = mesh.partition.sum(np.array([(amounts * weights).sum(), amounts.sum()]))
    return float(part / total) if total else 0.0
