"""The history of a Vlasov-Poisson run, and the warning for a velocity range that is too narrow."""

import math

import numpy as np

from ...sweeps.state import State
from .field_solve import FieldSolve

QUANTITIES = {
    "field_energy": "energy of the electric field",
    "kinetic_energy": "kinetic energy",
    "mass": "mass",
    "l2_norm": "L2 norm of the distribution",
}
_MOST_AT_AN_EDGE = 5e-4  # Of the mean of f. A Maxwellian cut at 4 thermal speeds is above it.
_MOST_LOST = 1e-4  # Of the mass. A narrow beam can cross an edge between two steps.


def diagnose(field: FieldSolve, initial_mass: float, state: State, t: float) -> dict[str, float]:
    totals = field.moments.totals(state.values, field.pool)
    field.solve(totals.density)
    if "edge" not in state.warnings:
        _check_edges(field, initial_mass, state, t, totals.at_edges)
    values = field.energy(), totals.kinetic_energy, totals.mass, totals.l2_norm
    return dict(zip(QUANTITIES, values, strict=True))


def _check_edges(field: FieldSolve, mass: float, state: State, t: float, edges: np.ndarray) -> None:
    mesh = field.mesh
    volume = math.prod(axis.length for axis in mesh.axes)
    entered, left = mesh.partition.sum(state.crossed[:, 0]).T
    lost = left - entered  # Undershoots that leave count as entering.
    for i, at_edges in enumerate(np.abs(edges), start=len(field.space.axes)):
        if at_edges.max() * volume > _MOST_AT_AN_EDGE * mass:
            found = f"f there is {at_edges.max():.2g}, against a mean of {mass / volume:.2g}"
        elif lost[i] > _MOST_LOST * mass:
            found = f"a mass of {lost[i]:.2g} out of {mass:.2g} has left"
        else:
            continue
        state.warn(
            "edge",
            f"At t = {t:g} the distribution reaches the edge of the velocity range "
            f"of {mesh.names[i]}, {mesh.axes[i].lo:g} to {mesh.axes[i].hi:g}: {found}. "
            "What lies beyond is lost. Widen the range, or use more cells if f is not resolved.",
        )
