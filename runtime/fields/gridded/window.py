"""The points of one coordinate that an axis needs: sorted, wrapped round a seam, and cropped."""

from dataclasses import dataclass, replace

import numpy as np

from ...domain.axis import Axis
from ...support.errors import InputError

MARGIN = 3  # Points kept beyond each end of an axis, for interpolation.
_SEAM = 1.5  # Data close on themselves if their seam is at most this many of their widest steps.


@dataclass(frozen=True)
class Window:
    positions: np.ndarray  # Ascending, in the axis's units.
    indices: np.ndarray  # Where each position is stored.
    poles: tuple[bool, bool] = (False, False)  # Whether each end is a pole, to be filled in.

    def core(self, axis: Axis, margin: int) -> slice:
        """The fewest points that cover `axis`, and up to `margin` more at each end."""
        first = int(np.searchsorted(self.positions, axis.lo, side="right")) - 1
        last = int(np.searchsorted(self.positions, axis.hi, side="left"))
        return slice(max(first - margin, 0), last + margin + 1)

    def covers(self, axis: Axis, slack: float) -> bool:
        return bool(self.positions[0] <= axis.lo + slack and self.positions[-1] >= axis.hi - slack)

    def __getitem__(self, part: slice | np.ndarray) -> "Window":
        return Window(self.positions[part], self.indices[part])


def find_window(
    positions: np.ndarray,
    precision: float,
    name: str,
    axis: Axis,
    *,
    is_longitude: bool,
    is_latitude: bool,
    extend: bool,
) -> Window:
    """`precision` is the relative error in `positions`. `extend` continues the outermost values."""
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
    poles = _poles(window, axis, slack, extend) if is_latitude else (False, False)
    for side, is_pole in zip((0, -1), poles, strict=True):
        if is_pole and abs(window.positions[side]) < 90 - slack:
            at, pole = (window.indices.size, 90.0) if side else (0, -90.0)
            window = Window(
                np.insert(window.positions, at, pole),
                np.insert(window.indices, at, window.indices[side]),
            )
    if not window.covers(axis, slack) and axis.boundary == "periodic":
        window = _repeated(window, axis, slack) or window
    if not window.covers(axis, slack):
        overlaps = window.positions[0] < axis.hi and window.positions[-1] > axis.lo
        if not (extend and overlaps):
            raise InputError(
                f"The axis {name!r} runs from {axis.lo:.10g} to {axis.hi:.10g}, but the data only "
                f"from {window.positions[0]:.10g} to {window.positions[-1]:.10g}. Change the "
                "axis's lo and hi, or check `coordinate_units`."
                + ' To continue the outermost values, set outside = "nearest".'
                * bool(overlaps)
            )
        window = _extended(window, axis, slack)
    # An end that was meant to lie on a point must not need the next one, which may be masked.
    for end in (axis.lo, axis.hi):
        nearest = np.argmin(abs(window.positions - end))
        if abs(window.positions[nearest] - end) <= slack:
            window.positions[nearest] = end
    return replace(window[window.core(axis, MARGIN)], poles=poles)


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
    return _tiled(window[:-1] if seam <= slack else window, axis.length, axis)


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
