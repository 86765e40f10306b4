"""The keys of a case file, and the Case that they make."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ...model.scheme import Scheme
from ...support.checks import one_of
from . import document
from .fields import names_tracers, read_axes, read_field, read_fields
from .identity import identify
from .numbers import Numbers, distinct_times, multiples
from .table import Table

_KINDS = {"transport": "transport", "vlasov-poisson": "vlasov"}
_RUN_KEYS = ("equation", "geometry", "until", "save_every", "save_at", "start", "initial", "inflow")
_TABLES = ("velocity", "parameters", "scheme")
_KEYS = {
    "transport": (*_RUN_KEYS, *_TABLES, "axes", "density"),
    "vlasov": ("equation", "until", "save_every", "save_at", "initial", *_TABLES, "space"),
}
_SCHEME_KEYS = [field.name for field in fields(Scheme)]


@dataclass(frozen=True)
class Case:
    path: Path
    text: str
    kind: str  # "transport" or "vlasov".
    until: float
    save_at: tuple[float, ...]  # Ascending, from 0 to `until` inclusive.
    time_units: str | None  # "s" if any duration had a unit.
    length_units: str | None  # "m" if any length had a unit.
    problem_arguments: dict[str, Any]
    scheme_arguments: dict[str, Any]
    identity: str  # Changes with the meaning of the case or its data, but not with `until`.


def read_case(path: str | os.PathLike[str]) -> Case:
    path = Path(path)
    text = document.read_text(path)
    top = Table(path, text, document.parse(text, path))
    with top.blame("equation"):
        kind = _KINDS[one_of(top.content.get("equation", "transport"), "equation", _KINDS)]
    if kind == "transport" and "space" in top.content:
        raise top.error('[space] needs equation = "vlasov-poisson". Else, name it [axes].', "space")
    top.allow(_KEYS[kind])
    _check_none_misplaced(top)
    top.require("until", "initial", "velocity", "space" if kind == "vlasov" else "axes")

    numbers = Numbers({})
    parameters = top.table("parameters")
    # A parameter may use those above it.
    for name in parameters.content:
        numbers.parameters = {**numbers.parameters, name: parameters.read(name, numbers.constant)}
    problem = (_vlasov if kind == "vlasov" else _transport)(top, numbers)
    if numbers.parameters:
        problem["parameters"] = numbers.parameters
    scheme = _scheme(top, numbers)

    until = top.read("until", numbers.time)
    listed = top.read("save_at", numbers.times) if "save_at" in top.content else []
    step = top.read("save_every", numbers.interval) if "save_every" in top.content else None
    with top.blame("save_every"):
        regular = multiples(step, until) if step else []
    with top.blame("save_at"):
        save_at = distinct_times(listed + regular, until)

    if kind == "vlasov" and (numbers.time_units or numbers.length_units):
        raise top.error(
            "Vlasov-Poisson counts time in units of one over the plasma frequency, and has no "
            "metres or seconds. Write times and lengths as plain numbers.",
            "equation",
        )

    saves = [step, sorted(set(listed))]
    identity = identify({"kind": kind, "problem": problem, "scheme": scheme, "saves": saves})
    units = numbers.time_units, numbers.length_units
    return Case(path, text, kind, until, save_at, *units, problem, scheme, identity)


def _check_none_misplaced(top: Table) -> None:
    """In TOML, a key written below a table's header belongs to that table.

    It must not pass for a parameter or a tracer.
    """
    for name, content in top.content.items():
        for key in _RUN_KEYS:
            if isinstance(content, dict) and key in content and key not in top.content:
                raise top.table(name).error(f"Move {key!r} above the first [table].", key)


def _transport(top: Table, numbers: Numbers) -> dict[str, Any]:
    with top.blame("geometry"):
        geometry = one_of(
            top.content.get("geometry", "cartesian"), "geometry", ("cartesian", "sphere")
        )
    axes = read_axes(top.table("axes"), numbers, ("lon", "lat") if geometry == "sphere" else ())
    names = [*axes, "t", *numbers.parameters]
    velocity = top.table("velocity")
    velocity.allow(axes, top_level=_KEYS["transport"])
    problem: dict[str, Any] = {
        "axes": axes,
        "geometry": geometry,
        "velocity": read_fields(velocity, names),
    }
    for key in ("initial", "inflow"):
        if names_tracers(top.content.get(key)):
            problem[key] = read_fields(top.table(key), names)
        elif key in top.content:
            problem[key] = read_field(top, key, names)
    if isinstance(problem["initial"], dict) and isinstance(problem.get("inflow"), dict):
        top.table("inflow").allow([*problem["initial"], *{"density"} & top.content.keys()])
    if "density" in top.content:
        problem["density"] = read_field(top, "density", names)
    if "start" in top.content:
        problem["start"] = top.content["start"]
    return problem


def _vlasov(top: Table, numbers: Numbers) -> dict[str, Any]:
    axes = {key: read_axes(top.table(key), numbers) for key in ("space", "velocity")}
    names = [*axes["space"], *axes["velocity"], *numbers.parameters]
    return axes | {"initial": read_field(top, "initial", names)}


def _scheme(top: Table, numbers: Numbers) -> dict[str, Any]:
    table = top.table("scheme")
    table.allow(_SCHEME_KEYS, top_level=_KEYS["transport"])
    scheme = dict(table.content)
    if "dt" in scheme:
        scheme["dt"] = table.read("dt", numbers.interval)
    if isinstance(scheme.get("bounds"), list):
        scheme["bounds"] = tuple(scheme["bounds"])
    return scheme
