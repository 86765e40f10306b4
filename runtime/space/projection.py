"""The L2 projection of fields on the cells, however fine their detail. See docs/fine-data.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..fields import Field
from ..model.flow import Flow
from ..support.errors import InputError, percent, warn
from .mesh import BOX_POINTS, Mesh, within
from .partition import Partition
from .pieces import Direction, Pieces, blocks, cut_at_breaks, points_in_a_piece
from .refinement import Refinement

LARGEST_VALUE = 1e290  # Leaves room for sums. The constant shift does not look for overflow.
_DOUBTFUL = 3e-3  # An error of the mass that is worth a warning.


@dataclass(frozen=True)
class Projected:
    state: np.ndarray
    lowest: np.ndarray  # Each field's smallest and largest sample.
    highest: np.ndarray


def points_per_axis(mesh: Mesh) -> int:
    """The size of the Gauss rule for data and errors. The paper's has 6 points."""
    return max(mesh.k + 2, 6 if len(mesh.axes) <= 2 else 3)


def project(flow: Flow, mesh: Mesh) -> Projected:
    """The initial state."""
    projected = project_fields(flow.initial, mesh, carried=flow.carried)
    if flow.carried and (least := projected.lowest[0]) <= 0:
        raise InputError(f"The density must be above zero everywhere, but falls to {least:g}.")
    return projected


def project_fields(
    fields: Sequence[Field], mesh: Mesh, t: float = 0.0, carried: bool = False
) -> Projected:
    """The fields at one time, as a state. All processes must call it.

    If `carried`, the first is a density, by which the others are multiplied.
    """
    directions = [
        Direction(i, axis.edges, held, mesh.k, points_per_axis(mesh))
        for i, (axis, held) in enumerate(zip(mesh.axes, mesh.held, strict=True))
    ]
    state, partition = _aligned((len(fields), *mesh.shape)), mesh.partition
    lowest, highest = np.empty((2, len(fields)))
    numbers = list(range(len(fields)))
    for group in [numbers] if carried else [[i] for i in numbers]:
        chosen, at = [fields[i] for i in group], [0.0] * len(directions) + [t]
        projector = Projector(chosen, directions, at, partition, carried)
        projector.add_to([state[i] for i in group])
        lowest[group], highest[group] = projector.lowest, projector.highest
        if projector.doubt.any():
            _warn_of_doubt(chosen, mesh, state[group[0] : group[-1] + 1], projector.doubt)
    return Projected(state, -partition.max(-lowest), partition.max(highest))


def _warn_of_doubt(
    fields: Sequence[Field], mesh: Mesh, state: np.ndarray, doubts: np.ndarray
) -> None:
    norms = mesh.masses(state, np.abs)
    norms[1:] *= math.prod(axis.length for axis in mesh.axes) / (norms[0] or 1)  # Mixing ratios.
    for field, doubt, norm in zip(fields, doubts, norms, strict=True):
        if doubt > _DOUBTFUL * norm and mesh.partition.is_first:
            warn(
                f"{field.label} has too much detail within the cells to integrate well, and its "
                f"mass may be off by {percent(doubt / max(norm, doubt))}. Smooth it or widen it."
            )


class Projector:
    """Projects along any directions. `at` gives the fields' other arguments.

    Unless `checks`, values that are not finite go into the result.
    """

    def __init__(
        self,
        fields: Sequence[Field],
        directions: Sequence[Direction],
        at: Sequence[float],
        partition: Partition,
        carried: bool = False,
        checks: bool = True,
        effort: float = 1.0,
    ):
        self._fields, self._at, self._carried, self._checks = fields, at, carried, checks
        self.lowest, self.highest = np.full(len(fields), np.inf), np.full(len(fields), -np.inf)
        self.doubt, self._refinement = np.zeros(len(fields)), None
        if len(fields) == 1 and fields[0].is_tabulated:
            directions = [_for_data(direction, fields[0]) for direction in directions]
        lines = [cut_at_breaks(direction, fields) for direction in directions]
        self._lines = [line.held() for line in lines]
        if any(field.variables and not field.is_tabulated for field in fields):
            may_skip = [f.has_bounds and (i > 0 or not carried) for i, f in enumerate(fields)]
            with np.errstate(all="ignore"):  # Data that overflow are refused later.
                found = Refinement(fields, lines, at, partition, may_skip, effort)
            self._refinement = found
            self._lines, self.doubt = found.lines, found.doubt
            self.lowest[found.zeroes] = self.highest[found.zeroes] = 0

    def add_to(self, outs: Sequence[np.ndarray]) -> None:
        """Each is a field's nodal values, shaped (node, cell, node, cell, ...) and contiguous."""
        room = max(BOX_POINTS // points_in_a_piece(self._lines), 1)
        for block in blocks(self._lines, room):
            self._add_block(outs, block)
        if found := self._refinement:
            live = np.flatnonzero(~found.skips_parts.all(axis=0))
            for first in range(0, len(live), room):
                self._add_parts(outs, found, live[first : first + room])

    def _add_block(self, outs: Sequence[np.ndarray], block: tuple[slice, ...]) -> None:
        count = len(block)
        for i, out in enumerate(outs):
            box, keep = block, None
            if self._refinement:
                if (live := ~self._refinement.skips[i][block]).all():
                    pass
                elif not live.any():
                    continue
                else:
                    crop = tuple(slice(at.min(), at.max() + 1) for at in live.nonzero())
                    pairs = zip(block, crop, strict=True)
                    box = tuple(slice(b.start + c.start, b.start + c.stop) for b, c in pairs)
                    keep = live[crop][(None, slice(None)) * count]
            lines = [line[part] for line, part in zip(self._lines, box, strict=True)]
            points = [
                line.direction.rule(line.lo, line.hi)[(..., *[None, None] * (count - 1 - axis))]
                for axis, line in enumerate(lines)
            ]
            values = self._values(i, points)
            values = values if keep is None else np.where(keep, values, 0)
            out[within(tuple(line.span() for line in lines))] += _projected(values, lines)

    def _add_parts(self, outs: Sequence[np.ndarray], found: Refinement, which: np.ndarray) -> None:
        parts, count = found.parts[which], len(self._lines)
        pieces = np.unravel_index(parts.origin, tuple(map(len, self._lines)))
        points, transfers, index = [], [], np.zeros((len(which), 1), int)
        for axis, (line, piece) in enumerate(zip(self._lines, pieces, strict=True)):
            direction, lo, hi, cells = line.direction, parts.lo[axis], parts.hi[axis], line.cells
            shape = (len(which), *[1] * axis, -1, *[1] * (count - 1 - axis))
            points.append(direction.rule(lo, hi).T.reshape(shape))
            transfers.append(direction.transfer(lo, hi, cells[piece]).transpose(0, 2, 1))
            nodes, held = outs[0].shape[2 * axis : 2 * axis + 2]
            along = np.arange(nodes) * held + (cells[piece] - direction.held.start)[:, None]
            index = (index[:, :, None] * nodes * held + along[:, None]).reshape(len(which), -1)
        for i, out in enumerate(outs):
            if not (live := ~found.skips_parts[i, which]).any():
                continue
            values = self._values(i, [point[live] for point in points])
            for transfer in transfers:  # Each turn brings the next axis to the front.
                rows = values.reshape(len(values), transfer.shape[1], -1)
                values = rows.transpose(0, 2, 1) @ transfer[live]
            np.add.at(out.reshape(-1), index[live].ravel(), values.ravel())

    def _values(self, i: int, points: Sequence[np.ndarray]) -> np.ndarray:
        field = self._fields[i]
        arguments: list[Any] = list(self._at)
        for line, point in zip(self._lines, points, strict=True):
            arguments[line.direction.place] = point
        *place, t = arguments
        values = field.finite_values(place, t) if self._checks else field.values(place, t)
        least, most = values.min(), values.max()
        self.lowest[i], self.highest[i] = min(self.lowest[i], least), max(self.highest[i], most)
        size = float(max(-least, most))
        if self._carried and i > 0:
            density = self._fields[0].finite_values(place, t)
            size *= float(density.max())
        if self._checks and size > LARGEST_VALUE:
            raise InputError(
                f"{field.label} reaches a size of {size:g}, and the limit is "
                f"{LARGEST_VALUE:g}. Scale the data down."
            )
        stored = values * density if self._carried and i > 0 else values
        return np.broadcast_to(stored, np.broadcast_shapes(*(point.shape for point in points)))


def _for_data(direction: Direction, field: Field) -> Direction:
    """Gridded data are linear on each piece, but for the weight that the sphere gives them."""
    is_weighted = [*field.axes, "t"][direction.place] == "lat"
    return direction if is_weighted else replace(direction, points=2)


def _projected(values: np.ndarray, lines: Sequence[Pieces]) -> np.ndarray:
    for axis, line in enumerate(lines):
        before, after = values.shape[: 2 * axis], values.shape[2 * axis + 2 :]
        values = line.project(values.reshape(math.prod(before), -1, len(line), math.prod(after)))
        values = values.reshape(*before, *values.shape[1:3], *after)
    return values


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that start on a cache line, so that a vector of them lies in one."""
    memory = np.zeros(math.prod(shape) + 7)
    return memory[-memory.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)
