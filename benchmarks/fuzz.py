"""Tries to blow the solver up in seeded random flows: `python -m benchmarks.fuzz [COUNT]`."""

import math
import sys
import warnings
from dataclasses import dataclass, replace

import numpy as np

from codegen.paths import MAX_DEGREE
from runtime import AccuracyWarning, Axis, Problem, Scheme, solve
from runtime.model.tableaux import TABLEAUX
from runtime.sweeps.stability import courant_bound, faces_of

BLOWN_UP = 10  # Times the L1 norm of the exact solution.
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


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    lost, norms = np.array([run(random_trial(seed, work=2e7)) for seed in range(count)]).T
    print(f"Mass unaccounted for: at most {lost.max():.1e}, at seed {lost.argmax()}.")
    print(f"L1 norm over the mass supplied: at most {norms.max():.3g}, at seed {norms.argmax()}.")
    sys.exit(not (lost.max() < 1e-10 and norms.max() <= BLOWN_UP))


if __name__ == "__main__":
    main()
