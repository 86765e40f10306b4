"""This project's own entries in the race, with the default RK method, splitting and slopes."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from runtime import Axis, Gridded, Problem, Scheme, solve
from runtime.paper import swirl

from . import plume
from .problems import Case
from .race import Contestant, Outcome, Setting

_LADDER = (8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128, 160)
_PLUME_LADDER = (90, 135, 162, 198, 243, 297, 360, 450, 540, 675)  # Round the globe.
# Degrees, and steps in hours. On the plume, the two methods differ little.
_PLUME_SETTINGS = {
    "gel": ((5, 15), (5, 20), (4, 15), (5, None), (4, None)),
    "el": ((5, 15), (4, 15)),
}


def swirl_problem(cells: int, initial: Any = swirl.bell, velocity: Any = swirl.VELOCITY) -> Problem:
    return Problem(dict.fromkeys("xy", Axis(-math.pi, math.pi, cells)), velocity, initial)


def _run(case: Case, cells: int, k: int, cfl: float | None, **settings: Any) -> Outcome:
    # Even steps. A unit of time is `cells` in CFL.
    dt = case.until / math.ceil(case.until * cells / cfl) if cfl else None
    scheme = Scheme(k=k, dt=dt, limiter="positivity" if case.limited else None, **settings)
    solution = solve(swirl_problem(cells, case.initial), scheme, until=case.until, threads=1)
    return Outcome(solution, solution.stats.seconds, cells * (k + 1))


def _run_plume(case: plume.Plume, cells: int, hours: float | None, **settings: Any) -> Outcome:
    band = Axis(-plume.WALL, plume.WALL, cells * plume.WALL // 180, "wall")
    wind = {"lon": Gridded(case.wind, "u"), "lat": Gridded(case.wind, "v")}
    axes = {"lon": Axis(0, 360, cells), "lat": band}
    problem = Problem(axes, wind, plume.INITIAL, geometry="sphere")
    scheme = Scheme(dt=3600 * hours if hours else None, **settings)
    solution = solve(problem, scheme, until=plume.UNTIL, threads=1)
    return Outcome(solution, solution.stats.seconds, cells * (scheme.k + 1))


def _ladder(case: Case) -> Sequence[int]:
    return (48, 64, 96, 128, 160, 200) if case.limited else _LADDER


def _settings(case: Case | plume.Plume, method: str) -> Sequence[Setting]:
    if isinstance(case, plume.Plume):
        run = partial(_run_plume, method=method)
        return [
            Setting(
                f"k = {k}, {f'{hours} h' if hours else 'automatic step'}",
                _PLUME_LADDER,
                partial(run, k=k, hours=hours),
            )
            for k, hours in _PLUME_SETTINGS[method]
        ]
    degrees = (2, 3) if case.limited else (4, 5, 6) if method == "gel" else (5, 6, 7)
    return [
        Setting(f"k = {k}, CFL {cfl}", _ladder(case), partial(_run, k=k, cfl=cfl, method=method))
        for k in degrees
        for cfl in ((20, 40) if case.limited else (2.5, 3.5, 5, 7))
    ]


def _defaults(case: Case | plume.Plume) -> Sequence[Setting]:
    label = "k = 3, automatic step"
    if isinstance(case, plume.Plume):
        return [Setting(label, _PLUME_LADDER, partial(_run_plume, hours=None))]
    return [Setting(label, _ladder(case), partial(_run, k=3, cfl=None))]


GEL_DG = Contestant("GEL DG", partial(_settings, method="gel"))
EL_DG = Contestant("EL DG", partial(_settings, method="el"))
DEFAULTS = Contestant("GEL DG, defaults", _defaults)
