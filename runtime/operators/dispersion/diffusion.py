"""Diffusion along one axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.polynomial.legendre import Legendre

from ...domain.sphere import METRES_PER_DEGREE
from ...fields import Field
from ...fields.timeline import Piece, pieces
from ...model.flow import Flow
from ...space.legendre import gauss
from ...space.mesh import Mesh, Patch
from ...space.rescaling import Bounds
from ...support.errors import InputError
from ...sweeps.state import State
from ...sweeps.thread_pool import ThreadPool
from ..step import Operator
from .compiled import on_rows
from .line_solver import Diffusivity, LineSolver
from .nodal import cos_lat
from .sampling import sampled_range, timelines_of

_NEGLIGIBLE = 1e-18  # Of a field's peak. An implicit step would else give every cell a tail.
_INSIDE = 1 - 1e-9  # A cell's ends are sampled within it, as K may jump at a face.
_ROUNDING = 1e-12


class Diffusion(Operator):
    """Nothing diffuses through the ends of an axis that is not periodic, or through a coast."""

    def __init__(
        self,
        flow: Flow,
        mesh: Mesh,
        pool: ThreadPool,
        along: int,
        field: Field,
        bounds: Bounds | None,
        open_faces: np.ndarray | None,
    ):
        self.flow, self.mesh, self.along, self.field = flow, mesh, along, field
        self._open_faces, axis, name = open_faces, mesh.axes[along], mesh.names[along]
        least, self._most = sampled_range(field, flow)
        self._check_sign(least)
        # In the axis's own units. On the sphere, that is at the equator.
        self.largest = float(self._most * metric(flow, along, [0.0] * len(mesh.axes)))
        self.is_uniform = not (name in field.variables or flow.carried or open_faces is not None)
        inner = np.sort(Legendre.basis(mesh.k + 1).deriv().roots().real)
        places = np.array([-_INSIDE, *inner, _INSIDE])[:, None]
        self._flux_points = (axis.centres + places / 2 * axis.widths).ravel()
        weight = cos_lat(mesh) if flow.on_sphere and name == "lat" else None
        self._solver = LineSolver(axis, mesh.k, pool, flow.carried, weight, bounds)
        self._timelines = timelines_of([field], flow)
        self._sampled: dict[int, tuple[Piece, Diffusivity]] = {}  # By patch, as those stay alive.

    def apply(self, state: State, start: float, end: float) -> None:
        self.advance(state, end - start, (start, end))

    def advance(self, state: State, dt: float, period: Piece) -> None:
        """With the mean diffusivity of a period."""
        assert dt >= 0, "Diffusion cannot run back over a splitting's negative substep."
        partition = self.mesh.partition
        peaks = [max(u.max(initial=0), -u.min(initial=0)) for u in state.values]
        negligible = _NEGLIGIBLE * partition.max(np.array(peaks))
        period = period if self._timelines else (0.0, 0.0)

        def work(lines: np.ndarray, patch: Patch) -> None:
            if self._sampled.get(id(patch), (None,))[0] != period:
                self._sampled[id(patch)] = period, self._sample(list(patch.nodes), period)
            self._solver.step(lines, self.along, self._sampled[id(patch)][1], dt, negligible)

        if dt and negligible[self.flow.carried :].any():
            partition.on_whole_lines(self.mesh, state.values, self.along, work)

    def _sample(self, nodes: list[np.ndarray], period: Piece) -> Diffusivity:
        along = self.along
        lines = [*nodes[:along], self._flux_points, *nodes[along + 1 :]]
        grid, rule = np.ix_(*lines), self._rule(*period)
        terms = (self._rows(lines, t) if w == 1 else w * self._rows(lines, t) for t, w in rule)
        rows = reduce(np.add, terms)
        if self.flow.on_sphere:
            scale = np.array(metric(self.flow, along, grid), ndmin=len(grid))
            rows = rows * np.moveaxis(scale, along, -1)
        if self._open_faces is not None:
            rows = rows[..., : len(self._flux_points)] * self._passable(self._open_faces, nodes)
        return Diffusivity.on_lines(rows, [len(x) for x in nodes[:along] + nodes[along + 1 :]])

    def _rule(self, start: float, end: float) -> list[tuple[float, float]]:
        """Times and weights. A K that varies along every axis is dear, and gets one a piece."""
        if start == end:
            return [(start, 1.0)]
        nodes, weights = gauss(1 if self.field.variables >= {*self.mesh.names} else 4)
        return [
            (first + (1 + node) / 2 * (last - first), weight * (last - first) / (end - start))
            for first, last in pieces(self._timelines, start, end)
            for node, weight in zip(nodes, weights, strict=True)
        ]

    def _rows(self, lines: list[np.ndarray], t: float) -> np.ndarray:
        """K, with this axis last."""
        along, field, rows = self.along, self.field, None
        if {"t", self.mesh.names[along]} <= field.variables:
            rows = on_rows(field, lines, along, t)
        if rows is None or not rows.max(initial=0) < np.inf:
            values = np.array(field.finite_values(np.ix_(*lines), t), ndmin=len(lines))
            rows = np.moveaxis(values, along, -1)
        self._check_sign(rows.min(initial=0))
        return rows

    def _check_sign(self, least: float) -> None:
        if least < -_ROUNDING * self._most:
            raise InputError(f"{self.field.label} cannot be negative, but falls to {least:g}.")

    def _passable(self, open_faces: np.ndarray, nodes: list[np.ndarray]) -> np.ndarray:
        """By line and flux point: false on a closed face."""
        pairs = zip(self.mesh.axes, nodes, strict=True)
        cells = [np.searchsorted(axis.edges, x) - 1 for axis, x in pairs]
        cells[self.along] = np.arange(open_faces.shape[self.along])
        faces = np.moveaxis(open_faces[np.ix_(*cells)], self.along, -1)
        inner = [np.ones_like(faces[..., 1:])] * self.mesh.k
        return np.concatenate([faces[..., :-1], *inner, faces[..., 1:]], axis=-1)


@dataclass(frozen=True, eq=False)
class FrozenDiffusion(Operator):
    """Both halves of a step take its mean diffusivity, and so sample it only once."""

    diffusion: Diffusion
    period: Piece

    def apply(self, state: State, start: float, end: float) -> None:
        self.diffusion.advance(state, end - start, self.period)


def metric(flow: Flow, along: int, coordinates: Sequence[np.ndarray | float]) -> np.ndarray:
    """What turns a diffusivity into the units of an axis."""
    names = list(flow.problem.axes)
    if not flow.on_sphere or names[along] not in ("lon", "lat"):
        return np.ones(())
    cosine = np.cos(np.radians(coordinates[names.index("lat")])) if names[along] == "lon" else 1
    return np.asarray(1 / np.square(METRES_PER_DEGREE * cosine))
