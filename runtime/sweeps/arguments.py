"""What a kernel is given, and gives back: see plan.pxi and arguments.pxi in templates/sweep/."""

import struct
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..domain.axis import BOUNDARIES, Axis
from ..model.scheme import Scheme
from ..model.tableaux import TABLEAUX
from . import stability
from .line_mesh import LineMesh
from .profile import Profile

FAULTS = ("none", "stopped", "velocity", "inflow", "inverted", "stiff", "not finite")
_METHODS = ("gel", "el", "sl", "rkdg")
_MAX_STAGES = 6


class Setting(NamedTuple):
    """All that stays fixed from sweep to sweep."""

    sizes: bytes
    method: bytes
    profile: bytes
    rk: bytes
    tracer: bytes
    extents: bytes
    sources: tuple[Any, ...]  # The velocities, the two slopes and the inflow. Any may be None.
    lowest: np.ndarray
    highest: np.ndarray
    mesh: LineMesh


class Task(NamedTuple):
    """One sweep."""

    lines: np.ndarray
    nodes: tuple[np.ndarray, ...]
    numbers: bytes
    sizes: np.ndarray | None
    distances: np.ndarray | None
    ledger: np.ndarray | None
    spill: np.ndarray | None


class Counts(NamedTuple):
    lines: int
    substeps: int
    most_substeps: int
    cells: int
    courant_splits: int
    stretch_splits: int
    courant: float
    stretch: float
    strain: float
    fault: int
    fault_line: int
    fault_time: float


def unpack_counts(packed: bytes) -> Counts:
    return Counts._make(struct.unpack("6l3dild", packed))


def pack_sizes(along: int, axes: int, fields: int, cells: int, *sharing: int) -> bytes:
    """`sharing` is the lines of a block and of a group, and the threads."""
    return struct.pack("7l", along, axes, fields, cells, *sharing)


def pack_numbers(
    start: float,
    end: float,
    refinement: float,
    trace_steps: int,
    flattens: bool,
    spilt: tuple[int, int],
    clocks: Sequence[float],
) -> bytes:
    numbers = (start, end, refinement, trace_steps, flattens, *spilt, *clocks)
    return struct.pack(f"{len(numbers)}d", *numbers)


def pack_extents(axes: Sequence[Axis]) -> bytes:
    return b"".join(
        struct.pack("i3d", BOUNDARIES.index(a.boundary), a.lo, a.hi, a.widths.min() / 128)
        for a in axes
    )


def pack_method(
    scheme: Scheme, is_open: bool, *, carried: bool, may_grow: bool, fed: bool, one_call: bool
) -> bytes:
    lax_friedrichs, chord = scheme.flux == "lax-friedrichs", scheme.trace == "chord"
    return struct.pack(
        "4i2d3i2d3i0d",
        _METHODS.index(scheme.method),
        chord,
        lax_friedrichs,
        bool(scheme.subcycle),
        stability.courant_bound(scheme),
        stability.stretch_bound(scheme),
        scheme.limiter is not None,
        scheme.limiter == "mpp-stages",
        carried,
        stability.MOST_GROWTH if may_grow else 0,
        -1 if scheme.tvb is None else scheme.tvb,
        fed,
        lax_friedrichs or (is_open and not chord),
        one_call,
    )


def pack_profile(profile: Profile | None) -> bytes:
    """The caller keeps the profile alive."""
    if profile is None:
        return struct.pack("2dlP", 0, 0, 0, 0)
    return struct.pack("2dlP", *profile.anchors, len(profile.powers), profile.powers.ctypes.data)


@cache
def pack_tableau(name: str) -> bytes:
    tableau, room = TABLEAUX[name], _MAX_STAGES

    def padded(values: Sequence[Any]) -> list[Any]:
        return [*values, *[0] * (room - len(values))]

    weights, times = tableau.butcher[-1], sorted({*tableau.times, Fraction(1)})
    stages = list(zip(tableau.times, weights, strict=True))
    time_weights = [sum(w for t, w in stages if t == time) for time in times]
    return struct.pack(
        f"i{room * (room + 2)}d{room + 1}i{2 * room}di0d",
        len(stages),
        *(entry for row in padded(tableau.alpha) for entry in padded(row or ())),
        *padded(tableau.beta),
        *padded(weights),
        *padded([times.index(time) for time in tableau.times]),
        len(times),
        *padded(times),
        *padded(time_weights),
        time_weights.index(max(time_weights)),
    )
