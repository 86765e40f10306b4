"""`solve`: sets up a run, takes it through its saved times, and hands back the solution."""

import os
from collections.abc import Callable
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..model.flow import Equation, make_equation
from ..model.problem import Problem, labelled_fields
from ..model.scheme import Scheme
from ..parallel import partition_of
from ..results.output.contents import Origin
from ..results.output.target import check_target, refuse_existing
from ..results.output.writer import Writer
from ..results.snapshot import Snapshot
from ..results.solution import Solution
from ..space.partition import Partition
from ..stepping.run import Run
from ..stepping.trial_runs import lengthen_step
from ..support.checks import finite_number, is_same_time, whole_number
from ..support.errors import InputError
from ..support.progress import progress_bar

MAX_THREADS = 4096
MAX_SAVED_TIMES = 1_000_000
SomeRun = TypeVar("SomeRun", bound=Run)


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
    """Solves from t = 0 to `until`, and keeps the solution at the times in `save_at` too.

    With `comm`, an mpi4py communicator, its ranks share the field. See docs/cluster.md.
    """
    partition = partition_of(comm)
    with partition.together():
        for given, kind in ((problem, Problem), (scheme, Scheme)):
            if not isinstance(given, kind):
                raise InputError(f"solve needs a {kind.__name__} here, got {given!r}.")
        times, threads = saved_times(until, save_at), checked_threads(threads)

        def start(equation: Equation) -> Run:
            return Run(equation, scheme, partition, threads, copies=len(times) - 1)

        _, snapshots = run_through(start, problem, scheme, times, output, progress, partition)
    return Solution(snapshots[-1], snapshots[:-1])


def run_through(
    start: Callable[[Equation], SomeRun],
    problem: Problem,
    scheme: Scheme,
    times: list[float],
    output: object,
    progress: bool | None,
    partition: Partition,
) -> tuple[SomeRun, list[Snapshot]]:
    """The finished run, and its snapshots at all the times."""
    if (path := None if output is None else check_target(output, problem)) is not None:
        refuse_existing(path)
    check_same_run(partition, problem, scheme, times, path)
    with (
        closing(make_equation(problem, times[-1])) as equation,
        closing(start(equation)) as run,
        closing(Writer.create(path, run, Origin())) if path else nullcontext() as writer,
    ):
        return run, march(run, times, writer, progress, keep=True)


def check_same_run(
    partition: Partition, problem: Problem, scheme: Scheme, times: list[float], output: Path | None
) -> None:
    """Compares what the processes were given, but for functions and gridded data."""
    written = [
        data if isinstance(data, str | int | float) else label
        for fields in labelled_fields(problem).values()
        for label, data in fields
    ]
    edges = [axis.edges for axis in problem.axes.values()]
    plan = (problem.axes, *edges, problem.parameters, written, scheme, times, output)
    partition.agree(plan, "problem, scheme, times or output")


def march(
    run: Run, times: list[float], writer: Writer | None, progress: bool | None, keep: bool = False
) -> list[Snapshot]:
    """Takes the run through those times that it has not passed, and gives the last snapshot.

    With `keep`, it gives them all. The writer has the run's present state already.
    """
    start, end, snapshots = run.t, times[-1], []
    if start > end and not is_same_time(start, end):
        raise InputError(f"The run has reached t = {start:g}, after until = {end:g}. Raise until.")
    progress = progress if run.mesh.partition.is_first else False
    with progress_bar(end, None if progress else progress, label="trial runs ") as report:
        lengthen_step(run, report)
    with progress_bar(end, progress, start) as report:
        for t in times:
            is_new = t > start and not is_same_time(t, start)
            if not (is_new or keep or t == end):
                continue
            run.advance(t if is_new else start, report)
            snapshot = run.snapshot(copy=keep and t < end)
            if writer and is_new:
                writer.append(snapshot)
            if keep or t == end:
                snapshots.append(snapshot)
    return snapshots


def checked_threads(threads: object) -> int | None:
    return None if threads is None else whole_number(threads, "threads", 1, MAX_THREADS)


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
        if is_same_time(t, distinct[-1]):
            continue
        if not 0 <= t <= end:
            raise InputError(f"save_at holds {t:g}, outside the run from 0 to until={end:g}.")
        distinct.append(t)
    return distinct[::-1]
