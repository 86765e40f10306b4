"""The axes and the fields of a case file."""

import dataclasses
import glob
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...domain.axis import Axis
from ...fields.formula import parse
from ...fields.gridded import Gridded
from ...fields.gridded.description import find_files
from ...model.numbers import Numbers
from ...support.checks import finite_number
from ...support.errors import InputError
from ...support.units import quantity
from .table import Table

Field = float | str | Gridded | list["Field"]
_GRIDDED_KEYS = [field.name for field in dataclasses.fields(Gridded)]
_SUFFIXES = (".nc", ".grib", ".grib2", ".grb", ".grb2")
_EVEN_KEYS = ("lo", "hi", "cells")


def read_axes(table: Table, numbers: Numbers, angles: Collection[str] = ()) -> dict[str, Axis]:
    if not table.content:
        raise table.error("Add an axis, as in x = { lo = 0, hi = 1, cells = 50 }.")
    return {name: _axis(table.table(name), numbers, name in angles) for name in table.content}


def _axis(table: Table, numbers: Numbers, is_angle: bool) -> Axis:
    table.allow([*_EVEN_KEYS, "edges", "boundary"])

    def position(value: object, name: str) -> float:
        if is_angle:
            return numbers.angle(value, name)
        pascals = quantity(value, "Pa") if isinstance(value, str) else None
        return numbers.length(value, name) if pascals is None else pascals

    options = {key: table.content[key] for key in ("boundary",) if key in table.content}
    if "edges" not in table.content:
        table.require(*_EVEN_KEYS)
        lo, hi = table.read("lo", position), table.read("hi", position)
        with table.blame():
            return Axis(lo, hi, table.content["cells"], **options)
    with table.blame("edges"):
        edges = table.content["edges"]
        if not isinstance(edges, list) or any(key in table.content for key in _EVEN_KEYS):
            raise InputError("Give either a list of edges, or lo, hi and cells.")
        return Axis.from_edges([position(edge, "Each edge") for edge in edges], **options)


def read_field(table: Table, key: str, names: Collection[str], sums: bool = False) -> Field:
    """The field at `key`. A formula, in `names`, is parsed here only to place its mistakes.

    With `sums`, it may be a list of fields.
    """
    value = table.content[key]
    if sums and isinstance(value, list):
        alone = (dataclasses.replace(table, content={key: part}) for part in value)
        return [read_field(part, key, names) for part in alone]
    if isinstance(value, dict):
        return _gridded(table.table(key))
    with table.blame(key):
        if isinstance(value, str):
            parse(value, names, key)
            return value
        return finite_number(value, f"{key}, unless it is a formula or a table with `file`,")


def read_fields(table: Table, names: Collection[str], sums: bool = False) -> dict[str, Field]:
    return {key: read_field(table, key, names, sums) for key in table.content}


def names_tracers(value: object) -> bool:
    """Whether `value` is a table of fields by tracer, rather than one field."""
    return isinstance(value, dict) and not (
        value.keys() & {"file", "variable", "select"}
        or any(isinstance(item, str) and item.endswith(_SUFFIXES) for item in value.values())
    )


def _gridded(table: Table) -> Gridded:
    table.allow(_GRIDDED_KEYS)
    table.require("file")
    settings: dict[str, Any] = dict(table.content)
    names = settings["file"] if isinstance(settings["file"], list) else [settings["file"]]
    settings["file"] = [_locate(name, table) for name in names]
    if settings.get("units") == 1:
        settings["units"] = "1"
    with table.blame():
        data = Gridded(**settings)
    with table.blame("file"):
        find_files(data)
    return data


def _locate(name: object, table: Table) -> str:
    """`name` as a path or glob that does not depend on the working directory."""
    if not isinstance(name, str) or not name or min(name) < " ":
        raise table.error(
            f"file must be a path in quotes, written with / and not \\, got {name!r:.80}.", "file"
        )
    folder = table.path.absolute().parent
    portable = os.path.expanduser(name.replace("\\", "/"))
    for path in (folder / name, folder / portable):
        if os.path.exists(path):
            return str(path)
    return str(Path(glob.escape(str(folder))) / portable)
