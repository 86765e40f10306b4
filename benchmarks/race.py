"""Runs contestants up their ladders of resolution, within a budget of time."""

import importlib.util
import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from runtime.paper.swirl import Field

from .problems import CASES, Case
from .results import Run, select

_REPEATS = 7
_REPEAT_SECONDS = 8.0  # A run is not repeated once it has stepped for this long in all.
_NOISE = 1.7  # A run this many times slower than a better one cannot be on the front.


class Outcome(NamedTuple):
    solution: Field | np.ndarray  # A callable, or an array like Case.grid_values.
    seconds: float  # Stepping only.
    nodes: int  # Unknowns along one axis.


class Setting(NamedTuple):
    label: str
    ladder: Sequence[int]  # Cells along one axis, rising.
    run: Callable[[Case, int], Outcome]


class Contestant(NamedTuple):
    name: str
    settings: Callable[[Case], Sequence[Setting]]
    requires: str | None = None  # A package without which it is skipped.


@dataclass
class _Climb:
    """One setting's way up its ladder."""

    case: Case
    contestant: str
    setting: Setting
    rungs: list[int]
    runs: list[Run] = field(default_factory=list)

    @property
    def forecast(self) -> float:
        """Seconds for the next rung: the work grows as cells² times steps."""
        if not self.runs:
            return 0.0
        return self.runs[-1].seconds * (self.rungs[0] / self.runs[-1].cells) ** 3

    def can_help(self, runs: Iterable[Run]) -> bool:
        """False at the top, or when the contestant has met every target in less time."""
        goal = min(self.case.targets, default=0.0)
        own = select(runs, self.case, self.contestant)
        return bool(self.rungs) and not any(
            run.error <= goal and (run in self.runs or _NOISE * run.seconds < self.forecast)
            for run in own
        )


def race(
    contestants: Iterable[Contestant],
    cases: Sequence[Case] = CASES,
    *,
    budget: float = 330.0,
    quick: bool = False,
) -> list[Run]:
    """Run the cheapest waiting rung, again and again, for about `budget` seconds, then repeat.

    Every ladder's first rung runs whatever the budget. A quick race takes only each contestant's
    first setting, up to its second rung.
    """
    deadline = time.perf_counter() + budget
    settings, rungs = (1, 2) if quick else (None, None)
    climbs = [
        _Climb(case, contestant.name, setting, list(setting.ladder[:rungs]))
        for contestant in filter(_is_installed, contestants)
        for case in cases
        for setting in contestant.settings(case)[:settings]
    ]
    runs: list[Run] = []
    repeat: dict[Run, Callable[[], Outcome]] = {}
    while climbs := [climb for climb in climbs if climb.can_help(runs)]:
        climb = min(climbs, key=lambda climb: climb.forecast / climb.case.weight)
        if climb.runs and time.perf_counter() + climb.forecast > deadline:
            _say(f"Out of time for {climb.case.name}: {climb.contestant}, {climb.setting.label}.")
            climb.rungs.clear()
            continue
        run = _measure(climb, climb.rungs.pop(0))
        _say(
            f"{run.case}: {run.contestant}, {run.setting}, {run.cells}²: "
            f"error {run.error:.2e} in {run.seconds:.3g} s"
        )
        if math.isfinite(run.error):
            climb.runs.append(run)
            runs.append(run)
            repeat[run] = partial(climb.setting.run, climb.case, run.cells)
        else:
            climb.rungs.clear()
    return runs if quick else _timed_in_turn(repeat)


def _timed_in_turn(repeat: dict[Run, Callable[[], Outcome]]) -> list[Run]:
    """Gives the contenders the median of several times. A slow spell falls on all alike."""
    times = {run: [run.seconds] for run in repeat}
    contenders = [run for run in repeat if not any(_outclasses(other, run) for other in repeat)]
    for number in range(1, _REPEATS):
        _say(f"Timing {len(contenders)} runs again, {number} of {_REPEATS - 1}.")
        for run in contenders:
            if sum(times[run]) < _REPEAT_SECONDS:
                times[run].append(repeat[run]().seconds)
    return [replace(run, seconds=median(seconds)) for run, seconds in times.items()]


def _outclasses(run: Run, other: Run) -> bool:
    is_rival = (run.case, run.contestant) == (other.case, other.contestant)
    return is_rival and run.error <= other.error and _NOISE * run.seconds < other.seconds


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _is_installed(contestant: Contestant) -> bool:
    if contestant.requires is None or importlib.util.find_spec(contestant.requires):
        return True
    _say(f"Skipping {contestant.name}: it needs {contestant.requires}. Install geldg[peers].")
    return False


def _measure(climb: _Climb, cells: int) -> Run:
    start = time.perf_counter()
    outcome = climb.setting.run(climb.case, cells)
    setup = time.perf_counter() - start - outcome.seconds
    error = climb.case.error(outcome.solution, outcome.nodes)
    label = climb.setting.label
    return Run(climb.case.name, climb.contestant, label, cells, error, outcome.seconds, setup)
