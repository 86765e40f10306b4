"""What the polar caps add to a step, on one core."""

import statistics
import time
from collections.abc import Iterator
from itertools import product

from runtime import Problem, Scheme
from runtime.operators.poles.cap import Cap, Refill
from runtime.paper import lauritzen

from .costs import start

_WINDS = {
    "steady, over the poles": lauritzen.rotation(),
    "Lauritzen's": lauritzen.wind(),
    "Lauritzen's, turned": lauritzen.wind(turned=True),
}


def measure(quick: bool) -> Iterator[str]:
    """The caps' time over that of the sweeps between them, in a period: the median of three."""
    settings = [(3, 4)] if quick else list(product((3, 5), (48, 24)))
    yield f"| wind | {' | '.join(f'k = {k}, {steps} steps' for k, steps in settings)} |"
    yield "|---" * (len(settings) + 1) + "|"
    for name, wind in _WINDS.items():
        shares = [
            statistics.median(_share(wind, 9 if quick else 1.5, *setting) for _ in range(3))
            for setting in settings
        ]
        yield f"| {name} | {' | '.join(f'{share:.0%}' for share in shares)} |"


def _share(wind: dict[str, str], spacing: float, k: int, steps: int) -> float:
    hills, dt = lauritzen.turn(lauritzen.hills), lauritzen.PERIOD / steps
    problem = Problem(lauritzen.globe(spacing, k), wind, hills, geometry="sphere")
    run, seconds = start(problem, Scheme(k=k, dt=dt), lauritzen.PERIOD), [0.0, 0.0]
    for n in range(steps):
        for operator, *times in run.equation.step.stages(n * dt, (n + 1) * dt):
            began = time.perf_counter()
            operator.apply(run.state, *times)
            seconds[isinstance(operator, Cap | Refill)] += time.perf_counter() - began
    return seconds[1] / seconds[0]
