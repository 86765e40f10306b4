"""Foresees the longest substep that the kernels will find stable, from the velocity alone."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..fields import make_field
from ..fields.extremes import largest, sample_lines
from ..model.scheme import Scheme
from ..model.tableaux import TABLEAUX
from ..sweeps import stability
from .probes import Flow

_INSTANT = 1e-6  # Of the run, for a derivative in time.


class Strain:
    """What a substep of length h along one axis does to the cells that hold some points.

    The relative Courant number is slip h + swerve h², and the stretch is stretch h.
    """

    def __init__(
        self, flow: Flow, scheme: Scheme, along: int, points: Sequence[np.ndarray], t: np.ndarray
    ):
        self.scheme, equation = scheme, flow.equation
        centre, width = flow.cell_of(along, points[along])
        *at, t = (x[..., None] for x in np.broadcast_arrays(*points, t))
        at[along] = centre[..., None] + np.array([-0.5, 0, 0.5, 0]) * width[..., None]
        instant = _INSTANT * equation.until * np.where(t > equation.until / 2, -1, 1)
        times = t + np.array([0, 0, 0, 1]) * instant

        def sampled(given: object) -> np.ndarray:
            field = equation.velocity[along]
            if given is not None:
                parameters = {**(equation.problem.parameters or {}), "dx": flow.units[along]}
                field = make_field(given, field.axes, parameters, "A given slope", timed=True)
            values = np.broadcast_to(field.values(at, times), times.shape)
            return np.moveaxis(values, -1, 0) / width

        speeds = sampled(None)
        faces = speeds if scheme.mesh_velocity is None else sampled(scheme.mesh_velocity)
        tests = speeds if scheme.adjoint_velocity is None else sampled(scheme.adjoint_velocity)
        left, right = faces[[0, 2]] * (scheme.method != "rkdg")
        axis = flow.axes[along]
        if axis.boundary == "wall":
            left = np.where(centre - width < axis.lo, 0, left)
            right = np.where(centre + width > axis.hi, 0, right)
        middle = (left + right) / 2
        self.stretch = np.abs(right - left)
        if scheme.method == "gel":
            self.stretch = np.maximum(self.stretch, 2 * np.abs(tests[1] - middle))
        self.slip = np.abs(speeds[:3] - [left, middle, right]).max(axis=0)
        change = (speeds[3] - speeds[1]) / instant[..., 0]
        acceleration = np.abs(change) + np.abs(right - left) * np.maximum(abs(left), abs(right))
        self.swerve = acceleration * (scheme.method != "rkdg")
        self.swerve *= _mean_lag(scheme.rk, stability.faces_of(scheme))

    def substeps_per_time(self) -> np.ndarray:
        by_stretch = self.stretch / stability.stretch_bound(self.scheme)
        if self.scheme.method == "sl":
            return by_stretch
        bound = stability.courant_bound(self.scheme)
        by_courant = (self.slip + np.sqrt(self.slip**2 + 4 * bound * self.swerve)) / (2 * bound)
        return np.maximum(by_stretch, by_courant)


@cache
def _mean_lag(rk: str, faces: str) -> float:
    """How far, in substeps, the stages are from the time at which a face moves with the flow."""
    tableau, matched = TABLEAUX[rk], 0.5 if faces == "chord" else 1
    stages = zip(tableau.butcher[-1], tableau.times, strict=True)
    return sum(float(weight) * abs(time - matched) for weight, time in stages)


def most_substeps_per_time(flow: Flow, scheme: Scheme, along: int) -> float:
    """Over the whole domain and the whole run."""
    equation, axis = flow.equation, flow.axes[along]
    if scheme.method == "rkdg":
        rate = equation.rates[along] * axis.widths.max() / axis.widths.min()
        return float(rate) / stability.courant_bound(scheme)
    lines = sample_lines(equation.velocity[along], flow.axes, equation.until)
    if len(lines[along]) == 1:  # Walls, uneven cells and given slopes still vary along the line.
        lines[along] = axis.centres[np.linspace(0, axis.cells - 1, 257).astype(int)]
    return largest(
        lambda *at: Strain(flow, scheme, along, at[:-1], at[-1]).substeps_per_time(), lines
    )
