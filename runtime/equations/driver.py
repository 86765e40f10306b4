"""What every `solve` does: sets up a run, takes it through its saved times, gives the result."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from ..build import notices
from ..model.scheme import Scheme
from ..parallel import partition_of
from ..results.output.coordinates import Origin
from ..results.output.target import check_target, refuse_existing
from ..results.output.writer import Writer
from ..results.snapshot import Snapshot, snapshot_of
from ..results.solution import Solution, SolutionWithHistory
from ..space.partition import Partition
from ..stepping.run import Run
from ..support.checks import finite_number, is_same_time, whole_number
from ..support.errors import InputError
from ..support.progress import progress_bar
from .setup import Definition, Setup

MAX_THREADS = 4096
MAX_SAVED_TIMES = 1_000_000


def solve_definition(
    define: Callable[[], Definition],
    scheme: Scheme,
    until: object,
    save_at: Any,
    output: object,
    threads: int | None,
    progress: bool | None,
    comm: Any,
    refine: int = 1,
) -> Any:
    """A Solution, which has a history if the equation keeps one."""
    partition = partition_of(comm)
    with partition.together(), ExitStack() as stack:
        stack.enter_context(notices(partition.is_first and progress is not False))
        definition = define()
        if not isinstance(scheme, Scheme):
            raise InputError(f"solve needs a Scheme here, got {scheme!r}.")
        times, threads = saved_times(until, save_at), checked_threads(threads)
        if (
            path := None if output is None else check_target(output, definition.fields)
        ) is not None:
            refuse_existing(path)
        origin = Origin(refine=refine)
        if origin.refine > 1 and path is None:
            raise InputError("refine needs an output. In memory, use to_xarray(refine=...).")
        partition.agree((origin.refine,), "refine")
        check_same_run(partition, definition, scheme, times, path)
        setup = Setup(scheme, times[-1], partition, stack, threads, copies=len(times) - 1)
        run = Run(definition.build(setup))
        writer = stack.enter_context(closing(Writer.create(path, run, origin))) if path else None
        *saved, last = march(run, times, writer, progress, keep=True)
    if run.history:
        return SolutionWithHistory(last, saved, history=run.history.columns)
    return Solution(last, saved)


def check_same_run(
    partition: Partition,
    definition: Definition,
    scheme: Scheme,
    times: list[float],
    output: Path | None,
) -> None:
    """Compares what the processes were given, but for functions and gridded data."""
    if times[-1] < 0 and not definition.reverses:
        raise InputError(
            f"until cannot be negative here, got {times[-1]:g}: this equation only runs forward."
        )
    written = [
        data if isinstance(data, str | int | float) else label for label, data in definition.fields
    ]
    edges = [axis.edges for axis in definition.axes.values()]
    plan = (definition.axes, *edges, definition.parameters, written, scheme, times, output)
    partition.agree(plan, "problem, scheme, times or output")


def march(
    run: Run, times: list[float], writer: Writer | None, progress: bool | None, keep: bool = False
) -> list[Snapshot]:
    """Takes the run through those times that it has not passed, and gives the last snapshot.

    With `keep`, it gives them all. The writer has the run's present state already.
    """
    direction = run.equation.description.direction
    times = [abs(t) for t in times]  # The run's own time always increases.
    start, end, snapshots = run.t, times[-1], []
    if start > end and not is_same_time(start, end):
        raise InputError(
            f"The run has reached t = {direction * start:g}, after until = {direction * end:g}. "
            + ("Raise until." if direction > 0 else "Lower until.")
        )
    progress = progress if run.mesh.partition.is_first else False
    with progress_bar(end, progress, start, direction) as report:
        for t in times:
            is_new = t > start and not is_same_time(t, start)
            if not (is_new or keep or t == end):
                continue
            run.advance(t if is_new else start, report)
            snapshot = snapshot_of(run, copy=keep and t < end)
            if writer and is_new:
                writer.append(snapshot)
            if keep or t == end:
                snapshots.append(snapshot)
    run.warn_of_error()
    return snapshots


def checked_threads(threads: object) -> int | None:
    return None if threads is None else whole_number(threads, "threads", 1, MAX_THREADS)


def saved_times(until: object, save_at: Any) -> list[float]:
    """In order from 0, and ending in `until`. Times that differ only by rounding count once."""
    end = finite_number(until, "until")
    listed = save_at if np.iterable(save_at) and not isinstance(save_at, str) else [save_at]
    times = []
    for given in listed:
        t = finite_number(given, "Each time in save_at")
        times.append(end if is_same_time(given, until) else t)  # Either may be a float32.
        if len(times) > MAX_SAVED_TIMES:
            raise InputError(f"save_at can hold at most {MAX_SAVED_TIMES:,} times.")
    distinct = [end]
    for t in sorted(times, reverse=end >= 0):
        if is_same_time(t, distinct[-1]):
            continue
        if not min(0, end) <= t <= max(0, end):
            raise InputError(f"save_at holds {t:g}, outside the run from 0 to until={end:g}.")
        distinct.append(t)
    return distinct[::-1]
