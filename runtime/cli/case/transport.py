"""The keys of a transport case."""

import re
from collections.abc import Sequence
from typing import Any

from ...equations.setup import Definition
from ...equations.transport import define
from ...model.numbers import Numbers
from ...model.problem import DENSITY, UNNAMED, Problem
from ...model.release import Release
from ...support.checks import option
from ...support.errors import warn
from .fields import names_tracers, read_axes, read_field, read_fields
from .kind import COMMON_KEYS, Kind
from .releases import read_releases
from .table import Table

_TERMS = ("source", "releases", "diffusion")
_KEYS = ("geometry", "start", "inflow", "velocity", "axes", "density", *_TERMS)


def _read(top: Table, numbers: Numbers) -> dict[str, Any]:
    with top.blame("geometry"):
        geometry = option(
            top.content.get("geometry", "cartesian"), "geometry", ("cartesian", "sphere")
        )
    angles = ("lon", "lat") if geometry == "sphere" else ()
    axes = read_axes(top.table("axes"), numbers, angles)
    names = [*axes, "t", *numbers.parameters]
    velocity = top.table("velocity")
    top_level = (*COMMON_KEYS, *_KEYS)
    velocity.allow(axes, top_level)
    problem: dict[str, Any] = {
        "axes": axes,
        "geometry": geometry,
        "velocity": read_fields(velocity, names, sums=True),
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
    tracers = list(problem["initial"]) if isinstance(problem["initial"], dict) else [UNNAMED]
    in_sources = [*names, *tracers, *{DENSITY} & top.content.keys()]
    for key, keys, known in (("source", tracers, in_sources), ("diffusion", axes, names)):
        if names_tracers(top.content.get(key)):
            top.table(key).allow(keys, top_level)
            problem[key] = read_fields(top.table(key), known, sums=key == "source")
        elif key in top.content:
            problem[key] = read_field(top, key, known, sums=key == "source")
        elif key in numbers.parameters and len(re.findall(rf"\b{key}\b", top.text)) == 1:
            # Released case files may have such a parameter, so it cannot be refused.
            warn(f"Nothing uses the parameter {key!r}. Move it above the first [table].")
    if "releases" in top.content:
        problem["releases"] = read_releases(top, numbers, angles, top_level)
    return problem


def _define(releases: Sequence[dict[str, Any]] = (), **given: Any) -> Definition:
    return define(Problem(**given, releases=[Release(**release) for release in releases]))


KIND = Kind("transport", _KEYS, ("velocity", "axes"), _read, _define)
