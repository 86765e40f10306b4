"""Diffusion along one axis."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.polynomial.legendre import Legendre

from ...domain.sphere import METRES_PER_DEGREE
from ...fields import Field
from ...model.flow import Flow
from ...space.mesh import Mesh, Patch
from ...space.rescaling import Bounds
from ...support.errors import InputError
from ...sweeps.state import State
from ...sweeps.thread_pool import ThreadPool
from ..step import Operator
from .line_solver import Diffusivity, LineSolver
from .stored import cos_lat, sampled_range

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
        if least < -_ROUNDING * self._most:
            raise InputError(f"{field.label} cannot be negative, but falls to {least:g}.")
        # In the axis's own units. On the sphere, that is at the equator.
        self.largest = float(self._most * metric(flow, along, [0.0] * len(mesh.axes)))
        self.is_uniform = not (name in field.variables or flow.carried or open_faces is not None)
        inner = np.sort(Legendre.basis(mesh.k + 1).deriv().roots().real)
        places = np.array([-_INSIDE, *inner, _INSIDE])[:, None]
        self._flux_points = (axis.centres + places / 2 * axis.widths).ravel()
        weight = cos_lat(mesh) if flow.on_sphere and name == "lat" else None
        self._solver = LineSolver(axis, mesh.k, pool, flow.carried, weight, bounds)
        self._steady: dict[int, Diffusivity] = {}  # By patch. The partition keeps those alive.

    def apply(self, state: State, start: float, end: float) -> None:
        assert end >= start, "Diffusion cannot run back over a splitting's negative substep."
        partition = self.mesh.partition
        peaks = [max(u.max(initial=0), -u.min(initial=0)) for u in state.values]
        negligible = _NEGLIGIBLE * partition.max(np.array(peaks))
        if end > start and negligible[self.flow.carried :].any():
            work = partial(self._on_lines, start=start, end=end, negligible=negligible)
            partition.on_whole_lines(self.mesh, state.values, self.along, work)

    def _on_lines(
        self, lines: np.ndarray, patch: Patch, start: float, end: float, negligible: np.ndarray
    ) -> None:
        given = self._steady.get(id(patch)) or self._sample(patch, (start + end) / 2)
        if "t" not in self.field.variables:
            self._steady[id(patch)] = given
        self._solver.step(lines, self.along, given, end - start, negligible)

    def _sample(self, patch: Patch, t: float) -> Diffusivity:
        along, nodes = self.along, list(patch.nodes)
        grid = np.ix_(*nodes[:along], self._flux_points, *nodes[along + 1 :])
        values = np.array(self.field.finite_values(grid, t), ndmin=len(grid))
        if (least := values.min()) < -_ROUNDING * self._most:
            raise InputError(f"{self.field.label} cannot be negative, but falls to {least:g}.")
        if self.flow.on_sphere:
            values = values * metric(self.flow, along, grid)
        if self._open_faces is not None:
            values = values * self._passable(self._open_faces, nodes)
        return Diffusivity.on_lines(values, tuple(map(len, nodes)), along)

    def _passable(self, open_faces: np.ndarray, nodes: list[np.ndarray]) -> np.ndarray:
        """At each flux point: false on a closed face."""
        cells = [
            np.searchsorted(a.edges, x) - 1 for a, x in zip(self.mesh.axes, nodes, strict=True)
        ]
        cells[self.along] = np.arange(open_faces.shape[self.along])
        faces = np.moveaxis(open_faces[np.ix_(*cells)], self.along, 0)
        inner = [np.ones_like(faces[1:])] * self.mesh.k
        return np.moveaxis(np.concatenate([faces[:-1], *inner, faces[1:]]), 0, self.along)


def metric(flow: Flow, along: int, coordinates: Sequence[np.ndarray | float]) -> np.ndarray:
    """What turns a diffusivity into the units of an axis."""
    names = list(flow.problem.axes)
    if not flow.on_sphere or names[along] not in ("lon", "lat"):
        return np.ones(())
    cosine = np.cos(np.radians(coordinates[names.index("lat")])) if names[along] == "lon" else 1
    return np.asarray(1 / np.square(METRES_PER_DEGREE * cosine))
