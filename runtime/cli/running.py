"""`geldg run`: takes a case file through its saved times, into its output file."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from ..equations.driver import check_same_run, checked_threads, march
from ..equations.vlasov.equation import check_scheme, phase_space_problem
from ..equations.vlasov.run import VlasovRun
from ..model.flow import Equation, make_equation
from ..model.problem import Problem
from ..model.scheme import Scheme
from ..results.output.contents import Origin
from ..results.output.target import check_target, refuse_existing
from ..results.output.writer import Writer
from ..space.partition import Partition
from ..stepping.run import Run
from ..support.errors import InputError
from .case import Case, read_case
from .summary import summary


def run_case(
    path: Path,
    output: str | None,
    resume: bool,
    overwrite: bool,
    threads: int | None,
    partition: Partition,
) -> None:
    threads = checked_threads(threads)
    case = read_case(path)
    is_vlasov = case.kind == "vlasov"
    with _blaming(f"{path}, in [scheme]"):
        scheme = Scheme(**case.scheme_arguments)
        if is_vlasov:
            check_scheme(scheme)
    with _blaming(path):
        problem = (phase_space_problem if is_vlasov else Problem)(**case.problem_arguments)
    target = check_target(path.with_suffix(".nc") if output is None else output, problem)
    if target.exists() and target.samefile(path):
        raise InputError(f"The output cannot be the case file, {path}. Choose another --output.")
    if not (resume or overwrite):
        refuse_existing(target, "Use --resume to go on, --overwrite, or another --output.")
    origin = Origin(case.text, case.identity, case.time_units, case.length_units)
    times = [t for t in case.save_at if t < case.until] + [case.until]
    check_same_run(partition, problem, scheme, times, target)
    make_run = partial(VlasovRun, saves=times) if is_vlasov else Run
    command = ["geldg", "run", str(path), *(["--output", output] if output else []), "--resume"]
    with (
        _started(case, problem, lambda e: make_run(e, scheme, partition, threads)) as run,
        closing(_open(target, run, origin, resume, overwrite)) as writer,
    ):
        try:
            last = march(run, times, writer, progress=True)[-1]
        except (KeyboardInterrupt, OSError) as error:
            error.add_note(f"To go on from the last saved time: {shlex.join(command)}")
            raise
        print(summary(last, origin, target, run.history))


@contextmanager
def _started(case: Case, problem: Problem, start: Callable[[Equation], Run]) -> Iterator[Run]:
    with _blaming(case.path):
        equation = make_equation(problem, case.until)
    with closing(equation):
        with _blaming(case.path):
            _check_units(case, equation)
            run = start(equation)
        with closing(run):
            yield run


def _check_units(case: Case, equation: Equation) -> None:
    if case.time_units and equation.speed_units == "1":
        raise InputError(
            "Its durations have units, but its gridded velocities are plain numbers. Set their "
            '`units`, such as "m/s", or write the times as plain numbers.'
        )


def _open(target: Path, run: Run, origin: Origin, resume: bool, overwrite: bool) -> Writer:
    if resume and target.exists() and target.stat().st_size:
        writer = Writer.resume(target, run, origin)
        is_complete = run.t == run.equation.until
        print(f"{target} is complete." if is_complete else f"Resuming from t = {run.t:g}.")
        return writer
    if resume:
        print(f"Nothing is saved in {target} yet. Starting from t = 0.")
    return Writer.create(target, run, origin, overwrite or (resume and target.exists()))


@contextmanager
def _blaming(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
