"""This project's own entries in the race, with the default RK method, splitting and slopes."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from runtime import Axis, Problem, Scheme, solve
from runtime.paper import swirl

from .problems import Case
from .race import Contestant, Outcome, Setting

_LADDER = (8, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 128, 160)


def swirl_problem(cells: int, initial: Any = swirl.bell, velocity: Any = swirl.VELOCITY) -> Problem:
    return Problem(dict.fromkeys("xy", Axis(-math.pi, math.pi, cells)), velocity, initial)


def _run(case: Case, cells: int, k: int, cfl: float, **settings: Any) -> Outcome:
    steps = math.ceil(case.until * cells / cfl)  # Even steps. A unit of time is `cells` in CFL.
    scheme = Scheme(k=k, dt=case.until / steps, **settings)
    solution = solve(swirl_problem(cells, case.initial), scheme, until=case.until, threads=1)
    return Outcome(solution, solution.stats.seconds, cells * (k + 1))


def _settings(case: Case, method: str) -> Sequence[Setting]:
    run = partial(_run, method=method, limiter="positivity" if case.limited else None)
    return [
        Setting(f"k = {k}, CFL {cfl}", _LADDER, partial(run, k=k, cfl=cfl))
        for k in ((2, 3, 4) if case.limited else (4, 5, 6, 7))
        for cfl in ((10, 20, 40) if case.limited else (2.5, 3.5, 5, 7))
    ]


GEL_DG = Contestant("GEL DG", partial(_settings, method="gel"))
EL_DG = Contestant("EL DG", partial(_settings, method="el"))
