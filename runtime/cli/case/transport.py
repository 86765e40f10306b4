"""The keys of a transport case."""

from typing import Any

from ...equations.transport import define
from ...model.numbers import Numbers
from ...model.problem import Problem
from ...support.checks import one_of
from .fields import names_tracers, read_axes, read_field, read_fields
from .kind import COMMON_KEYS, Kind
from .table import Table

_KEYS = ("geometry", "start", "inflow", "velocity", "axes", "density")


def _read(top: Table, numbers: Numbers) -> dict[str, Any]:
    with top.blame("geometry"):
        geometry = one_of(
            top.content.get("geometry", "cartesian"), "geometry", ("cartesian", "sphere")
        )
    axes = read_axes(top.table("axes"), numbers, ("lon", "lat") if geometry == "sphere" else ())
    names = [*axes, "t", *numbers.parameters]
    velocity = top.table("velocity")
    velocity.allow(axes, top_level=(*COMMON_KEYS, *_KEYS))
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


KIND = Kind(
    "transport", _KEYS, ("velocity", "axes"), _read, lambda **given: define(Problem(**given))
)
