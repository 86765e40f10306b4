"""The largest value of a field in a box, by sampling it and zooming in on the best samples."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..domain.axis import Axis
from ..support.errors import InputError, warn
from .field import Field
from .formulas import FormulaField
from .grids import GridField
from .sums import SumField
from .timeline import TIME_SAMPLES, Region, region_of

_SAMPLES = 2**14
_TIME_SAMPLES = 33
_CANDIDATES = 6
_ZOOMS, _ZOOM = 14, 4  # Each divides the spacing, so a smooth peak is found to round-off.
_MOST_BOXES, _MOST_HALVINGS = 256, 200  # In the search for peaks that the samples miss.
_WORTH_FINDING = 1e-6  # Of a field's size: how far such a peak must be able to rise.

Filter = Callable[[np.ndarray, Sequence[np.ndarray]], np.ndarray]  # From values and their places.


class Peak(NamedTuple):
    value: float
    at: np.ndarray  # The coordinates, and then t.


def sample_lines(
    field: Field, axes: Sequence[Axis], until: float, times: int = _TIME_SAMPLES
) -> list[np.ndarray]:
    """Where to sample each axis and then time: finely, but only where the field can vary."""
    *sizes, times = _sample_sizes(field, until, times)
    lines = []
    for most, axis in zip(sizes, axes, strict=True):
        # Inside the cells' ends, since a formula may be singular right on a side.
        places = np.linspace(1e-9, axis.cells - 1e-9, min(4 * axis.cells + 1, most))
        lines.append(np.interp(places, np.arange(axis.cells + 1), axis.edges))
    return [*lines, np.linspace(0, until, times)]


def _sample_sizes(field: Field, until: float, times: int) -> list[int]:
    """The most along each axis, and then in time."""
    timed = until > 0 and "t" in field.variables
    count = len(field.variables - {"t"})
    room = max(_SAMPLES // times, 64) if timed else _SAMPLES
    most = max(int(room ** (1 / max(count, 1))) // 4 * 4 + 1, 5)
    return [*(most if name in field.variables else 1 for name in field.axes), times if timed else 1]


def searching_lines(field: Field, axes: Sequence[Axis], until: float) -> list[np.ndarray]:
    """Likewise, but closer in time where no bounds can tell of a pulse between the samples."""
    return sample_lines(field, axes, until, _TIME_SAMPLES if field.has_bounds else TIME_SAMPLES + 1)


def largest(
    field: Field,
    lines: Sequence[np.ndarray],
    of: Filter,
    signs: Sequence[int],
    known: np.ndarray | None = None,
) -> Peak:
    """Of what `of` makes of the field's values, which is at most those times one of the signs.

    Results that are not finite do not count. Those on the lines may be `known` already.
    """

    def sampled(points: Sequence[np.ndarray]) -> np.ndarray:
        values = of(field.values(points[:-1], points[-1]), points)
        values = np.broadcast_to(values, np.broadcast_shapes(*map(np.shape, points)))
        return np.where(np.isfinite(values), values, -np.inf)

    box = [(line[0], line[-1]) for line in lines]
    shape = tuple(map(len, lines))
    values = sampled(np.ix_(*lines)) if known is None else np.broadcast_to(known, shape)
    top = np.unravel_index(values.argmax(), shape)
    peak = Peak(float(values[top]), np.array([x[i] for x, i in zip(lines, top, strict=True)]))
    bounds = field.bounds(box)
    ceiling = np.max([bounds.hi if sign > 0 else -bounds.lo for sign in signs])
    if peak.value + 1e-15 * abs(peak.value) >= ceiling or values.size == 1:
        return peak
    count = min(_CANDIDATES, values.size)
    indices = np.unravel_index(np.argpartition(values, -count, axis=None)[-count:], shape)
    centres = np.array([line[index] for line, index in zip(lines, indices, strict=True)])
    reaches = np.array([[np.diff(line).max(initial=0)] * count for line in lines])
    if field.has_bounds and (found := _hidden_peak(field, box, sampled, signs, peak.value)):
        centres, reaches = np.c_[centres, found[0]], np.c_[reaches, found[1]]
    return _zoomed(sampled, centres, reaches, box, peak)


def _hidden_peak(
    field: Field, box: Region, sampled: Callable, signs: Sequence[int], best: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """The middle and the reach of a box that beats the best sample, by branch and bound."""
    varying = [i for i, (lo, hi) in enumerate(box) if lo < hi]
    parts = round(_MOST_BOXES ** (1 / len(varying)))
    shares = np.indices([parts if i in varying else 1 for i in range(len(box))])
    start, end = np.array(box).T[:, :, None]
    lo = start + (end - start) * shares.reshape(len(box), -1) / parts
    hi, found = lo + (end - start) / parts, None
    for _ in range(_MOST_HALVINGS):
        values = sampled((lo + hi) / 2)
        if values[top := values.argmax()] > best:
            best, found = values[top], ((lo + hi)[:, top] / 2, (hi - lo)[:, top] / 2)
        bounds = field.survey(list(zip(lo, hi, strict=True)), dict.fromkeys(varying, 5), 2)
        assert bounds is not None
        tops = np.max([bounds.hi if sign > 0 else -bounds.lo for sign in signs], axis=0)
        hidden = bounds.hidden * (hi - lo > 1e-13 * (end - start))[varying]
        is_open = tops > best + _WORTH_FINDING * bounds.size
        is_open &= hidden.max(axis=0) > 1e-2 * (bounds.hi - bounds.lo)
        if not is_open.any():
            break
        kept = np.flatnonzero(is_open)[np.argsort(-tops[is_open], kind="stable")[:_MOST_BOXES]]
        # Along the longest of the directions that hide much.
        hidden, lengths = hidden[:, kept], (hi - lo)[varying][:, kept] / (end - start)[varying]
        along = np.take(varying, (lengths * (hidden > 0.1 * hidden.max(axis=0))).argmax(axis=0))
        lo, hi, first = np.tile(lo[:, kept], 2), np.tile(hi[:, kept], 2), np.arange(len(kept))
        middles = (lo[along, first] + hi[along, first]) / 2
        hi[along, first] = lo[along, first + len(kept)] = middles
    return found


def _zoomed(
    sampled: Callable, centres: np.ndarray, reaches: np.ndarray, box: Region, peak: Peak
) -> Peak:
    stencil = [np.linspace(-1, 1, 2 * _ZOOM + 1) if lo < hi else np.zeros(1) for lo, hi in box]
    offsets = [grid[None] for grid in np.ix_(*stencil)]
    for zoom in range(_ZOOMS):
        spread = (slice(None), slice(None), *[None] * len(box))
        points = [
            np.minimum(np.maximum(centre + reach * offset, lo), hi)
            for centre, reach, offset, (lo, hi) in zip(
                centres[spread], reaches[spread], offsets, box, strict=True
            )
        ]
        values = sampled(points)
        rows, each = values.reshape(len(values), -1), np.arange(len(values))
        indices, tops = np.unravel_index(rows.argmax(axis=1), values.shape[1:]), rows.max(axis=1)
        pairs = zip(points, indices, strict=True)
        centres = np.array([point.reshape(len(each), -1)[each, i] for point, i in pairs])
        if tops[best := tops.argmax()] > peak.value:
            peak = Peak(float(tops[best]), centres[:, best])
        if rows[best].min() >= peak.value - 1e-15 * abs(peak.value):
            break
        kept = [best] if zoom else each  # By now the candidates are in their true order.
        centres, reaches = centres[:, kept], reaches[:, kept] / _ZOOM
    return peak


def top_speed(field: Field, axes: Sequence[Axis], until: float) -> float:
    """The largest magnitude of a velocity during a run. Refuses one that is not finite."""
    if isinstance(field, GridField):
        return field.peak(region_of(axes), until)
    # Samples would miss the peaks of gridded parts, so a sum gets a bound.
    if isinstance(field, SumField) and any(isinstance(part, GridField) for part in field.parts):
        return sum(top_speed(part, axes, until) for part in field.parts)
    if not field.variables:
        return abs(field.finite_values([axis.lo for axis in axes], 0.0).item())
    if isinstance(field, FormulaField) and (top := _if_bounded(field, until, *region_of(axes))):
        return top
    peak = _fastest(field, sample_lines(field, axes, until))
    return _short_of_singularity(field, axes, until, peak)


@lru_cache(maxsize=64)
def _if_bounded(field: FormulaField, until: float, *region: tuple[float, float]) -> float | None:
    """Bounds find a formula's peak without the help of a mesh, so it serves runs on any."""
    if not np.isfinite(field.bounds([*region, (0.0, until)]).size):
        return None
    *sizes, times = _sample_sizes(field, until, _TIME_SAMPLES)
    gaps = [max(1e-12 * (hi - lo), 4 * math.ulp(max(-lo, hi))) for lo, hi in region]
    sides = zip(region, gaps, sizes, strict=True)
    lines = [np.linspace(lo + gap, hi - gap, size) for (lo, hi), gap, size in sides]
    try:
        return _fastest(field, [*lines, np.linspace(0, until, times)]).value
    except InputError:  # The mesh's own samples decide.
        return None


def _fastest(field: Field, lines: Sequence[np.ndarray]) -> Peak:
    *grid, times = np.ix_(*lines)
    speeds = np.abs(field.finite_values(grid, times))
    return largest(field, lines, lambda values, _: np.abs(values), (1, -1), speeds)


def _short_of_singularity(field: Field, axes: Sequence[Axis], until: float, peak: Peak) -> float:
    """The peak, or if the speed grows without bound there, the speed a part of a cell away."""
    box = [*region_of(axes), (0.0, until)]
    if np.isfinite(field.bounds(box).size):
        return peak.value
    # Diagonals, so that some lie on each side of a jump, and none along a singular line.
    widths = [axis.widths.min() * math.sqrt(1 + i / 7) for i, axis in enumerate(axes)]
    signs = np.indices([2] * len(box)).reshape(len(box), 1, -1) * 2 - 1
    steps = np.multiply.outer([*widths, until / 64], [1e-5, 1e-3, 0.1])[:, :, None]
    given, (lo, hi) = peak.at[:, None, None], np.array(box).T[:, :, None, None]
    points = given + signs * steps
    points = np.clip(np.where((lo < points) & (points < hi), points, 2 * given - points), lo, hi)
    values = np.abs(np.broadcast_to(field.values(list(points[:-1]), points[-1]), points[0].shape))
    values = np.where(np.isfinite(values), values, 0)
    nearest, near, far = values.max(axis=1)
    if not peak.value > 1.2 * nearest > 1.2**2 * near > 1.2**3 * far > 0:
        return peak.value
    named = zip([*field.axes, "t"], peak.at, [*widths, until], strict=True)
    place = [f"{n} = {round(x / w, 4) * w + 0:.4g}" for n, x, w in named if n in field.variables]
    warn(
        f"{field.label} is singular: it grows without bound near {', '.join(place)}. No mesh can "
        "follow it there. Give it a core of a cell or more, as in x / (x**2 + y**2 + 0.01)."
    )
    return float(far)
