"""The automatic step against every fixed one, and the estimated error against the true one."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from unittest import mock

import numpy as np

from runtime import AccuracyWarning, Problem, Scheme, Solution, solve
from runtime.stepping.estimate import ErrorEstimate

from .accuracy_problems import Case, cases, long_runs

_POINTS = {1: 4000, 2: 40_000, 3: 20_000}
_AS_ACCURATE = 1.1  # Times the automatic step's error.
_TIMED_SECONDS = 0.15


@dataclass(frozen=True)
class Outcome:
    steps: int
    error: float
    estimate: float
    seconds: float


def measure_of(case: Case) -> Callable[[Solution], float]:
    """The RMS error over the solution's RMS, on points that are spread evenly and in no rows."""
    axes = case.problem.axes
    shares = np.outer(np.sqrt([2, 3, 7])[: len(axes)], np.arange(1, _POINTS[len(axes)])) % 1
    points = [axis.lo + axis.length * s for axis, s in zip(axes.values(), shares, strict=True)]
    on_sphere = case.problem.geometry == "sphere"
    weights = np.cos(np.radians(points[1])) if on_sphere else np.ones_like(points[0])
    exact = case.exact(*points)

    def measure(solution: Solution) -> float:
        values = solution(*points)
        return math.sqrt(weights @ (values - exact) ** 2 / (weights @ values**2))

    return measure


def call(case: Case, steps: int | None) -> tuple[Solution, float]:
    scheme = Scheme(dt=case.until / steps if steps else None, **case.settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        began = time.perf_counter()
        solution = solve(case.problem, scheme, until=case.until, threads=1, progress=False)
        return solution, time.perf_counter() - began


def attempt(case: Case, steps: int | None, measure: Callable[[Solution], float]) -> Outcome:
    solution, seconds = call(case, steps)
    return Outcome(solution.stats.steps, measure(solution), solution.estimated_error(), seconds)


def ladder(case: Case, measure: Callable[[Solution], float], chosen: Outcome) -> list[Outcome]:
    """Fixed steps, from one to twice the automatic number, and on until shorter ones stop gaining.

    Where lines subcycle, the error rests for a while before it falls, so a rest above the automatic
    step's error does not end the search.
    """
    outcomes, steps = [], 1
    while True:
        outcomes.append(attempt(case, steps, measure))
        errors = [outcome.error for outcome in outcomes]
        is_level = errors[-1] > 0.9 * errors[-3:][0]
        is_near = min(errors) < 1.25 * chosen.error or steps > 64 * chosen.steps
        if steps >= 2 * chosen.steps and is_level and is_near:
            return outcomes
        steps = math.ceil(1.4 * steps)


def _best_seconds(case: Case, counts: list[int | None], guess: float) -> np.ndarray:
    rounds = min(max(int(_TIMED_SECONDS / guess), 2), 15)
    return np.min([[call(case, steps)[1] for steps in counts] for _ in range(rounds)], axis=0)


def _cost_of_estimate(problem: Problem, until: float, saves: int) -> str:
    spent, at = [], ErrorEstimate.at

    def timed(self: ErrorEstimate, t: float) -> np.ndarray:
        began = time.perf_counter()
        errors = at(self, t)
        spent.append(time.perf_counter() - began)
        return errors

    with mock.patch.object(ErrorEstimate, "at", timed), warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        times, began = np.linspace(0, until, saves + 1)[1:], time.perf_counter()
        solve(problem, until=until, save_at=times, threads=1, progress=False)
        seconds = time.perf_counter() - began
    return f"{sum(spent) / (seconds - sum(spent)):.1%} of {seconds:.2g} s"


def accuracy(quick: bool) -> Iterator[str]:
    yield (
        "| problem | steps | error | over the least | time over a fixed step's | estimate over "
        "error | the same, fixed steps |\n" + "|---" * 7 + "|"
    )
    for case in islice(cases(), 2 if quick else None):
        measure = measure_of(case)
        call(case, 1)  # Compiles.
        chosen = attempt(case, None, measure)
        fixed = ladder(case, measure, chosen)
        least = min(outcome.error for outcome in fixed)
        rival = next(o for o in fixed if o.error <= max(_AS_ACCURATE * chosen.error, least))
        ours, theirs = _best_seconds(case, [None, rival.steps], chosen.seconds)
        ratios = [outcome.estimate / outcome.error for outcome in fixed]
        yield (
            f"| {case.name} | {chosen.steps} | {chosen.error:.1e} | {chosen.error / least:.2f} | "
            f"{ours / theirs:.1f} | {chosen.estimate / chosen.error:.2f} | "
            f"{min(ratios):.2f} to {max(ratios):.2f} |"
        )
    yield "\n| the estimate adds | with one saved time | with 24 |\n|---|---|---|"
    for name, problem, until in islice(long_runs(), 1 if quick else None):
        _cost_of_estimate(problem, until / 100, 1)  # Compiles.
        end = until / 100 if quick else until
        yield f"| {name} | {' | '.join(_cost_of_estimate(problem, end, n) for n in (1, 24))} |"
