"""The releases of a case file."""

import datetime
import re
from collections.abc import Collection
from typing import Any

from ...model.numbers import Numbers
from ...model.release import Release, release_label
from ...support.errors import InputError, suggest
from .table import Table

_KEYS = ("at", "mass", "start", "end", "tracer")
_DATE = re.compile(r"\s*\d+([-/.])\d+\1\d+")  # In any spelling: it must not pass for a formula.


def read_releases(
    top: Table, numbers: Numbers, angles: Collection[str], top_level: Collection[str]
) -> list[dict[str, Any]]:
    """The arguments of each Release."""
    listed = top.content["releases"]
    if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
        raise top.error("Give each release a table of its own, under [[releases]].", "releases")
    releases = []
    for number, given in enumerate(listed):
        try:
            releases.append(_arguments(given, numbers, angles, top_level))
            Release(**releases[-1])
        except InputError as error:
            label = release_label(number, len(listed))
            raise top.error(f"{label} cannot be used. {error}", "releases") from None
    return releases


def _arguments(
    given: dict[str, Any], numbers: Numbers, angles: Collection[str], top_level: Collection[str]
) -> dict[str, Any]:
    for key in given:
        if key not in _KEYS:
            advice = "Move it above the first [table]." if key in top_level else suggest(key, _KEYS)
            raise InputError(f"There is no key {key!r} in it. {advice}")
    for key in ("at", "mass"):
        if key not in given:
            raise InputError(f"The key {key!r} is missing. Add it.")
    if not isinstance(given["at"], dict):
        raise InputError("Write its place by axis, as in at = { x = 0.5, y = [0, 1] }.")
    at = {}
    for axis, place in given["at"].items():
        read = numbers.angle if axis in angles else numbers.length
        at[axis] = [read(x, axis) for x in place] if isinstance(place, list) else read(place, axis)
    times = {key: _time(given[key], key, numbers) for key in ("start", "end") if key in given}
    return given | times | {"at": at, "mass": numbers.constant(given["mass"], "mass")}


def _time(given: object, name: str, numbers: Numbers) -> object:
    if isinstance(given, datetime.date):
        return given.isoformat()
    return given if isinstance(given, str) and _DATE.match(given) else numbers.time(given, name)
