"""The runs of a race: their file, their Pareto fronts, and the table of times to given errors."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .problems import CASES, SHAPE_CELLS, Case


@dataclass(frozen=True)
class Run:
    case: str
    contestant: str
    setting: str
    cells: int
    error: float
    seconds: float
    setup_seconds: float  # All but the stepping, in the first repeat: compiling too.


class Timing(NamedTuple):
    seconds: float
    extrapolated: bool = False
    at_most: bool = False  # Even the quickest run was more accurate than asked.


def select(runs: Iterable[Run], case: Case, contestant: str) -> list[Run]:
    return [run for run in runs if (run.case, run.contestant) == (case.name, contestant)]


def contestants_in(runs: Iterable[Run]) -> list[str]:
    return list(dict.fromkeys(run.contestant for run in runs))


def pareto_front(runs: Iterable[Run]) -> list[Run]:
    """The runs that no other beats in both time and error, quickest first."""
    front: list[Run] = []
    for run in sorted(runs, key=lambda run: (run.seconds, run.error)):
        if not front or run.error < front[-1].error:
            front.append(run)
    return front


def time_to(error: float, runs: Sequence[Run]) -> Timing | None:
    """One contestant's least time to an error, by log-log interpolation along each ladder.

    Only if no run reached the error are the ladders' last two rungs extrapolated.
    """
    ladders = [
        pareto_front(run for run in runs if run.setting == setting)
        for setting in {run.setting for run in runs}
    ]
    timings = [
        Timing(ladder[0].seconds, at_most=ladder[0].error < error)
        for ladder in ladders
        if ladder[0].error <= error
    ] + [
        Timing(_along(coarse, fine, error))
        for ladder in ladders
        for coarse, fine in pairwise(ladder)
        if fine.error <= error < coarse.error
    ]
    extrapolations = (
        Timing(_along(ladder[-2], ladder[-1], error), extrapolated=True)
        for ladder in ladders
        if len(ladder) > 1
    )
    return min(timings or extrapolations, default=None)


def table(runs: Sequence[Run], reference: str) -> str:
    """Markdown: seconds to each target, and their ratios to the reference contestant's."""
    names = contestants_in(runs)
    rows = [["problem", "error", *names], ["---"] * (len(names) + 2)]
    for case in CASES:
        for error, note in _targets(case, runs, reference):
            timings = {name: time_to(error, select(runs, case, name)) for name in names}
            base = timings.get(reference)
            cells = [_cell(timings[name], None if name == reference else base) for name in names]
            if any(timings.values()):
                rows.append([case.name, f"{case.norm} {error:.3g}{note}", *cells])
    setups = [max(run.setup_seconds for run in runs if run.contestant == name) for name in names]
    rows.append(["longest set-up and compile, left out", "", *(f"{s:.2g} s" for s in setups)])
    legend = (
        f"Stepping time on one thread; in brackets, over that of {reference}. "
        "* rests on an extrapolation. ≤: the quickest run was already more accurate."
    )
    return "\n".join([*(f"| {' | '.join(row)} |" for row in rows), "", legend])


def save(runs: Iterable[Run], path: str | Path) -> None:
    Path(path).write_text(json.dumps([asdict(run) for run in runs], indent=1) + "\n")


def load(path: str | Path) -> list[Run]:
    return [Run(**fields) for fields in json.loads(Path(path).read_text())]


def _along(coarse: Run, fine: Run, error: float) -> float:
    share = math.log(error / coarse.error) / math.log(fine.error / coarse.error)
    # Two nearly equal errors can extrapolate past the largest float.
    with np.errstate(over="ignore"):
        return float(coarse.seconds * np.power(fine.seconds / coarse.seconds, share))


def _targets(case: Case, runs: Sequence[Run], reference: str) -> list[tuple[float, str]]:
    """The case's own errors, or each limited peer's best on the grid that judges the shapes."""
    targets = [(error, "") for error in case.targets]
    for name in contestants_in(runs):
        errors = [run.error for run in select(runs, case, name) if run.cells == SHAPE_CELLS]
        if case.limited and errors and name != reference:
            targets.append((min(errors), f" ({name} at {SHAPE_CELLS}²)"))
    return targets


def _digits(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def _cell(timing: Timing | None, base: Timing | None) -> str:
    if timing is None:
        return "-"
    text = f"{'≤ ' * timing.at_most}{_digits(timing.seconds)} s{'*' * timing.extrapolated}"
    if base is None:
        return text
    return f"{text} ({_digits(timing.seconds / base.seconds)}×{'*' * base.extrapolated})"
