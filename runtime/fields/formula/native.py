"""Compiles a formula into the row and point functions of source.h."""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ..sizes import MEMO_ROWS
from .formula import Formula
from .program import Program, Value, Varies

# Past this many calls, inlining them costs seconds of compiling and gains little.
_MOST_INLINED_CALLS = 24
# These run twice as fast on several vectors at once (see vecmath.h), at five times the code.
_INTERLEAVED = ("sin", "cos")
_MOST_INTERLEAVED_STEPS = 60


@dataclass(frozen=True)
class NativeFormula:
    """Addresses of a RowFunction and a PointFunction, whose data are the parameters' values."""

    rows: int
    points: int


def compile_formula(
    formula: Formula, axes: Sequence[str], along: int, parameters: Sequence[str]
) -> NativeFormula:
    """Rows run along `axes[along]`. The data are doubles, in the order of `parameters`."""
    library = _loader(formula, tuple(axes), along, tuple(parameters))()  # It is never unloaded.
    return NativeFormula(_address(library.formula_rows), _address(library.formula_points))


@lru_cache(maxsize=256)  # A small run would spend a tenth of its time here.
def _loader(
    formula: Formula, axes: Sequence[str], along: int, parameters: Sequence[str]
) -> Callable[[], ctypes.CDLL]:
    from ...build import template_loader

    return template_loader("sources/formula.c.j2", _context(formula, axes, along, parameters))


def _address(function: Any) -> int:
    return ctypes.c_size_t.from_buffer(function).value


def _from_alone(program: Program, coordinate: Value) -> set[Value]:
    """The values that vary with this coordinate and no other."""
    alone = {coordinate}
    for step in program.steps:
        moving = {value for value in step.operands if value.varies > Varies.BY_CALL}
        if moving and moving <= alone and step.value.type == "vec":
            alone.add(step.value)
    return alone


def _memo(program: Program, position: Value) -> dict[str, Any]:
    """Splits the inner steps into those on the position alone, which a memo keeps, and the rest."""
    alone = _from_alone(program, position)
    inner = [step for step in program.steps if step.value.varies == Varies.BY_POINT]
    first = [step for step in inner if step.value in alone]
    rest = [step for step in inner if step.value not in alone]
    kept = {program.result}.union(*(step.operands for step in rest)) & alone - {position}
    worthwhile = len(kept) <= MEMO_ROWS and any(step.function for step in first)
    return {"memo": sorted(kept) if worthwhile else [], "memo_steps": first, "after_memo": rest}


def _context(
    formula: Formula, axes: Sequence[str], along: int, parameters: Sequence[str]
) -> dict[str, Any]:
    """What the template needs. Inputs are named by position, so users' names stay out of C."""
    coordinates = {
        name: Value(f"x{i}", Varies.BY_POINT if i == along else Varies.BY_ROW)
        for i, name in enumerate([*axes, "t"])
    }
    constants = {name: Value(f"p{i}", Varies.BY_CALL) for i, name in enumerate(parameters)}
    program = Program(formula.root, constants | coordinates)
    steps = {varies: [s for s in program.steps if s.value.varies == varies] for varies in Varies}
    inner = {program.result}.union(*(step.operands for step in steps[Varies.BY_POINT]))
    inline = sum(bool(step.function) for step in program.steps) <= _MOST_INLINED_CALLS
    inner_functions = [step.function for step in steps[Varies.BY_POINT]]
    interleave = inline and len(inner_functions) <= _MOST_INTERLEAVED_STEPS
    timed = _from_alone(program, coordinates["t"])
    varying = steps[Varies.BY_ROW] + steps[Varies.BY_POINT]
    return _memo(program, coordinates[axes[along]]) | {
        "along": along,
        "time": len(axes),
        "coordinates": [i for i, name in enumerate(coordinates) if name in formula.names],
        "parameters": [i for i, name in enumerate(parameters) if name in formula.names],
        "call_steps": steps[Varies.BY_CALL],
        "row_steps": steps[Varies.BY_ROW],
        "point_steps": steps[Varies.BY_POINT],
        "time_steps": [step for step in varying if step.value in timed],
        "after_time": [step for step in varying if step.value not in timed],
        "row_constants": sorted(value for value in inner if value.varies == Varies.BY_ROW),
        "result": program.result,
        "inline": inline,
        "interleaved": [name for name in _INTERLEAVED if interleave and name in inner_functions],
    }
