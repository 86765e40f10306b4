"""The largest value of a function on a box, by sampling it and zooming in on the best samples."""

from collections.abc import Callable, Sequence

import numpy as np

from ..domain.axis import Axis
from .field import Field
from .grids import GridField
from .sums import SumField

_SAMPLES = 200_000
_TIME_SAMPLES = 257
_CANDIDATES = 6
_ZOOMS = 26  # Each halves the spacing, so a smooth peak is found to round-off.


def sample_lines(field: Field, axes: Sequence[Axis], until: float) -> list[np.ndarray]:
    """Where to sample each axis and then time: finely, but only where the field can vary."""
    timed = until > 0 and "t" in field.variables
    count = len(field.variables - {"t"})
    most = int((_SAMPLES / (_TIME_SAMPLES if timed else 1)) ** (1 / max(count, 1))) | 1
    lines = []
    for name, axis in zip(field.axes, axes, strict=True):
        # Inside the cells' ends, since a formula may be singular right on a side.
        places = np.linspace(1e-9, axis.cells - 1e-9, min(4 * axis.cells + 1, most))
        line = np.interp(places, np.arange(axis.cells + 1), axis.edges)
        lines.append(line if name in field.variables else line[:1])
    return [*lines, np.linspace(0, until, _TIME_SAMPLES if timed else 1)]


def largest(function: Callable[..., np.ndarray], lines: Sequence[np.ndarray]) -> float:
    """`function` takes one array for each of `lines`. Values that are not finite do not count."""

    def sampled(points: Sequence[np.ndarray]) -> np.ndarray:
        values = np.broadcast_to(function(*points), np.broadcast_shapes(*map(np.shape, points)))
        return np.where(np.isfinite(values), values, -np.inf)

    values = sampled(np.ix_(*lines))
    count = min(_CANDIDATES, values.size)
    indices = np.unravel_index(np.argpartition(values, -count, axis=None)[-count:], values.shape)
    centres = [line[index] for line, index in zip(lines, indices, strict=True)]
    reaches = [np.diff(line).max(initial=0) for line in lines]
    stencil = [np.linspace(-1, 1, 5) * reach if reach else np.zeros(1) for reach in reaches]
    offsets = [grid.ravel() for grid in np.meshgrid(*stencil, indexing="ij")]
    best = values.max()
    for zoom in range(_ZOOMS if any(reaches) else 0):
        points = [
            np.clip(centre[:, None] + offset / 2**zoom, line[0], line[-1])
            for centre, offset, line in zip(centres, offsets, lines, strict=True)
        ]
        values = sampled(points)
        centres = [point[np.arange(count), values.argmax(axis=1)] for point in points]
        best = max(best, values.max())
    return float(best)


def top_speed(field: Field, axes: Sequence[Axis], until: float) -> float:
    """The largest magnitude of a velocity during a run. Refuses one that is not finite."""
    if isinstance(field, GridField):
        return field.peak([(axis.lo, axis.hi) for axis in axes], until)
    # Samples would miss the peaks of gridded parts, so a sum gets a bound.
    if isinstance(field, SumField) and any(isinstance(part, GridField) for part in field.parts):
        return sum(top_speed(part, axes, until) for part in field.parts)
    lines = sample_lines(field, axes, until)
    *grid, times = np.ix_(*lines)
    field.finite_values(grid, times)
    return largest(lambda *at: np.abs(field.values(at[:-1], at[-1])), lines)
