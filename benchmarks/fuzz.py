"""Tries to blow the solver up in seeded random flows: `python -m benchmarks.fuzz [[FIRST] END]`."""

import argparse
import math
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from codegen.paths import MAX_DEGREE
from runtime import AccuracyWarning, Axis, Problem, Scheme, solve
from runtime.model.tableaux import TABLEAUX
from runtime.support.machine import available_cores
from runtime.sweeps.stability import courant_bound, faces_of

BLOWN_UP = 10  # Times the L1 norm of the exact solution.
LOST = 1e-10  # Of the mass supplied.
_FLOW = "c{0} * cos(v{0}*t) + a{0} * sin({0} + {1} + p{0}) * cos(w{0}*t + q{0})"
_RIPPLE = " + b{0} * sin(2*{0} - {1} + r{0}) * cos(s{0}*t)"


@dataclass(frozen=True)
class Trial:
    problem: Problem
    scheme: Scheme
    until: float


def random_trial(seed: int, work: float) -> Trial:
    """`work` is about the most updates of an unknown to spend. It shortens the costliest runs."""
    rng = np.random.default_rng(seed)
    names = "xy"[: 1 + (rng.random() < 0.3)]
    axes = {name: _random_axis(rng, 48 if len(names) == 1 else 12) for name in names}
    parameters: dict[str, float] = {}
    velocity, rate = {}, 0.0
    for name, other in zip(names, names[::-1] if len(names) > 1 else "0", strict=True):
        velocity[name] = (_FLOW + _RIPPLE).format(name, other)
        sizes = rng.uniform(-1, 1, 3) * rng.choice([0.1, 1], 3)
        frequencies = 10 ** rng.uniform(-1, 1, 3) * (rng.random(3) < 0.6)
        values = [*sizes, *frequencies, *rng.uniform(0, 2 * np.pi, 3)]
        parameters |= {letter + name: v for letter, v in zip("cabvwspqr", values, strict=True)}
        rate += np.abs(sizes).sum() / axes[name].widths.max()
    is_open = any(axis.boundary == "open" for axis in axes.values())
    # The jumps stir every mode.
    initial = "where(sin(3*x) > 0.2, 2, 0.5)" + " * (1.5 + cos(y))" * (len(names) - 1)
    problem = Problem(axes, velocity, initial, 1 if is_open else None, parameters)
    scheme = Scheme(
        k=int(rng.integers(MAX_DEGREE + 1)),
        method=str(rng.choice(["gel", "gel", "el", "sl", "rkdg"])),
        rk=str(rng.choice(["rk4", *TABLEAUX])),
        splitting=None if is_open else str(rng.choice(["strang", "yoshida", "blanes-moan"])),
        trace=str(rng.choice(["chord", "tangent"])),
        flux=str(rng.choice(["upwind", "lax-friedrichs"])),
        limiter="positivity" if rng.random() < 0.15 else None,
    )
    cfl = 10 ** rng.uniform(-1, 3)
    unknowns = math.prod(axis.cells * (scheme.k + 1) for axis in axes.values())
    substep = courant_bound(scheme) ** (1 if faces_of(scheme) == "fixed" else 0.5)
    cells_crossed = min(2000, work / unknowns * min(cfl, 1 if scheme.method == "sl" else substep))
    return Trial(problem, replace(scheme, cfl=cfl), min(cells_crossed, 500 * cfl) / rate)


def _random_axis(rng: np.random.Generator, most: int) -> Axis:
    cells = int(rng.integers(6, most + 1))
    boundary = str(rng.choice(["periodic", "periodic", "wall", "open"]))
    if rng.random() < 0.7:
        return Axis(0, 2 * np.pi, cells, boundary)
    edges = np.cumsum([0, *rng.uniform(0.3, 1, cells)])
    return Axis.from_edges(2 * np.pi * edges / edges[-1], boundary)


def run(trial: Trial) -> tuple[float, float]:
    """The mass unaccounted for, and the L1 norm, each as a share of the mass supplied.

    The exact solution is positive, so its share is at most 1.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        solution = solve(trial.problem, trial.scheme, until=trial.until, threads=1, progress=False)
    budget, axes = solution.budget(), trial.problem.axes.values()
    supplied = budget.initial + _most_inflow(trial)
    norm = solution.error(0, "l1") * math.prod(axis.length for axis in axes)
    return abs(budget.residual) / supplied, norm / supplied


def _most_inflow(trial: Trial) -> float:
    axes, parameters = trial.problem.axes, trial.problem.parameters or {}
    speeds = [abs(parameters[c + n]) for n in axes if axes[n].boundary == "open" for c in "cab"]
    return sum(speeds) * trial.until * (2 * np.pi) ** (len(axes) - 1)


class Result(NamedTuple):
    lost: float
    norm: float
    seconds: float


def _try_seed(seed: int) -> Result:
    began = time.process_time()
    return Result(*run(random_trial(seed, work=2e7)), time.process_time() - began)


def try_seeds(seeds: range) -> list[int]:
    """On all cores. Returns those that fail or raise, and names each as it does."""
    results: dict[int, Result] = {}
    failed = []
    pool = ProcessPoolExecutor(min(available_cores(), len(seeds)))
    try:
        futures = {pool.submit(_try_seed, seed): seed for seed in seeds}
        for future in as_completed(futures):
            seed = futures[future]
            if error := future.exception():
                fault = f"raises {type(error).__name__}: {error}"
            else:
                lost, norm, _ = results[seed] = future.result()
                if lost < LOST and norm <= BLOWN_UP:
                    continue
                fault = f"fails: mass unaccounted for {lost:.1e}, L1 norm {norm:.3g}."
            failed.append(seed)
            print(f"Seed {seed} {fault}", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    titles = "Mass unaccounted for", "L1 norm over the mass supplied", "CPU seconds"
    for column, title in enumerate(titles if results else ()):
        most, seed = max((result[column], seed) for seed, result in results.items())
        print(f"{title}: at most {most:.3g}, at seed {seed}.")
    seconds = sum(result.seconds for result in results.values())
    print(f"{len(seeds) - len(failed)} of {len(seeds)} flows pass, in {seconds:.0f} CPU seconds.")
    return sorted(failed)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.fuzz", description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", help="as for range(); by default 0 1000")
    ends = parser.parse_args().seeds or [1000]
    if len(ends) > 2 or min(ends) < 0 or not range(*ends):
        parser.error("give END, or FIRST and END, with 0 <= FIRST < END")
    sys.exit(bool(try_seeds(range(*ends))))


if __name__ == "__main__":
    main()
