"""The runs of a race: their file, their Pareto fronts, and the table of times to given errors."""

import json
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from .problems import CASES


class Course(Protocol):
    """A problem to be raced."""

    @property
    def name(self) -> str: ...
    @property
    def norm(self) -> str: ...
    @property
    def targets(self) -> tuple[float, ...]:
        """The errors at which times are compared."""

    @property
    def weight(self) -> float:
        """How much longer its runs may last than those of another in the same race."""

    def error(self, solution: Any, nodes: int, /) -> float: ...


@dataclass(frozen=True)
class Run:
    case: str
    contestant: str
    setting: str
    cells: int
    error: float
    seconds: float  # The whole call.
    stepping: float


class Timing(NamedTuple):
    seconds: float
    extrapolated: bool = False
    at_most: bool = False  # Even the quickest run was more accurate than asked.


def select(runs: Iterable[Run], case: Course, contestant: str) -> list[Run]:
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


def stepping_alone(runs: Iterable[Run], contestant: str) -> list[Run]:
    """One contestant's runs again, as if they had no set-up."""
    name = f"{contestant}, stepping alone"
    own = (run for run in runs if run.contestant == contestant)
    return [replace(run, contestant=name, seconds=run.stepping) for run in own]


def as_one(runs: Iterable[Run], contestants: Collection[str], name: str) -> list[Run]:
    """Several contestants' runs again, as the settings of one."""
    own = (run for run in runs if run.contestant in contestants)
    return [replace(r, contestant=name, setting=f"{r.contestant}, {r.setting}") for r in own]


def winners(runs: Sequence[Run], case: Course) -> str:
    """Each contestant's quickest run to the last target, or else its most accurate."""
    goal, lines = min(case.targets, default=0.0), []
    for name in contestants_in(runs):
        run = min(select(runs, case, name), key=lambda run: (max(run.error, goal), run.seconds))
        times = f"{_digits(run.seconds)} s, of which {_digits(run.stepping)} stepping"
        lines.append(f"- {name}: {run.setting}, size {run.cells}: {run.error:.1e} in {times}")
    return "\n".join(lines)


def table(runs: Sequence[Run], reference: str, cases: Sequence[Course] = CASES) -> str:
    """Markdown: seconds to each target, and their ratios to the reference contestant's."""
    names = contestants_in(runs)
    rows = [["problem", "error", *names], ["---"] * (len(names) + 2)]
    for case in cases:
        for error in case.targets:
            timings = {name: time_to(error, select(runs, case, name)) for name in names}
            base = timings.get(reference)
            cells = [_cell(timings[name], None if name == reference else base) for name in names]
            if any(timings.values()):
                rows.append([case.name, f"{case.norm} {error:.3g}", *cells])
    legend = (
        f"The whole warm call, on one thread; in brackets, over that of {reference}. "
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


def _digits(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def _cell(timing: Timing | None, base: Timing | None) -> str:
    if timing is None:
        return "-"
    text = f"{'≤ ' * timing.at_most}{_digits(timing.seconds)} s{'*' * timing.extrapolated}"
    if base is None:
        return text
    return f"{text} ({_digits(timing.seconds / base.seconds)}×{'*' * base.extrapolated})"
