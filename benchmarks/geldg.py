"""This project's own entries in the race."""

import math
import time
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

from runtime import Axis, Gridded, Problem, Scheme, solve
from runtime.paper import swirl

from . import plume
from .problems import Case
from .race import Contestant, Outcome, Setting

_LADDER = (6, 8, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128, 160)
_SHAPES_LADDER = (48, 64, 96, 128, 160, 200)
_PLUME_LADDER = (48, 64, 80, 96, 112, 128, 144, 160, 192, 256, 360, 480)  # Round the globe.
# Degrees and CFL numbers. The default RK method, slopes and splitting do best on smooth data.
_SMOOTH = {"gel": ((4, 5, 6), (2.5, 3.5, 5)), "el": ((5, 6, 7), (3, 4, 4.5, 6))}
# The degree, the steps, and a cell's width over its height: a jet draws the plume out eastward.
_PLUME = {
    "gel": ((3, 24, 3), (3, 36, 3), (5, 32, 3)),
    "el": (
        *product((3, 4, 5), (24, 32), (3,)),
        (3, 24, 2.5),
        (3, 32, 2.5),
        (3, 36, 2.5),
        (3, 36, 3),
    ),
}


def swirl_problem(cells: int, initial: Any = swirl.bell, velocity: Any = swirl.VELOCITY) -> Problem:
    return Problem(dict.fromkeys("xy", Axis(-math.pi, math.pi, cells)), velocity, initial)


def _run(case: Case, cells: int, k: int, cfl: float | None, **settings: Any) -> Outcome:
    # Even steps. A unit of time is `cells` in CFL.
    dt = case.until / math.ceil(case.until * cells / cfl) if cfl else None
    scheme = Scheme(k=k, dt=dt, limiter="positivity" if case.limited else None, **settings)
    solution = solve(swirl_problem(cells, case.initial), scheme, until=case.until, threads=1)
    return Outcome(solution, solution.stats.seconds, cells * (k + 1))


def _run_plume(
    case: plume.Plume, cells: int, steps: int | None = None, aspect: float = 1, **settings: Any
) -> Outcome:
    rows = round(aspect * cells * plume.WALL / 180)
    axes = {"lon": Axis(0, 360, cells), "lat": Axis(-plume.WALL, plume.WALL, rows, "wall")}
    wind = {"lon": Gridded(case.wind, "u"), "lat": Gridded(case.wind, "v")}
    problem = Problem(axes, wind, plume.INITIAL, geometry="sphere")
    scheme = Scheme(dt=plume.UNTIL / steps if steps else None, **settings)
    solution = solve(problem, scheme, until=plume.UNTIL, threads=1)
    end = time.perf_counter()  # As for the particles, the binning is not timed.
    masses = plume.box_masses(solution, (cells, rows), scheme.k)
    nodes = cells * (scheme.k + 1)
    return Outcome(masses, solution.stats.seconds, nodes, time.perf_counter() - end)


def _settings(case: Case | plume.Plume, method: str) -> Sequence[Setting]:
    # Where the mesh's error leads, Strang's splitting is enough, and sweeps the least.
    if isinstance(case, plume.Plume):
        run = partial(_run_plume, method=method, splitting="strang")
        return [
            Setting(
                f"k = {k}, Strang, {steps} steps, cells {aspect}:1",
                _PLUME_LADDER,
                partial(run, k=k, steps=steps, aspect=aspect),
            )
            for k, steps, aspect in _PLUME[method]
        ]
    if case.limited:
        run = partial(_run, method=method, splitting="strang", cfl=10)
        return [Setting(f"k = {k}, Strang", _SHAPES_LADDER, partial(run, k=k)) for k in (2, 3)]
    return [
        Setting(f"k = {k}, CFL {cfl}", _LADDER, partial(_run, k=k, cfl=cfl, method=method))
        for k, cfl in product(*_SMOOTH[method])
    ]


def _defaults(case: Case | plume.Plume) -> Sequence[Setting]:
    label = "k = 3, automatic step"
    if isinstance(case, plume.Plume):
        return [Setting(label, (180, 270, 360, 450, 540, 720), _run_plume)]
    ladder = _SHAPES_LADDER if case.limited else _LADDER
    return [Setting(label, ladder, partial(_run, k=3, cfl=None))]


GEL_DG = Contestant("GEL DG", partial(_settings, method="gel"))
EL_DG = Contestant("EL DG", partial(_settings, method="el"))
DEFAULTS = Contestant("GEL DG, defaults", _defaults)
ENTRIES = (GEL_DG, EL_DG, DEFAULTS)
BEST = "geldg, at its best"
