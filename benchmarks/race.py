"""Runs contestants up their ladders of resolution, and times each whole call once it is warm."""

import importlib.util
import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from statistics import median
from typing import Any, NamedTuple

from .problems import CASES
from .results import Course, Run, contestants_in, select, time_to

_REPEATS = 7
_REPEAT_SECONDS = 1.2  # A run is not repeated once it has taken this long in all.
_NOISE = 1.4  # A run this many times slower than another cannot be the quicker.
_STALLED = 0.8  # An error that a finer mesh does not cut to this share is the step's.


class Outcome(NamedTuple):
    solution: Any  # Whatever the case's `error` takes.
    seconds: float  # Stepping only.
    nodes: int  # Unknowns along one axis.
    excused: float = 0.0  # Seconds of the call that a user need not pay again, such as compiling.


class Setting(NamedTuple):
    label: str
    ladder: Sequence[int]  # Cells along one axis, rising.
    run: Callable[[Any, int], Outcome]  # Takes a case and the cells. All of it is timed.


class Contestant(NamedTuple):
    name: str
    settings: Callable[[Any], Sequence[Setting]]
    requires: str | None = None  # A package without which it is skipped.


@dataclass
class _Climb:
    """One setting's way up its ladder."""

    case: Course
    contestant: str
    setting: Setting
    rungs: list[int]
    runs: list[Run] = field(default_factory=list)

    def forecast(self) -> float:
        """Seconds for the next rung: the work grows as cells² times steps."""
        if not self.runs:
            return 0.0
        last = self.runs[-1]
        return last.seconds + last.stepping * ((self.rungs[0] / last.cells) ** 3 - 1)

    def can_help(self, runs: Iterable[Run]) -> bool:
        """False at the top, at the goal, or where its contestant's other settings must win."""
        if not self.rungs or not self.runs:
            return bool(self.rungs)
        goal, last = min(self.case.targets, default=0.0), self.runs[-1]
        own = select(runs, self.case, self.contestant)
        # The times between the last rung and the next are interpolated, so they can be no less.
        is_too_late = any(run.error <= goal and _NOISE * run.seconds < last.seconds for run in own)
        is_stalled = len(self.runs) > 2 and last.error > _STALLED**2 * self.runs[-3].error
        is_beaten = any(2 * run.error < last.error and run.seconds < last.seconds for run in own)
        return not (last.error <= goal or is_too_late or (is_stalled and is_beaten))


def race(
    contestants: Iterable[Contestant],
    cases: Sequence[Course] = CASES,
    *,
    budget: float = 100.0,
    quick: bool = False,
) -> list[Run]:
    """Runs the cheapest waiting rung, again and again, for about `budget` seconds, then repeats.

    Every ladder's first rung runs twice whatever the budget, to compile and then to be timed. A
    quick race takes only each contestant's first setting, up to its second rung.
    """
    settings, rungs = (1, 2) if quick else (None, None)
    climbs = [
        _Climb(case, contestant.name, setting, list(setting.ladder[:rungs]))
        for contestant in filter(_is_installed, contestants)
        for case in cases
        for setting in contestant.settings(case)[:settings]
    ]
    for climb in climbs:
        climb.setting.run(climb.case, climb.rungs[0])
    deadline = time.perf_counter() + budget
    runs: list[Run] = []
    repeat: dict[Run, Callable[[], tuple[Outcome, float]]] = {}
    while climbs := [climb for climb in climbs if climb.can_help(runs)]:
        climb = min(climbs, key=lambda climb: climb.forecast() / climb.case.weight)
        case, label = climb.case, climb.setting.label
        if climb.runs and not quick and time.perf_counter() + climb.forecast() > deadline:
            _say(f"Out of time for {case.name}: {climb.contestant}, {label}.")
            climb.rungs.clear()
            continue
        expected, cells = climb.forecast(), climb.rungs.pop(0)
        call = partial(_timed, climb.setting, case, cells)
        outcome, seconds = call()
        if climb.runs and 2 * expected < seconds:  # A slow spell would end this ladder.
            outcome, seconds = min((outcome, seconds), call(), key=lambda timed: timed[1])
        error = case.error(outcome.solution, outcome.nodes)
        _say(f"{case.name}: {climb.contestant}, {label}, {cells}: {error:.2e} in {seconds:.3g} s")
        if math.isfinite(error):
            run = Run(case.name, climb.contestant, label, cells, error, seconds, outcome.seconds)
            climb.runs.append(run)
            runs.append(run)
            repeat[run] = call
        else:
            climb.rungs.clear()
    return runs if quick else _timed_in_turn(repeat, _contenders(runs, cases))


def _timed(setting: Setting, case: Course, cells: int) -> tuple[Outcome, float]:
    start = time.perf_counter()
    outcome = setting.run(case, cells)
    return outcome, time.perf_counter() - start - outcome.excused


def _contenders(runs: Sequence[Run], cases: Sequence[Course]) -> list[Run]:
    """The runs that a time to a target may rest on: those on both sides of it, on quick ladders."""
    found: set[Run] = set()
    for case, name in product(cases, contestants_in(runs)):
        own = select(runs, case, name)
        for goal, label in product(case.targets, {run.setting for run in own}):
            ladder = [run for run in own if run.setting == label]
            best, timing = time_to(goal, own), time_to(goal, ladder)
            if best and timing and timing.seconds < _NOISE * best.seconds:
                after = next((i for i, run in enumerate(ladder) if run.error <= goal), None)
                found.update(
                    ladder[-2:] if after is None else ladder[max(after - 1, 0) : after + 1]
                )
    return [run for run in runs if run in found]


def _timed_in_turn(
    repeat: dict[Run, Callable[[], tuple[Outcome, float]]], contenders: Sequence[Run]
) -> list[Run]:
    """Gives the contenders the median of several times. A slow spell falls on all alike."""
    whole = {run: [run.seconds] for run in repeat}
    stepping = {run: [run.stepping] for run in repeat}
    _say(f"Timing {len(contenders)} runs again.")
    for _ in range(1, _REPEATS):
        for run in contenders:
            if sum(whole[run]) < _REPEAT_SECONDS:
                outcome, seconds = repeat[run]()
                whole[run].append(seconds)
                stepping[run].append(outcome.seconds)
    return [replace(r, seconds=median(whole[r]), stepping=median(stepping[r])) for r in repeat]


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _is_installed(contestant: Contestant) -> bool:
    if contestant.requires is None or importlib.util.find_spec(contestant.requires):
        return True
    _say(f"Skipping {contestant.name}: it needs {contestant.requires}. Install geldg[peers].")
    return False
