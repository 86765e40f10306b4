"""The lines of a row of ranks, cut into bundles that one rank sweeps at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..space.legendre import gauss
from ..space.mesh import Mesh, Patch
from ..space.partition import cut

BUNDLE_VALUES = 2**19  # Smaller ones fit the cache better, but lose more to the start of a sweep.


@dataclass(frozen=True)
class Bundle:
    box: tuple[slice, ...]  # Of the nodes held on each axis. It takes all along the lines.
    patch: Patch  # Of the whole lines.
    shape: tuple[int, ...]  # Likewise, with the fields first.

    def lines(self, buffer: np.ndarray) -> np.ndarray:
        return buffer[: math.prod(self.shape)].reshape(self.shape)


def make_bundles(mesh: Mesh, fields: int, axis: int, ranks: int) -> list[Bundle]:
    """Every rank of the row finds the same ones."""

    def along(by_axis: Sequence, value: object) -> list:
        return [*by_axis[:axis], value, *by_axis[axis + 1 :]]

    whole, (places, shares) = mesh.axes[axis], gauss(mesh.k + 1)
    line = (whole.centres + places[:, None] / 2 * whole.widths).ravel()
    nodes = along(mesh.patch.nodes, line)
    weights = along(mesh.patch.weights, np.outer(shares, whole.widths).ravel())
    lines = along([len(x) for x in nodes], 1)
    rounds = -(-fields * len(line) * math.prod(lines) // (BUNDLE_VALUES * ranks))
    bundles = []
    for part in cut(lines, rounds * ranks):
        box = tuple(along(part, slice(None)))
        patch = Patch(*([x[i] for x, i in zip(xs, box, strict=True)] for xs in (nodes, weights)))
        bundles.append(Bundle(box, patch, (fields, *map(len, patch.nodes))))
    return bundles
