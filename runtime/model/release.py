"""A mass that is let go at a place, at once or over a period."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..domain.axis import Axis
from ..support.checks import finite_number
from ..support.errors import InputError, suggest

MAX_RELEASES = 1_000_000


@dataclass(frozen=True)
class Release:
    """`at` gives each axis a number or a range (lo, hi), for a point, a line or a box.

    With no `end`, all the mass goes in at `start`, and otherwise evenly until `end`. A time is a
    number, a duration or a date. See docs/dispersion.md.
    """

    at: Mapping[str, Any]
    mass: float
    start: Any = 0
    end: Any = None
    tracer: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.at, Mapping):
            raise InputError(
                "A release's `at` must be a dict like {'x': 0.5, 'y': (0, 1)}, "
                f"got {self.at!r:.80}."
            )
        object.__setattr__(self, "at", {name: _place(at, name) for name, at in self.at.items()})
        object.__setattr__(self, "mass", finite_number(self.mass, "A release's mass"))
        if self.mass < 0:
            raise InputError(
                f"A release's mass cannot be negative, got {self.mass:g}. For a sink, use `source`."
            )
        for name in ("start", "end"):
            time = getattr(self, name)
            if isinstance(time, Real) and not isinstance(time, np.timedelta64):
                object.__setattr__(self, name, finite_number(time, f"A release's {name}"))

    def extent(self, name: str, axis: Axis, on_sphere: bool) -> tuple[float, float]:
        """Its two ends along an axis. A longitude is taken whole turns round to meet the axis."""
        at = self.at[name]
        lo, hi = at if isinstance(at, tuple) else (at, at)
        if on_sphere and name == "lon" and not axis.lo <= lo <= axis.hi:
            turns = 360 * math.floor((lo - axis.lo) / 360)
            return lo - turns, hi - turns
        return lo, hi


def _place(given: object, axis: object) -> float | tuple[float, float]:
    name = f"A release's place along {axis}"
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return finite_number(given, f"{name}, unless it is a range (lo, hi),")
    ends = [finite_number(end, name) for end in given[:3]]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"{name} must be a number or (lo, hi) with lo <= hi, got {given!r:.80}.")
    return ends[0], ends[1]


def checked_releases(
    given: object, axes: Mapping[str, Axis], tracers: Collection[str], on_sphere: bool
) -> tuple[Release, ...]:
    """Their times are checked later, against a run's clock."""
    releases = [given] if isinstance(given, Release) else [] if given is None else given
    if not isinstance(releases, list | tuple):
        raise InputError(f"releases must be a list of Release(at, mass), got {given!r:.80}.")
    if len(releases) > MAX_RELEASES:
        raise InputError(
            f"There are {len(releases):,} releases, and the limit is {MAX_RELEASES:,}. "
            "Give them as a gridded `source`."
        )
    for number, release in enumerate(releases):
        if fault := _fault(release, axes, tracers, on_sphere):
            raise InputError(f"{release_label(number, len(releases))} {fault}")
    return tuple(releases)


def release_label(number: int, count: int) -> str:
    return f"The release releases[{number}]" if count > 1 else "The release"


def _fault(
    release: object, axes: Mapping[str, Axis], tracers: Collection[str], on_sphere: bool
) -> str | None:
    if not isinstance(release, Release):
        return f"must be a Release(at, mass), got {release!r:.80}."
    if release.tracer is None and len(tracers) > 1:
        return f"needs a `tracer`: one of {', '.join(map(repr, tracers))}."
    if release.tracer is not None and not (
        isinstance(release.tracer, str) and release.tracer in tracers
    ):
        return f"names no tracer in {release.tracer!r}. {suggest(release.tracer, tracers)}"
    for name in release.at:
        if name not in axes:
            return f"names no axis in {name!r}. {suggest(name, axes)}"
    for name, axis in axes.items():
        if name not in release.at:
            return f"has no place along {name!r}. Give `at` a number or a range for every axis."
        lo, hi = release.extent(name, axis, on_sphere)
        wraps = on_sphere and axis.boundary == "periodic" and name == "lon" and hi - lo <= 360
        if not (wraps or axis.lo <= lo <= hi <= axis.hi):
            return (
                f"lies outside the domain: it has {name} = {release.at[name]}, and that axis runs "
                f"from {axis.lo:g} to {axis.hi:g}."
            )
    return None
