"""Where and when to read a field, for its mean in time and for its range."""

import math
from collections.abc import Iterable

import numpy as np

from ...fields import Field
from ...fields.extremes import sample_lines
from ...fields.grids import GridField
from ...fields.timeline import Timeline, pieces, region_of, timeline
from ...model.flow import Flow
from ...space.legendre import gauss

GOLDEN = (5**0.5 - 1) / 2  # Its multiples keep pace with no period.
_MOST_BATCHES = 16
_STILL = 1e-3  # Of the top speed.


def timelines_of(fields: Iterable[Field], flow: Flow) -> list[Timeline]:
    """Of those that change in time."""
    return [timeline(f, region_of(flow.axes), flow.until) for f in fields if "t" in f.variables]


def rule_in_time(field: Timeline, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Times, and weights that give the field's mean. The last time is the end, with no weight."""
    (nodes, weights), ends = gauss(5), np.array(pieces([field], start, end))
    lengths = np.diff(ends)
    times = ends[:, :1] + (1 + nodes) / 2 * lengths
    return np.append(times, ends[-1, 1]), np.append(weights * lengths / lengths.sum(), 0)


def sampled_range(field: Field, flow: Flow) -> tuple[float, float]:
    """About its least and its greatest value in a run."""
    if isinstance(field, GridField):
        (ends,) = field.ranges([[(axis.lo, axis.hi) for axis in flow.axes]], flow.until)
        return ends[0], ends[1]
    *lines, even = sample_lines(field, flow.axes, flow.until)
    batches = [even]
    for each in timelines_of(
        [field], flow
    ):  # Even times may miss a pulse, or keep pace with a day.
        ends = np.array(pieces([each], 0.0, flow.until))[: _MOST_BATCHES * len(even)]
        inner = ends[:, 0] + np.diff(ends)[:, 0] * (np.arange(1, len(ends) + 1) * GOLDEN % 1)
        batches += np.array_split(inner, math.ceil(len(inner) / len(even)))
    grids = (np.ix_(*lines, times) for times in batches)
    values = (field.finite_values(grid[:-1], grid[-1]) for grid in grids)
    lows, highs = zip(*((some.min(), some.max()) for some in values), strict=True)
    return min(lows), max(highs)


def meets_a_wall(flow: Flow, along: int) -> bool:
    """Whether it blows towards one or away from it, as when dust settles on the ground."""
    axis, field = flow.axes[along], flow.velocity[along]
    if axis.boundary != "wall" or field.is_tabulated or not flow.rates[along]:
        return False
    *lines, times = sample_lines(field, flow.axes, flow.until)
    lines[along] = lines[along][[0, -1]]
    *grid, times = np.ix_(*lines, times * GOLDEN)
    top = flow.rates[along] * axis.widths.min()
    return bool(np.abs(field.finite_values(grid, times)).max() > _STILL * top)
