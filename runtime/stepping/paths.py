"""The exact solution of a transport problem at some points, by tracing characteristics back."""

import ctypes
from ctypes import c_double, c_long, c_void_p
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from ..build import load_template
from ..domain.axis import BOUNDARIES
from ..fields.coastal import slice_times
from ..fields.formulas import is_zero
from ..fields.point_function import PointFunction, raise_first_error
from ..fields.sizes import MAX_AXES
from ..fields.timeline import region_of, timeline
from ..model.flow import Flow

# Dormand and Prince's pair of orders 5 and 4. Its last stage lies at the end of the step.
_SHARES = (
    "0",
    "1/5",
    "3/40 9/40",
    "44/45 -56/15 32/9",
    "19372/6561 -25360/2187 64448/6561 -212/729",
    "9017/3168 -355/33 46732/5247 49/176 -5103/18656",
    "35/384 0 500/1113 125/192 -2187/6784 11/84",
)
_ERRORS = "71/57600 0 -71/16695 71/1920 -17253/339200 22/525 -1/40"
_INSIDE, _BY_OPEN_SIDE, _BY_WALL, _LOST = range(4)
_FIRST_STEPS = 12  # Of the first step's length, in the run.


class _Axis(ctypes.Structure):
    _fields_ = (
        ("velocity", c_void_p),
        ("data", c_void_p),
        *((name, c_long) for name in ("boundary", "compresses")),
        *((name, c_double) for name in ("lo", "hi", "tolerance", "nudge")),
    )


class _Flow(ctypes.Structure):
    _fields_ = (
        ("axes", c_long),
        ("axis", _Axis * MAX_AXES),
        *((name, c_double) for name in ("tolerance", "duration")),
    )


def exact_values(
    flow: Flow, points: np.ndarray, t: float, tolerances: tuple[float, float], most_steps: float
) -> tuple[np.ndarray, float]:
    """By field and point, from points by axis, and the steps taken. A mixing ratio is as such.

    The tolerances are of a place, in cells, and of the compression. A path that takes more than
    `most_steps`, or meets a value that is not finite, gives NaN.
    """
    axes, count = len(points), points.shape[1]
    paths = np.zeros((count, MAX_AXES + 5))  # As Path in paths.c.j2.
    paths[:, :axes], paths[:, -4:-1] = points.T, (t, t / _FIRST_STEPS, most_steps)
    steps = _trace(flow, paths, t, *tolerances) if t > 0 and count else 0.0
    feet, times, fates = paths[:, :axes].T, paths[:, -4], paths[:, -1]
    started, entered = fates == _INSIDE, fates == _BY_OPEN_SIDE
    values = np.full((len(flow.names), count), np.nan)
    for i, row in enumerate(values):
        if started.any():
            row[started] = flow.initial[i].values(list(feet[:, started]), 0.0)
        if entered.any():
            row[entered] = flow.inflow[i].values(list(feet[:, entered]), times[entered])
        if not (flow.carried and i):
            row[fates == _BY_WALL] = 0
            row *= np.exp(np.minimum(paths[:, axes], 200))
    return values, steps


def _trace(flow: Flow, paths: np.ndarray, t: float, in_cells: float, tolerance: float) -> float:
    layout = _Flow(axes=len(flow.axes), tolerance=tolerance, duration=t)
    functions = []
    for i, (axis, field) in enumerate(zip(flow.axes, flow.velocity, strict=True)):
        width = float(axis.widths.min())
        # Wide enough for a step to find a jump in the velocity, and for rounding not to matter.
        nudge = width * max(0.3 * min(in_cells, tolerance) ** 0.5, 1e-4)
        kinds = BOUNDARIES.index(axis.boundary), field.axes[i] in field.variables
        layout.axis[i] = _Axis(None, None, *kinds, axis.lo, axis.hi, width * in_cells, nudge)
        if not is_zero(field):
            functions.append(function := PointFunction(field, i))
            layout.axis[i].velocity, layout.axis[i].data = function.address, function.data
    windows = _windows(flow, t)
    paths[:, -2] += 4 * len(windows)
    allowed = paths[:, -2].sum()
    for start, stop in pairwise(windows):
        for field in flow.velocity:
            field.prepare(stop, start)
        if load_trace_back()(ctypes.addressof(layout), paths.ctypes.data, len(paths), start, stop):
            raise_first_error(functions)
        if (paths[:, -1] != _INSIDE).all():
            break
    return float(allowed - paths[:, -2].sum())


def _windows(flow: Flow, t: float) -> list[float]:
    """Descending from t to 0. Between two, the velocity is smooth and slow in time."""
    timelines = (timeline(field, region_of(flow.axes), flow.until) for field in flow.velocity)
    cuts = {cut for each in timelines for part in each.cuts(0, t, True) for cut in part}
    cuts.update(*(slice_times(field).tolist() for field in flow.velocity))
    return [t, *sorted((cut for cut in cuts if 1e-9 * t < cut < (1 - 1e-9) * t), reverse=True), 0.0]


@cache
def load_trace_back() -> Any:
    rows = [[Fraction(share) for share in row.split()] for row in (*_SHARES, _ERRORS)]
    *shares, errors = ([float(share) for share in row] for row in rows)
    context = {"shares": shares, "errors": errors, "times": [float(sum(r)) for r in rows[:-1]]}
    function = load_template("estimate/paths.c.j2", context).trace_back
    function.argtypes = [c_void_p, c_void_p, c_long, c_double, c_double]
    return function
