"""The keys of a case file, and the Case that they make."""

import os
from collections.abc import Collection
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ...model.numbers import Numbers, distinct_times, multiples
from ...model.scheme import Scheme
from ...results.output.coordinates import Origin
from ...support.checks import one_of
from . import document
from .identity import identify
from .kind import COMMON_KEYS
from .kinds import KINDS
from .table import Table

_RUN_KEYS = (
    "equation",
    "geometry",
    "until",
    "save_every",
    "save_at",
    "refine",
    "start",
    "initial",
    "inflow",
)
_SCHEME_KEYS = [field.name for field in fields(Scheme)]


@dataclass(frozen=True)
class Case:
    path: Path
    text: str
    kind: str  # The name of a Kind.
    until: float  # Negative for a run that goes back in time.
    save_at: tuple[float, ...]  # In order, from 0 to `until` inclusive.
    time_units: str | None  # "s" if any duration had a unit.
    length_units: str | None  # "m" if any length had a unit.
    problem_arguments: dict[str, Any]
    scheme_arguments: dict[str, Any]
    identity: str  # Changes with the meaning of the case or its data, but not with `until`.
    refine: int = 1  # The output's boxes to a cell, along each axis.


def read_case(path: str | os.PathLike[str]) -> Case:
    path = Path(path)
    text = document.read_text(path)
    top = Table(path, text, document.parse(text, path))
    with top.blame("equation"):
        kind = KINDS[one_of(top.content.get("equation", "transport"), "equation", KINDS)]
    if kind.name == "transport" and "space" in top.content:
        raise top.error('[space] needs equation = "vlasov-poisson". Else, name it [axes].', "space")
    top.allow(keys := (*COMMON_KEYS, *kind.keys))
    _check_none_misplaced(top)
    top.require("until", "initial", *kind.required)

    numbers = Numbers({})
    parameters = top.table("parameters")
    # A parameter may use those above it.
    for name in parameters.content:
        numbers.parameters = {**numbers.parameters, name: parameters.read(name, numbers.constant)}
    problem = kind.read(top, numbers)
    if numbers.parameters:
        problem["parameters"] = numbers.parameters
    scheme = _scheme(top, numbers, keys)

    until = top.read("until", numbers.time)
    listed = top.read("save_at", numbers.times) if "save_at" in top.content else []
    step = top.read("save_every", numbers.interval) if "save_every" in top.content else None
    with top.blame("save_every"):
        regular = multiples(step, until) if step else []
    with top.blame("save_at"):
        save_at = distinct_times(listed + regular, until)

    if kind.why_no_units and (numbers.time_units or numbers.length_units):
        raise top.error(
            f"{kind.why_no_units} Write times and lengths as plain numbers.", "equation"
        )

    saves: list[object] = [step, sorted(set(listed))]
    with top.blame("refine"):
        refine = Origin(refine=top.content.get("refine", 1)).refine
    saves += [{"refine": refine}] * (refine > 1)  # Left out at 1, so that released hashes hold.
    saves += ["backward"] * (until < 0)
    identity = identify({"kind": kind.name, "problem": problem, "scheme": scheme, "saves": saves})
    units = numbers.time_units, numbers.length_units
    return Case(path, text, kind.name, until, save_at, *units, problem, scheme, identity, refine)


def _check_none_misplaced(top: Table) -> None:
    """In TOML, a key written below a table's header belongs to that table.

    It must not pass for a parameter or a tracer.
    """
    for name, content in top.content.items():
        for key in _RUN_KEYS:
            if isinstance(content, dict) and key in content and key not in top.content:
                raise top.table(name).error(f"Move {key!r} above the first [table].", key)


def _scheme(top: Table, numbers: Numbers, top_level: Collection[str]) -> dict[str, Any]:
    table = top.table("scheme")
    table.allow(_SCHEME_KEYS, top_level=top_level)
    scheme = dict(table.content)
    if "dt" in scheme:
        scheme["dt"] = table.read("dt", numbers.interval)
    if isinstance(scheme.get("bounds"), list):
        scheme["bounds"] = tuple(scheme["bounds"])
    return scheme
