"""An axis as a kernel reads it: see Mesh in templates/sweep/plan.pxi."""

import numpy as np

from ..domain.axis import Axis


class LineMesh:
    def __init__(self, axis: Axis, nodes: list[float], lanes: int):
        self.cells, self.even = axis.cells, axis.is_even
        self.span = -(-axis.cells // lanes) * lanes
        self.unit = axis.length / axis.cells
        padding = self.span - axis.cells

        def padded(values: np.ndarray, more: int = 0) -> np.ndarray:
            return np.pad(values, (0, padding + more), mode="edge")

        at_nodes = [padded(axis.centres + node / 2 * axis.widths) for node in nodes]
        self.points = np.concatenate([padded(axis.edges, lanes - 1), *at_nodes])
        self.centres = padded(axis.centres)
        widths = axis.widths / self.unit
        self.edges = (
            np.arange(axis.cells + 1.0) if self.even else (axis.edges - axis.lo) / self.unit
        )
        self.edges[-1] = axis.cells
        self.widths = np.pad(widths, (0, padding + lanes), constant_values=1)
        self.inverse_widths = np.pad(1 / widths, (0, padding + lanes))
