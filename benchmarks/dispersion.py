"""What diffusion and releases cost on one core. Each figure is a ratio, timed in turn."""

import time
import timeit
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from runtime import AccuracyWarning, Problem, Scheme, solve
from runtime.model.release import Release
from runtime.operators.dispersion.diffusion import FrozenDiffusion
from runtime.operators.sweep import Sweep
from runtime.paper import swirl
from runtime.stepping.run import Run

from .costs import in_turn, start
from .geldg import swirl_problem

_FILLED = "2 + sin(x) * cos(y)"  # So that no cell is skipped.
_DIFFUSIVITIES = {
    "constant": 1e-3,
    "varying in space": "1e-3 * (2 + sin(x + y))",
    "varying in space and time": "1e-3 * (2 + sin(x + y - t))",
}


def measure(quick: bool) -> Iterator[str]:
    warnings.simplefilter("ignore", AccuracyWarning)
    cells = 12 if quick else 160
    yield from diffusion(cells, (2,) if quick else (2, 3), rounds=1 if quick else 9)
    yield from releases(cells, 10 if quick else 1000, rounds=1 if quick else 3)


def diffusion(cells: int, degrees: tuple[int, ...], rounds: int) -> Iterator[str]:
    """Both halves of a step's diffusion along an axis, over one of the swirl's sweeps."""
    dt = 2.5 / cells
    for k in degrees:
        for name, diffusivity in _DIFFUSIVITIES.items():
            problem = replace(swirl_problem(cells, _FILLED), diffusion=diffusivity)
            run = start(problem, Scheme(k=k, dt=dt, splitting="strang"), swirl.PERIOD)
            base, *costs = np.transpose([_seconds(run, n * dt, dt) for n in range(rounds)])
            x, y = np.median(costs / base, axis=1)
            yield f"k = {k}, K {name}: {x:.2f} sweeps along x, and {y:.2f} along y"


def _seconds(run: Run, t: float, dt: float) -> list[float]:
    """Of a Strang step's sweep along y, which is whole, and of its diffusion along each axis."""
    seconds = [0.0] * 3
    for operator, *times in run.equation.step.stages(t, t + dt):
        took = timeit.timeit(partial(operator.apply, run.state, *times), number=1)
        if isinstance(operator, FrozenDiffusion):
            seconds[1 + operator.diffusion.along] += took
        elif isinstance(operator, Sweep) and operator.sweeper.along == 1:
            seconds[0] += took
    return seconds


def releases(cells: int, count: int, rounds: int) -> Iterator[str]:
    """The whole call with point releases, over that without, on the swirl at CFL 10."""
    random, until = np.random.default_rng(1), swirl.PERIOD / 4
    places = [dict(zip("xy", at, strict=True)) for at in random.uniform(-3, 3, (count, 2))]
    kinds = {
        "each at its own time": [Release(at, 1, random.uniform(0, until)) for at in places],
        "each lasting the whole run": [Release(at, 1, 0, until) for at in places],
    }
    terms: dict[str, dict[str, Any]] = {
        "": {},
        ", with diffusion and decay": {"diffusion": 1e-2, "source": "-u"},
    }
    for splitting in (None, "strang"):
        scheme = Scheme(cfl=10, splitting=splitting)
        for label, given in terms.items():
            plain = replace(swirl_problem(cells, _FILLED), **given)
            problems = [plain, *(replace(plain, releases=listed) for listed in kinds.values())]
            calls = [partial(_whole_call, problem, scheme, until) for problem in problems]
            base, *costs = in_turn(rounds, *calls)
            ratios = zip(kinds, np.median(costs / base, axis=1), strict=True)
            yield (
                f"{count:,} releases, {splitting or 'default'} splitting{label}: "
                + "; ".join(f"{ratio:.2f} times the run, {kind}" for kind, ratio in ratios)
            )


def _whole_call(problem: Problem, scheme: Scheme, until: float) -> float:
    began = time.perf_counter()
    solve(problem, scheme, until=until, threads=1, progress=False)
    return time.perf_counter() - began
