"""What a picture shows, whatever it was taken from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...stepping.history import Columns
from ...support.checks import finite_number, one_of
from ...support.errors import InputError, suggest

MAX_PANELS = 12
PROJECTIONS = ("auto", "flat", "global", "north", "south")


@dataclass(frozen=True)
class Ruler:
    """An axis, in the pieces that a picture gives one value each."""

    name: str
    edges: np.ndarray
    units: str | None

    @property
    def is_latitude(self) -> bool:
        return self.units == "degrees_north"

    @property
    def is_longitude(self) -> bool:
        return self.units == "degrees_east"

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2


@dataclass(frozen=True)
class Frame:
    t: float
    title: str
    panels: Mapping[str, np.ndarray]  # By their labels. Each has a dimension for each ruler shown.
    history: Columns | None  # Of the whole run.


@dataclass(frozen=True)
class Style:
    """The user's choices."""

    range: tuple[float, float] | None = None
    log: bool = False
    projection: str = "auto"
    coastlines: bool = True

    def __post_init__(self) -> None:
        one_of(self.projection, "projection", PROJECTIONS)
        if self.range is None:
            return
        is_pair = np.iterable(self.range) and len(self.range) == 2
        ends = [finite_number(end, "An end of the range") for end in self.range] if is_pair else []
        if not ends or ends[0] >= ends[1]:
            raise InputError(f"The range needs two numbers, LO below HI, got {self.range}.")
        if self.log and ends[0] <= 0:
            raise InputError(f"A logarithmic range must be above 0, got {self.range}.")


def is_phase_space(history: Columns | None) -> bool:
    return history is not None and "field_energy" in history


def choose_view(
    rulers: Sequence[Ruler], at: object, history: Columns | None
) -> tuple[list[Ruler], dict[str, float]]:
    """The one or two axes to show, the horizontal one first, and the place on each other axis."""
    if not isinstance(at, Mapping):
        raise InputError(f"at must be a dict of places by axis, like {{'y': 0.5}}, got {at!r}.")
    by_name, places = {ruler.name: ruler for ruler in rulers}, {}
    for name, given in at.items():
        if name not in by_name:
            raise InputError(f"There is no axis {name!r} to cut. {suggest(name, by_name)}")
        place = finite_number(given, f"The place along {name}")
        lo, hi = by_name[name].edges[[0, -1]]
        if not lo <= place <= hi:
            raise InputError(f"{name} = {place:g} is outside the domain, {lo:g} to {hi:g}.")
        places[name] = place
    free = [ruler for ruler in rulers if ruler.name not in places]
    if not free:
        raise InputError("Every axis is cut, which leaves a point. Leave one or two of them free.")
    free.sort(key=lambda ruler: (not ruler.is_longitude, not ruler.is_latitude))
    if is_phase_space(history) and len(rulers) == 4 and len(free) > 2:
        # A space axis with its own velocity. One cut leaves one such pair whole.
        pair = rulers[1::2] if {rulers[0].name, rulers[2].name} & places.keys() else rulers[::2]
        free.sort(key=lambda ruler: all(ruler is not other for other in pair))
    places |= {ruler.name: (ruler.edges[0] + ruler.edges[-1]) / 2 for ruler in free[2:]}
    return free[:2], places


def check_panels(names: Sequence[str], remedy: str) -> None:
    if len(names) > MAX_PANELS:
        raise InputError(f"A picture holds up to {MAX_PANELS} tracers, got {len(names)}. {remedy}")


def label(name: str, units: str | None) -> str:
    return (
        name if units in (None, "1") else f"{name} ({str(units).replace('degrees_', 'degrees ')})"
    )


def title(t: float, time_attributes: Mapping[str, Any], places: Mapping[str, float]) -> str:
    cuts = [f"{name} = {place:.6g}" for name, place in places.items()]
    return ", ".join([time_text(t, time_attributes), *cuts])


def time_text(t: float, attributes: Mapping[str, Any]) -> str:
    units = attributes.get("units", "")
    if " since " in units:
        import cftime

        return cftime.num2date(t, units, attributes.get("calendar", "standard")).isoformat(" ")
    if units == "s" and abs(t) >= 10 * 86400:
        return f"t = {t / 86400:.6g} days"
    if units == "s" and abs(t) >= 3600:
        return f"t = {t / 3600:.6g} h"
    return f"t = {t:.6g} {units}".rstrip()
