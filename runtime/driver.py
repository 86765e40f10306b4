"""`solve`: sets up a run, takes it through its saved times, and hands back the solution."""

import math
import os
from contextlib import closing
from typing import Any

import numpy as np

from .checks import finite_number, whole_number
from .equation import make_equation
from .errors import InputError
from .problem import Problem
from .progress import progress_bar
from .scheme import Scheme
from .solution import Solution
from .space.partition import Partition
from .stepping.run import Run

MAX_THREADS = 4096
MAX_SAVED_TIMES = 1_000_000


def solve(
    problem: Problem,
    scheme: Scheme = Scheme(),  # noqa: B008 (it is immutable)
    *,
    until: float,
    save_at: Any = (),
    output: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    comm: Any = None,
) -> Solution:
    """Solves from t = 0 to `until`, and keeps the solution at the times in `save_at` too."""
    for given, kind in ((problem, Problem), (scheme, Scheme)):
        if not isinstance(given, kind):
            raise InputError(f"solve needs a {kind.__name__} here, got {given!r}.")
    times = saved_times(until, save_at)
    if threads is not None:
        threads = whole_number(threads, "threads", 1, MAX_THREADS)
    partition = Partition()
    with (
        closing(make_equation(problem, times[-1])) as equation,
        closing(Run(equation, scheme, partition, threads, copies=len(times) - 1)) as run,
        progress_bar(times[-1], progress if partition.is_first else False) as report,
    ):
        snapshots = []
        for t in times:
            run.advance(t, report)
            snapshots.append(run.snapshot(copy=t < times[-1]))
    return Solution(snapshots[-1], snapshots[:-1])


def saved_times(until: object, save_at: Any) -> list[float]:
    """Ascending and ending in `until`. Times that differ only by rounding count once."""
    end = finite_number(until, "until")
    if end < 0:
        raise InputError(f"until cannot be negative, got {until!r}. To go back, reverse the flow.")
    listed = save_at if np.iterable(save_at) and not isinstance(save_at, str) else [save_at]
    times = []
    for given in listed:
        times.append(finite_number(given, "Each time in save_at"))
        if len(times) > MAX_SAVED_TIMES:
            raise InputError(f"save_at can hold at most {MAX_SAVED_TIMES:,} times.")
    distinct = [end]
    for t in sorted(times, reverse=True):
        if math.isclose(t, distinct[-1], rel_tol=1e-12):
            continue
        if not 0 <= t <= end:
            raise InputError(f"save_at holds {t:g}, outside the run from 0 to until={end:g}.")
        distinct.append(t)
    return distinct[::-1]
