"""The nodes around a pole as rings, gathered from all processes."""

import math

import numpy as np

from ...domain.sphere import faces_from
from ...space.legendre import gauss, projection
from ...space.mesh import Mesh

_COSINE_POINTS = 12


def address(array: np.ndarray) -> int:
    return array.ctypes.data


def points_in(faces: np.ndarray, rule: np.ndarray) -> np.ndarray:
    """A rule's points in each cell, ascending."""
    return (faces[:-1, None] + np.diff(faces)[:, None] * (1 + rule) / 2).ravel()


class Rings:
    """Arrays here are shaped (field, level, ring, column), and count rings from the pole.

    A level is one node of all other axes. They are whole: every process has the same.
    """

    def __init__(self, mesh: Mesh, pole: int):
        self.mesh, self.pole, self.modes = mesh, pole, mesh.k + 1
        self.lon, self.lat = (mesh.names.index(name) for name in ("lon", "lat"))
        self.others = [i for i in range(len(mesh.axes)) if i not in (self.lon, self.lat)]
        lon, lat = mesh.axes[self.lon], mesh.axes[self.lat]
        weights = gauss(self.modes)[1]
        self.faces = faces_from(pole, lat)
        widths = (np.outer(part, weights).ravel() for part in (lat.widths[::-pole], lon.widths))
        self._ring_weights, self._column_weights = widths
        # Projected as the stored fields were, so that a uniform field is read as uniform.
        sampled = np.sin(np.radians(points_in(self.faces, gauss(_COSINE_POINTS)[0])))
        cosines = sampled.reshape(-1, _COSINE_POINTS) @ projection(mesh.k, _COSINE_POINTS).T
        self.cosines = cosines.reshape(-1, 1)

        self.levels = tuple(mesh.axes[i].cells * self.modes for i in self.others)
        numbers = np.arange(math.prod(self.levels)).reshape(self.levels)
        held = numbers[tuple(self.nodes_of(mesh.held[i]) for i in self.others)]
        self.held_levels: list[int] = held.ravel().tolist()

    def held(self, cells: int) -> tuple[slice, slice]:
        """Of the first so many cells from the pole, those that this process holds: lat, and lon."""
        part, total = self.mesh.held[self.lat], self.mesh.axes[self.lat].cells
        ends = (part.start, part.stop) if self.pole < 0 else (total - part.stop, total - part.start)
        return slice(*(min(end, cells) for end in ends)), self.mesh.held[self.lon]

    def nodes_of(self, cells: slice) -> slice:
        return slice(cells.start * self.modes, cells.stop * self.modes)

    def blank(self, fields: int, cells: int) -> np.ndarray:
        columns = self._column_weights.size
        return np.zeros((fields, math.prod(self.levels), cells * self.modes, columns))

    def gather(self, state: np.ndarray, cells: int) -> np.ndarray:
        """All processes must call it."""
        whole = self.blank(len(state), cells)
        own, shared = self._views(state, whole)
        shared[...] = own
        return self.mesh.partition.sum(whole)

    def scatter(self, whole: np.ndarray, state: np.ndarray) -> None:
        own, shared = self._views(state, whole)
        own[...] = shared

    def integral(self, values: np.ndarray) -> np.ndarray:
        """Over each level, shaped to broadcast against the values."""
        by_ring = np.einsum("...i,i->...", values, self._column_weights)
        return (by_ring * self._ring_weights[: values.shape[-2]]).sum(axis=-1)[..., None, None]

    def _views(self, state: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """This process's part of the rings, in the state and in a whole array, shaped alike."""
        mesh, axes = self.mesh, [*self.others, self.lat, self.lon]
        own = state.transpose(0, *(i for axis in axes for i in (2 * axis + 2, 2 * axis + 1)))
        cells = whole.shape[2] // self.modes
        rows, columns = self.held(cells)
        own = own[..., :: -self.pole, :: -self.pole, :, :][..., : rows.stop - rows.start, :, :, :]
        counts = [*(mesh.axes[i].cells for i in self.others), cells, mesh.axes[self.lon].cells]
        shared = whole.reshape(len(whole), *(n for count in counts for n in (count, self.modes)))
        parts = [*(mesh.held[i] for i in self.others), rows, columns]
        return own, shared[:, *(index for part in parts for index in (part, slice(None)))]
