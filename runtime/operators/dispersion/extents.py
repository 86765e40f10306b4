"""The lines and boxes of releases: as points to be carried, or as shapes on the mesh."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from ...model.flow import Flow
from ...model.release import release_label
from ...model.schedule import Schedule
from ...space.legendre import gauss, interpolation
from ...space.mesh import Mesh
from ...support.errors import InputError
from .nodal import at_nodes, held_mass
from .puffs import least_width
from .shore import Shore, cell_of
from .streaks import numbered


class Extents:
    """On the sphere, a release is even over its area. It goes only into the water."""

    def __init__(self, flow: Flow, mesh: Mesh, shore: Shore | None):
        self._mesh, self._shore = mesh, shore
        self._lat = mesh.names.index("lat") if flow.on_sphere else None

    def counts(self, releases: Schedule) -> np.ndarray:
        """By axis and release, how many points lie a puff's width apart."""
        ends = [self._in_cells(d, releases) for d in range(len(releases.lo))]
        cells = np.array([hi - lo for lo, hi in ends]).reshape(releases.lo.shape)
        return np.maximum(np.ceil(cells / least_width(self._mesh.k) - 1e-9), 1).astype(np.int64)

    def points(self, releases: Schedule, most: int) -> Iterator[Schedule]:
        """Point releases in their place, about so many at a time."""
        counts = self.counts(releases)
        batches = np.cumsum(counts.prod(axis=0)) // most
        for batch in np.split(np.arange(len(releases)), np.flatnonzero(np.diff(batches)) + 1):
            some = releases[batch]
            owner, places, shares = self._spread(some, counts[:, batch])
            if self._shore:
                places, is_wet = self._shore.afloat(places)
                shares *= is_wet | (np.bincount(owner, is_wet) == 0)[owner]
            mass = some.mass[owner] * (shares / np.bincount(owner, shares)[owner])
            yield replace(some[owner], lo=places, hi=places, mass=mass)[mass > 0]

    def _spread(self, releases: Schedule, counts: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each point: its release, its place, and its weight."""
        owner, number = numbered(counts.prod(axis=0))
        each, shares = releases[owner], np.ones(len(owner))
        places = each.lo.copy()
        for d in np.flatnonzero((releases.lo < releases.hi).any(axis=1)).tolist():
            count, is_range = counts[d, owner], each.lo[d] < each.hi[d]
            (lo, hi), (number, index) = self._in_cells(d, each), np.divmod(number, count)
            left, right = (self._place(d, lo + (hi - lo) * i / count) for i in (index, index + 1))
            places[d, is_range] = (left + right)[is_range] / 2
            shares *= np.where(count > 1, (right - left) * self._area(d, places[d]), 1)
        return owner, places, shares

    def check_afloat(self, releases: Schedule) -> None:
        if self._shore is None:
            return
        _, is_wet = self._shore.afloat((releases.lo + releases.hi) / 2)
        for number in np.flatnonzero(~is_wet).tolist():
            one = releases[[number]]
            if not self._shore.afloat(self._spread(one, self.counts(one))[1])[1].any():
                places = zip(self._mesh.names, one.lo[:, 0], strict=True)
                raise InputError(
                    f"{release_label(number, len(releases))} is on land, at "
                    f"{', '.join(f'{name} = {at:g}' for name, at in places)}: the velocity's data "
                    "are masked there. Move it offshore, or use more cells."
                )

    def shape(self, releases: Schedule, amounts: np.ndarray) -> np.ndarray:
        """The sum of their L2 projections, with these integrals. All processes must call it."""
        mesh, total = self._mesh, np.zeros(self._mesh.shape)
        for lo, hi, amount in zip(releases.lo.T, releases.hi.T, amounts, strict=True):
            profiles = [self._profile(d, lo[d], hi[d])[:, held] for d, held in enumerate(mesh.held)]
            values = reduce(np.multiply.outer, profiles)
            if self._shore:
                values *= at_nodes(mesh, self._shore.coast.wet[mesh.held])
            total += values * (amount / mesh.partition.sum(np.array(held_mass(mesh, values))))
        return total

    def _profile(self, d: int, lo: float, hi: float) -> np.ndarray:
        """By node and cell. A range narrower than a puff is widened."""
        axis, k = self._mesh.axes[d], self._mesh.k
        edges, widths, (nodes, weights) = axis.edges, axis.widths, gauss(k + 2)
        half = max(hi - lo, 12**0.5 * least_width(k) * widths[cell_of(axis, np.array(lo))]) / 2
        profile = np.zeros((k + 1, axis.cells))
        for turn in (-axis.length, 0, axis.length) if axis.boundary == "periodic" else (0,):
            ends = ((lo + hi) / 2 + turn + side * half for side in (-1, 1))
            left, right = (np.clip(end, edges[:-1], edges[1:]) for end in ends)
            x = left + (1 + nodes[:, None]) / 2 * (right - left)
            mass = weights[:, None] * (right - left) * self._area(d, x)
            basis = interpolation(k, 2 * (x - axis.centres) / widths)
            profile += np.einsum("qc,qci->ic", mass, basis) / np.outer(gauss(k + 1)[1], widths)
        return profile

    def _area(self, d: int, x: np.ndarray) -> np.ndarray | float:
        return np.cos(np.radians(x)) if d == self._lat else 1.0

    def _in_cells(self, d: int, releases: Schedule) -> np.ndarray:
        """Their two ends, counted in cells. On a periodic axis, the count goes on past the seam."""
        axis = self._mesh.axes[d]
        turns, x = np.divmod(np.array([releases.lo[d], releases.hi[d]]) - axis.lo, axis.length)
        return np.interp(x + axis.lo, axis.edges, np.arange(axis.cells + 1)) + turns * axis.cells

    def _place(self, d: int, cells: np.ndarray) -> np.ndarray:
        axis = self._mesh.axes[d]
        turns, rest = np.divmod(cells, axis.cells)
        return np.interp(rest, np.arange(axis.cells + 1), axis.edges) + turns * axis.length
