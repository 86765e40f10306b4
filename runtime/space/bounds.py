"""The bounds that a limiter is to keep, and whether the equation and the data allow them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..fields import Field
from ..fields.callables import CallableField
from ..fields.extremes import largest, sample_lines, searching_lines
from ..fields.formulas import is_zero
from ..fields.grids import Box, GridField
from ..fields.sums import parts
from ..model.flow import Flow
from ..model.scheme import Scheme
from ..support.errors import InputError
from .projection import Projected
from .rescaling import Bounds

_ROUND_OFF = 1e-14
Side = tuple[int, float, int]  # The axis, the place on it, and the sign of the way in.


def check_maximum_principle(flow: Flow, scheme: Scheme) -> None:
    if scheme.limiter in (None, "positivity") or flow.carried or scheme.bounds == (0, np.inf):
        return
    if cause := _compression(flow):
        where = "the equation" if len(flow.axes) == 1 else "a sweep along one axis"
        raise InputError(
            f"limiter={scheme.limiter!r} needs a maximum principle, and {where} has none here: "
            f"{cause}, which compresses the field. Use limiter='positivity', or give the problem "
            "a density (such as density=1) to bound the tracers as mixing ratios."
        )


def _compression(flow: Flow) -> str | None:
    if flow.on_sphere:
        return "the meridians converge"
    for i, (field, axis) in enumerate(zip(flow.velocity, flow.axes, strict=True)):
        name = field.axes[i]
        varies = name in field.variables
        if isinstance(field, CallableField):
            *grid, times = np.ix_(*sample_lines(field, flow.axes, flow.until))
            values = field.values(grid, times)
            varies = values.ndim > i and bool(np.ptp(values, axis=i).any())
        if varies:
            return f"the velocity along {name} varies with {name}"
        if axis.boundary == "wall" and flow.rates[i] > 0:
            return f"the flow along {name} meets a wall"
    return None


def find_bounds(flow: Flow, scheme: Scheme, projected: Projected) -> Bounds:
    """Each stored field's bounds. A density's are not used: it has a floor of its own.

    With no limiter they only tell the budget which fields may be negative.
    """
    fields = len(flow.names)
    lowest, highest = np.zeros(fields), np.full(fields, np.inf)
    for i in range(flow.carried, fields) if flow.is_open and not scheme.limiter else ():
        lowest[i] = -np.inf if _has_negative_data(flow, i, projected) else 0
    entries = _entries(flow) if scheme.limiter else []
    for i in range(flow.carried, fields) if scheme.limiter else ():
        low, high = _range(flow, i, entries)
        low, high = min(low, projected.lowest[i]), max(high, projected.highest[i])
        asked = (0, np.inf) if scheme.limiter == "positivity" else scheme.bounds
        lowest[i], highest[i] = asked or (low, high)
        slack = _ROUND_OFF * max(abs(low), abs(high))
        if low < lowest[i] - slack or high > highest[i] + slack:
            raise InputError(
                f"limiter={scheme.limiter!r} is to keep {flow.names[i]} in [{lowest[i]:g}, "
                f"{highest[i]:g}], but its initial and inflow data span [{low:.15g}, {high:.15g}]. "
                + ("Widen bounds." if scheme.bounds else "Clip the data, or leave the limiter out.")
            )
    return lowest, highest


def _entries(flow: Flow) -> list[Side]:
    """The open sides, less those through which the flow is known never to enter."""
    entries = []
    for i, (axis, velocity) in enumerate(zip(flow.axes, flow.velocity, strict=True)):
        if axis.boundary != "open" or is_zero(velocity):
            continue
        sides = [(i, axis.lo, 1), (i, axis.hi, -1)]
        if isinstance(velocity, GridField):
            ranges = velocity.ranges([_box(flow, side) for side in sides], flow.until)
            sides = [s for s, ends in zip(sides, ranges, strict=True) if max(s[2] * ends) > 0]
        entries += sides
    return entries


def _box(flow: Flow, side: Side | None = None) -> Box:
    box = [(axis.lo, axis.hi) for axis in flow.axes]
    if side:
        box[side[0]] = (side[1], side[1])
    return box


def _range(flow: Flow, field: int, entries: list[Side]) -> tuple[float, float]:
    """Of a field's initial data, and of its inflow on the sides where the flow enters."""
    initial, inflow = flow.initial[field], flow.inflow[field]
    if isinstance(initial, GridField):
        found = [*initial.ranges([_box(flow)], 0)]
    else:
        found = [_sampled_range(initial, sample_lines(initial, flow.axes, 0))]
    if isinstance(inflow, GridField):
        found += [*inflow.ranges([_box(flow, side) for side in entries], flow.until)]
    else:
        found += [_inflow_range(flow, inflow, side) for side in entries]
    return min(low for low, _ in found), max(high for _, high in found)


def _inflow_range(flow: Flow, inflow: Field, side: Side) -> np.ndarray:
    axis, place, inward = side
    velocity, lines = flow.velocity[axis], searching_lines(inflow, flow.axes, flow.until)
    lines[axis] = np.array([place])
    # Sampling gridded data would read their slices again and again.
    if any(part.is_tabulated for part in parts(velocity)):
        return _sampled_range(inflow, lines)
    pairs = zip(lines, sample_lines(velocity, flow.axes, flow.until), strict=True)
    lines = [max(pair, key=len) for pair in pairs]
    lines[axis] = np.array([place])
    return _sampled_range(inflow, lines, lambda at: inward * velocity.values(at[:-1], at[-1]) > 0)


def _sampled_range(
    field: Field, lines: list[np.ndarray], counts: Callable[..., Any] = lambda _: True
) -> np.ndarray:
    def extreme(sign: int) -> float:
        def signed(values: np.ndarray, at: Sequence[np.ndarray]) -> np.ndarray:
            return np.where(counts(at), sign * values, np.nan)

        return sign * largest(field, lines, signed, [sign]).value

    return np.array([extreme(-1), extreme(1)])


def _has_negative_data(flow: Flow, field: int, projected: Projected) -> bool:
    """By the samples of the initial data, and a few of the inflow unless its bounds rule it out."""
    inflow = flow.inflow[field]
    if projected.lowest[field] < 0:
        return True
    if isinstance(inflow, GridField):
        return inflow.series.range[0] < 0
    if inflow.bounds([*_box(flow), (0.0, flow.until)]).lo >= 0:
        return False
    for i, axis in enumerate(flow.axes):
        lines = sample_lines(inflow, flow.axes, flow.until)
        lines[i] = np.array([axis.lo, axis.hi])
        *grid, times = np.ix_(*lines)
        if axis.boundary == "open" and (inflow.values(grid, times) < 0).any():
            return True
    return False
