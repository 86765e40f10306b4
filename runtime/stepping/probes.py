"""Where and when to test a step, and what the flow does there. Lengths are in mean cell widths."""

import ctypes
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..domain.axis import Axis
from ..fields.formulas import FormulaField
from ..fields.grids import GridField
from ..model.flow import Equation
from ..space.legendre import gauss, modes_from_samples

_HISTORY_TIMES, _HISTORY_POINTS = 2049, 32
_TIMES, _TIMES_READ = 10, 6  # Fewer, if each costs slices of gridded data.
_CANDIDATES, _PROBES = 2400, 240  # Over all the times.
_POINT_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3, ctypes.c_long)  # source.h


def scatter(axes: Sequence[Axis], *shape: int) -> np.ndarray:
    """Points spread evenly over the cells, in no rows, and the same in every run."""
    irrationals = np.sqrt([2, 3, 7, 11][: len(axes)])
    shares = np.outer(irrationals, np.arange(1, math.prod(shape) + 1)) % 1
    points = [
        np.interp(share * axis.cells, np.arange(axis.cells + 1), axis.edges)
        for share, axis in zip(shares, axes, strict=True)
    ]
    return np.reshape(points, (len(axes), *shape))


def slope_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From values at k + 2 Gauss points: the change across the cell, and what degree k loses."""
    degree = len(values) - 1
    modes = np.einsum("mq,q...->m...", modes_from_samples(degree, degree + 1), values)
    return 2 * modes[1], modes[degree] / math.sqrt(2 * degree + 1)


class Flow:
    """The velocity at any place, continued past the sides as the kernels continue it."""

    def __init__(self, equation: Equation):
        self.equation, self.axes = equation, equation.axes
        self.units = np.array([axis.length / axis.cells for axis in self.axes])
        self.is_timed = any("t" in field.variables for field in equation.velocity)
        self._read = [isinstance(v, GridField) and "t" in v.variables for v in equation.velocity]
        self.reads_slices = any(self._read)
        # The kernels will need these compiled anyway, and they are several times as quick.
        self._native = {
            i: field.source(i)
            for i, field in enumerate(equation.velocity)
            if isinstance(field, FormulaField) and field.axes[i] in field.variables
        }

    def hold(self, start: float, end: float) -> None:
        """Must come before `speed` is asked for times between these two."""
        for field in self.equation.velocity:
            field.prepare(start, end)

    def speed(self, along: int, points: Sequence[np.ndarray], t: np.ndarray) -> np.ndarray:
        """In the axis's own units. The points must be inside, and of one shape."""
        field = self.equation.velocity[along]
        if isinstance(field, GridField) and self._read[along]:
            return field.source(along).interpolate(np.broadcast_arrays(*points, t))
        if along not in self._native:
            return field.values(points, t)
        source, speeds = self._native[along], np.empty(points[0].shape)
        arrays = [*map(np.ascontiguousarray, points), np.full(speeds.shape, t)]
        addresses = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
        _POINT_FUNCTION(source.points)(source.data, addresses, speeds.ctypes.data, speeds.size)
        return speeds

    def inside(self, along: int, x: np.ndarray) -> np.ndarray:
        axis = self.axes[along]
        if axis.boundary == "periodic":
            return x - axis.length * np.floor((x - axis.lo) / axis.length)
        return np.clip(x, axis.lo, axis.hi)

    def cell_of(self, along: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the width."""
        edges = self.axes[along].edges
        cell = np.searchsorted(edges[1:-1], x)
        return (edges[cell] + edges[cell + 1]) / 2, edges[cell + 1] - edges[cell]

    def is_seamless(self, along: int) -> bool:
        """Whether a path can cross this axis's sides and meet no jump in the velocity."""
        axis = self.axes[along]
        if axis.boundary != "periodic":
            return False
        points = list(scatter(self.axes, _HISTORY_POINTS))
        points[along] = np.array([[axis.lo], [axis.hi], [axis.lo + self.units[along] / 3]])
        for field in self.equation.velocity:
            speeds = field.values(points, self.equation.until / math.e)
            first, last, near = np.broadcast_to(speeds, (3, _HISTORY_POINTS))
            if np.abs(last - first).max() > 1e-3 * np.abs([first, near]).max():
                return False
        return True


class History:
    """The velocity at a few places and many times, so that a short burst is seen."""

    def __init__(self, flow: Flow):
        until, points = flow.equation.until, scatter(flow.axes, _HISTORY_POINTS, 1)
        self.times = np.linspace(0, until, _HISTORY_TIMES)
        self.speeds = np.zeros((len(flow.axes), _HISTORY_POINTS, _HISTORY_TIMES * flow.is_timed))
        for speeds, field, unit in zip(
            self.speeds, flow.equation.velocity, flow.units, strict=True
        ):
            if "t" not in field.variables:
                continue
            if isinstance(field, GridField):  # Its slices' peaks are known without reading them.
                speeds[:] = np.interp(self.times, field.times, field.series.peaks) * field.scale[0]
            else:
                speeds[:] = field.values(list(points), self.times)
            speeds[:] = np.where(np.isfinite(speeds), speeds, 0) / unit

    def time_scale(self) -> float:
        """The least time in which the velocity could cross its whole range."""
        fastest = np.abs(np.diff(self.speeds)).max(initial=0)
        return np.ptp(self.speeds, axis=-1).max() / fastest * self.times[1] if fastest else math.inf

    def moments(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Times that crowd where the velocity turns sharply, and the time that each stands for."""
        turning = np.sqrt(np.abs(np.diff(self.speeds, 2)).max(axis=(0, 1)))
        density = np.ones_like(self.times)
        if turning.any():
            density += np.pad(turning, 1, mode="edge") / turning.mean()
        passed = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
        marks = np.interp(np.linspace(0, passed[-1], 2 * count + 1), passed, self.times)
        return marks[1::2], np.diff(marks[::2])

    def missed(self, dt: float, axes: Sequence[int]) -> float:
        """How far a path goes astray if steps see the velocity only at their ends and middles."""
        ends = np.append(np.arange(0, self.times[-1], dt), self.times[-1])
        worst = 0.0
        for speeds in self.speeds[list(axes)].reshape(-1, _HISTORY_TIMES):
            at_ends = np.interp(ends, self.times, speeds)
            at_middles = np.interp((ends[1:] + ends[:-1]) / 2, self.times, speeds)
            seen = np.diff(ends) @ (at_ends[1:] + 4 * at_middles + at_ends[:-1]) / 6
            worst = max(worst, abs(seen - (speeds[1:] + speeds[:-1]).sum() * self.times[1] / 2))
        return worst


@dataclass(frozen=True)
class Probes:
    """Places at some times, with the flow about them. Arrays end in (time, place)."""

    times: np.ndarray
    durations: np.ndarray
    points: np.ndarray  # By axis.
    gradients: np.ndarray  # By component, and by axis.
    roughness: np.ndarray  # What degree k loses of the velocity, likewise.

    def over_run(self, values: np.ndarray) -> float:
        """The integral over time of the root mean square over places."""
        squares = np.square(values).reshape(-1, *values.shape[-2:]).sum(axis=0)
        return float(self.durations @ np.sqrt(squares.mean(axis=-1)))

    def liveliest(self) -> np.ndarray:
        """At each time, half where the flow deforms most, and half from anywhere."""
        half = _PROBES // len(self.times) // 2
        ranks = np.argsort(-np.square(self.gradients).sum(axis=(0, 1))[:, half:], kind="stable")
        chosen = np.take_along_axis(self.points[..., half:], ranks[None, :, :half], axis=-1)
        return np.concatenate([self.points[..., :half], chosen], axis=-1)


def place_probes(flow: Flow, history: History, k: int) -> Probes:
    times, durations = np.zeros(1), np.array([flow.equation.until])
    if flow.is_timed:
        times, durations = history.moments(_TIMES_READ if flow.reads_slices else _TIMES)
    points = scatter(flow.axes, len(times), _CANDIDATES // len(times))
    nodes = gauss(k + 2)[0][:, None, None] / 2
    # Across each point's cell, along each axis in turn: (coordinate, node, axis, time, place).
    stencil = np.tile(points[:, None, None], (1, k + 2, len(points), 1, 1))
    widths = np.empty_like(points)
    for i, x in enumerate(points):
        centres, widths[i] = flow.cell_of(i, x)
        stencil[i, :, i] = centres + nodes * widths[i]
    speeds = np.empty_like(stencil)
    for out, field, unit in zip(speeds, flow.equation.velocity, flow.units, strict=True):
        out[:] = field.values(list(stencil), times[:, None]) / unit
    changes, roughness = slope_and_error(np.where(np.isfinite(speeds), speeds, 0).swapaxes(0, 1))
    gradients = changes / widths * flow.units[:, None, None]
    return Probes(times, durations, points, gradients, roughness)
