"""An axis as a kernel reads it: see Mesh in templates/sweep/plan.pxi."""

import numpy as np

from ..domain.axis import Axis
from ..space.legendre import gauss


class LineMesh:
    def __init__(self, axis: Axis, k: int, lanes: int):
        self.cells, self.even = axis.cells, axis.is_even
        self.span = -(-axis.cells // lanes) * lanes
        unit = axis.length / axis.cells
        faces = np.minimum(np.arange(self.span + lanes), axis.cells)
        cells = np.minimum(faces[: self.span], axis.cells - 1).reshape(-1, 1, lanes)
        self.centres = axis.centres[cells]
        at_nodes = self.centres + gauss(k + 1)[0][:, None] / 2 * axis.widths[cells]
        self.points = np.concatenate([axis.edges[faces], at_nodes.ravel()])
        self.edges = np.arange(axis.cells + 1.0) if self.even else (axis.edges - axis.lo) / unit
        self.edges[-1] = axis.cells
        self.widths, self.inverse_widths = np.ones(len(faces)), np.zeros(len(faces))
        self.widths[: axis.cells] = axis.widths / unit
        self.inverse_widths[: axis.cells] = 1 / self.widths[: axis.cells]
