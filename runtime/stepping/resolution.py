"""How finely the mesh resolves the data: the yardstick for a step's error.

Lengths are in mean cell widths, and sizes are root mean squares over the domain.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..fields import Field
from ..model.flow import Equation
from ..space.legendre import gauss, modes_from_samples
from ..space.mesh import BOX_POINTS, Mesh, Patch
from ..space.partition import cut
from .probes import scatter, slope_and_error

_ROUND_OFF = 1e-14
_INFLOW_TIMES, _INFLOW_POINTS = 32, 16


@dataclass(frozen=True)
class Resolution:
    """One entry for each tracer, and for each inflow."""

    size: np.ndarray
    slope: np.ndarray
    error: np.ndarray  # What the mesh cannot hold.


def wave_blur(k: int, wavenumber: float) -> float:
    """A wave's projection error over its slope: the displacement that would do as much harm."""
    return wavenumber**k * math.factorial(k + 1) / math.factorial(2 * k + 2) / math.sqrt(2 * k + 3)


def resolve(
    equation: Equation, mesh: Mesh, state: np.ndarray, compression: float, flow_blur: float
) -> Resolution:
    """The flow adds to what the data bring: slopes where it compresses, and its own roughness."""
    # A density's errors cancel in the ratios that it carries.
    tracers = of_state(mesh, state[equation.carried :])
    found = np.array([*tracers, *_of_inflow(equation, mesh.k)])
    size, slope, error = found[found[:, 0] > 0].T
    smoothest = min(math.pi * (1 + (a.boundary == "periodic")) / a.cells for a in mesh.axes)
    slope = np.maximum(slope, size * compression * smoothest)
    blur = max(wave_blur(mesh.k, smoothest), flow_blur)
    return Resolution(size, slope, np.max([error, slope * blur, size * _ROUND_OFF], axis=0))


def of_state(mesh: Mesh, state: np.ndarray) -> np.ndarray:
    """Each field's size, slope and error. All processes must call it."""
    scales = mesh.partition.max(np.array([max(u.max(initial=0), -u.min(initial=0)) for u in state]))
    sums = np.zeros((len(state), 3))

    def add(axis: int, fields: np.ndarray, _: Patch) -> None:
        outer, cells = math.prod(fields.shape[1 : axis + 1]), mesh.axes[axis].cells
        for i in np.flatnonzero(scales):  # Scaled, so that no square overflows.
            u = np.moveaxis(fields[i].reshape(outer, mesh.k + 1, cells, -1), 1, 0)
            for before, part, after in cut(u.shape[1:], -(-u.size // BOX_POINTS)):
                # One more cell gives the last one a neighbour.
                values = u[:, before, part.start : part.stop + 1, after].swapaxes(1, 2)
                sums[i] += _squares_along(values / scales[i], part.stop - part.start)

    for axis in range(len(mesh.axes)):
        mesh.partition.on_whole_lines(mesh, state, axis, partial(add, axis))
    lines = math.prod(axis.cells * (mesh.k + 1) for axis in mesh.axes) / (mesh.k + 1)
    sums[:, 0] /= len(mesh.axes)
    return np.sqrt(mesh.partition.sum(sums) / lines) * scales[:, None]


def _squares_along(values: np.ndarray, cells: int) -> np.ndarray:
    """Sums over the first `cells` of values shaped (node, cell, ...)."""
    k = len(values) - 1
    modes = np.einsum("mq,q...->m...", modes_from_samples(k, k + 1), values)
    ends = np.einsum("sm,m...->s...", np.vander([-1.0, 1.0], k + 1, increasing=True), modes)
    # The first mode left out is the slope of the last one kept. It also makes the jumps at faces.
    by_slope = np.square(np.diff(modes[k], axis=0)).sum() / (4 * k + 2) ** 2
    by_jumps = np.square(ends[0, 1:] - ends[1, :-1]).sum() / 4
    inside = np.square(ends[1, :cells] - ends[0, :cells]).sum()
    return np.array(
        [
            np.square(modes[0, :cells]).sum(),
            inside + 4 * by_jumps,
            max(by_slope, by_jumps) / (2 * k + 3),
        ]
    )


def _of_inflow(equation: Equation, k: int) -> list[np.ndarray]:
    sides = [i for i, axis in enumerate(equation.axes) if axis.boundary == "open"]
    return [
        _of_entering(equation, inflow, i, k)
        for inflow in equation.inflow[equation.carried :]
        for i in sides
        if inflow.variables and equation.rates[i] > 0
    ]


def _of_entering(equation: Equation, inflow: Field, across: int, k: int) -> np.ndarray:
    """What enters by an axis's sides. Across them, a cell holds what came in a stretch of time."""
    axes, until = equation.axes, equation.until
    points = scatter(axes, _INFLOW_TIMES, _INFLOW_POINTS)
    points[across, :, ::2], points[across, :, 1::2] = axes[across].lo, axes[across].hi
    crossing = min(1 / equation.rates[across], until)
    times = np.linspace(crossing / 2, until - crossing / 2, _INFLOW_TIMES)[:, None]
    nodes, squares = gauss(k + 2)[0][:, None, None] / 2, np.zeros(3)
    speeds = equation.velocity[across].values(list(points), times)
    entering = speeds * np.resize([1, -1], _INFLOW_POINTS) > 0
    for i, axis in enumerate(axes):
        at, t = list(points), times + nodes * crossing if i == across else times
        if i != across:
            at[i] = np.clip(at[i] + nodes * axis.length / axis.cells, axis.lo, axis.hi)
        values = np.broadcast_to(inflow.values(at, t), (k + 2, *points.shape[1:]))
        values = np.where(entering & np.isfinite(values).all(axis=0), values, 0)
        squares += [np.mean(part**2) for part in (values, *slope_and_error(values))]
    return np.sqrt(squares / [len(axes), 1, 1])
