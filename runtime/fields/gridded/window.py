"""The points of one coordinate that an axis needs: sorted, wrapped round a seam, and cropped."""

from dataclasses import dataclass, replace

import numpy as np

from ...domain.axis import Axis
from ...support.errors import InputError
from .packing import unpack
from .variables import Array, Variable

MARGIN = 3  # Points kept beyond each end of an axis, for interpolation.
_SEAM = 1.5  # Data close on themselves if their seam is at most this many of their widest steps.


@dataclass(frozen=True)
class Window:
    positions: np.ndarray  # Ascending, in the axis's units.
    indices: np.ndarray  # Where each position is stored.
    poles: tuple[bool, bool] = (False, False)  # Whether each end is a pole, to be filled in.
    seams: np.ndarray | None = None  # The last position of each period, if one was repeated.

    def core(self, axis: Axis, margin: int) -> slice:
        """The fewest points that cover `axis`, and up to `margin` more at each end."""
        first = int(np.searchsorted(self.positions, axis.lo, side="right")) - 1
        last = int(np.searchsorted(self.positions, axis.hi, side="left"))
        return slice(max(first - margin, 0), last + margin + 1)

    def covers(self, axis: Axis, slack: float) -> bool:
        return bool(self.positions[0] <= axis.lo + slack and self.positions[-1] >= axis.hi - slack)

    def is_like(self, other: "Window") -> bool:
        ours, theirs = self.positions, other.positions
        return ours.shape == theirs.shape and abs(ours - theirs).max() <= 1e-6 * np.ptp(ours)

    def __getitem__(self, part: slice | np.ndarray) -> "Window":
        return replace(self, positions=self.positions[part], indices=self.indices[part])


def cell_edges(array: Array, coordinate: Variable, positions: np.ndarray) -> np.ndarray | None:
    """The two ends of each point's cell, if the file gives them."""
    stored = array.bounds(coordinate)
    if stored is not None and stored.dtype.kind in "iuf" and stored.size == 2 * positions.size:
        edges = np.sort(unpack(stored))
        return edges if ((edges[:, 0] <= positions) & (positions <= edges[:, 1])).all() else None
    steps = np.diff(positions)
    # A DataArray cannot hold its bounds, but even cells need none.
    if coordinate.reference("bounds") and np.ptp(steps) <= 1e-6 * abs(steps[0]):
        return np.add.outer(positions, abs(steps.mean()) * np.array([-0.5, 0.5]))
    return None


def find_window(
    positions: np.ndarray,
    precision: float,
    name: str,
    axis: Axis,
    *,
    angle: str | None,
    extend: bool,
    edges: np.ndarray | None,
    in_steps: bool,
    hint: str,
) -> Window:
    """`precision` is the relative error in `positions`, and `angle` is "lon" or "lat" on a sphere.

    The outermost values go on to their cells' `edges`, or with `extend` to the ends of the axis.
    With `in_steps`, each value fills its cell.
    """
    is_longitude = angle == "lon"
    order = np.argsort(positions)
    window = Window(positions[order], order)
    steps = np.diff(window.positions)
    if not np.isfinite(positions).all() or (steps.min() <= 0 and not is_longitude):
        raise InputError(
            f"The coordinate for {name!r} has missing or repeated values. Repair it, or name "
            "another in `coordinates`."
        )
    slack = min(2 * precision * float(abs(positions).max()), float(steps.max()) / 10)
    if is_longitude:
        window = _on_circle(window, axis, slack)
    if not window.covers(axis, slack) and axis.boundary == "periodic":
        window = _repeated(window, axis, slack) or window
    reach = np.zeros((window.indices.size, 2))
    if edges is not None:
        reach = np.sort(edges - positions[:, None])[window.indices]
    if in_steps and edges is not None:
        return _in_steps(window, reach, name, axis, slack, extend, hint)
    poles = _poles(window, axis, slack, extend) if angle == "lat" else (False, False)
    for side, is_pole in zip((0, -1), poles, strict=True):
        if is_pole and abs(window.positions[side]) < 90 - slack:
            at, pole = (window.indices.size, 90.0) if side else (0, -90.0)
            window = Window(
                np.insert(window.positions, at, pole),
                np.insert(window.indices, at, window.indices[side]),
            )
    window = _covering(window, (reach[0, 0], reach[-1, 1]), name, axis, slack, extend, hint)
    # An end that was meant to lie on a point must not need the next one, which may be masked.
    for end in (axis.lo, axis.hi):
        nearest = np.argmin(abs(window.positions - end))
        if abs(window.positions[nearest] - end) <= slack:
            window.positions[nearest] = end
    return replace(window[window.core(axis, MARGIN)], poles=poles)


def _covering(
    window: Window,
    reach: tuple[float, float],
    name: str,
    axis: Axis,
    slack: float,
    extend: bool,
    hint: str,
) -> Window:
    """`reach` is how far the data go on below their first point and above their last."""
    if window.covers(axis, slack):
        return window
    lo, hi = window.positions[0] + reach[0], window.positions[-1] + reach[1]
    overlaps = bool(lo < axis.hi and hi > axis.lo)
    if not (extend and overlaps) and not (lo <= axis.lo + slack and hi >= axis.hi - slack):
        raise InputError(
            f"The axis {name!r} runs from {axis.lo:.10g} to {axis.hi:.10g}, but the data only "
            f"from {lo:.10g} to {hi:.10g}.{hint} Change the axis's lo and hi, or check "
            "`coordinate_units`."
            + ' To continue the outermost values, set outside = "nearest".'
            * overlaps
        )
    return _extended(window, axis, slack)


def _in_steps(
    window: Window, reach: np.ndarray, name: str, axis: Axis, slack: float, extend: bool, hint: str
) -> Window:
    """Means over cells, as a field that keeps the mass of each: two points a cell, at its ends."""
    edges = window.positions[:, None] + reach
    _covering(window, (reach[0, 0], reach[-1, 1]), name, axis, slack, extend, hint)
    walls = np.concatenate([edges[:1, 0], (edges[1:, 0] + edges[:-1, 1]) / 2, edges[-1:, 1]])
    walls[0], walls[-1] = min(walls[0], axis.lo), max(walls[-1], axis.hi)
    for end in (axis.lo, axis.hi):
        walls[abs(walls - end) <= slack] = end
    first = max(int(np.searchsorted(walls, axis.lo, side="right")) - 1, 0)
    last = int(np.searchsorted(walls, axis.hi))
    walls = walls[first : last + 1]
    riser = 2 * np.spacing(abs(walls).max())  # One step gives way to the next within rounding.
    positions = np.column_stack([walls[:-1] + riser, walls[1:] - riser]).ravel()
    positions[[0, -1]] = walls[[0, -1]]
    return Window(positions, window.indices[first:last].repeat(2))


def _poles(window: Window, axis: Axis, slack: float, extend: bool) -> tuple[bool, bool]:
    """Whether the axis needs each pole, and the data reach it or stop within a step of it."""
    points = window.positions
    south, north = (
        90 - last <= _SEAM * step and (end >= 90 or (end > last + slack and not extend))
        for end, last, step in (
            (-axis.lo, -points[0], points[1] - points[0]),
            (axis.hi, points[-1], points[-1] - points[-2]),
        )
    )
    return south, north


def _on_circle(window: Window, axis: Axis, slack: float) -> Window:
    """Longitudes, global or regional, in the turn of the globe that `axis` uses."""
    turns = np.floor((window.positions - window.positions[0] + slack) / 360)
    folded = Window(window.positions - 360 * turns, window.indices)
    folded = folded[np.argsort(folded.positions, kind="stable")]
    folded = folded[np.diff(folded.positions, prepend=-np.inf) > slack]
    gaps = np.diff(folded.positions, append=folded.positions[0] + 360)
    # A region begins after its widest gap, which may lie in the middle of the file.
    first = (int(np.argmax(gaps)) + 1) % gaps.size
    if gaps.size == 1 or gaps.max() <= _SEAM * np.sort(gaps)[-2] or (turns.any() and first == 0):
        return _tiled(folded, 360, axis)
    positions = np.concatenate([folded.positions[first:], folded.positions[:first] + 360])
    shift = 360 * np.round((axis.lo + axis.hi - positions[0] - positions[-1]) / 720)
    return Window(positions + shift, np.roll(folded.indices, -first))


def _repeated(window: Window, axis: Axis, slack: float) -> Window | None:
    """The data repeated along a periodic axis, or None if they are not one period."""
    seam = window.positions[0] + axis.length - window.positions[-1]
    if not -slack <= seam <= _SEAM * np.diff(window.positions).max():
        return None
    period = window[:-1] if seam <= slack else window
    tiled = _tiled(period, axis.length, axis)
    return replace(tiled, seams=tiled.positions[tiled.indices == period.indices[-1]])


def _tiled(window: Window, period: float, axis: Axis) -> Window:
    if axis.length > 1.001 * period:
        raise InputError(f"A longitude axis spans at most 360 degrees, got {axis.length:g}.")
    first, last = np.floor((np.array([axis.lo, axis.hi]) - window.positions[0]) / period)
    shifts = period * np.arange(first - 1, last + 2)
    return Window(
        np.add.outer(shifts, window.positions).ravel(), np.tile(window.indices, shifts.size)
    )


def _extended(window: Window, axis: Axis, slack: float) -> Window:
    def offsets(step: float, distance: float) -> np.ndarray:
        # Steps that double reach far with few points, and keep an interpolant from swinging.
        count = int(np.ceil(np.log2(distance / step + 1))) if distance > slack else 0
        return step * (2.0 ** np.arange(1, count + 1) - 1)

    points = window.positions
    below = points[0] - offsets(points[1] - points[0], points[0] - axis.lo)[::-1]
    above = points[-1] + offsets(points[-1] - points[-2], axis.hi - points[-1])
    return Window(
        np.concatenate([below, points, above]),
        np.pad(window.indices, (below.size, above.size), mode="edge"),
    )
