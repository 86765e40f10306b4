"""`geldg run`: takes a case file through its saved times, into its output file."""

import shlex
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ..equations.driver import check_same_run, checked_threads, march
from ..equations.setup import Setup
from ..model.description import Description
from ..model.scheme import Scheme
from ..results.output.coordinates import Origin
from ..results.output.target import check_target, refuse_existing
from ..results.output.writer import Writer
from ..space.partition import Partition
from ..stepping.run import Run
from ..support.errors import InputError
from .case import Case, read_case
from .case.kinds import KINDS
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
    kind = next(kind for kind in KINDS.values() if kind.name == case.kind)
    with _blaming(f"{path}, in [scheme]"):
        scheme = Scheme(**case.scheme_arguments)
        kind.check_scheme(scheme)
    with _blaming(path):
        definition = kind.define(**case.problem_arguments)
    target = check_target(path.with_suffix(".nc") if output is None else output, definition.fields)
    if target.exists() and target.samefile(path):
        raise InputError(f"The output cannot be the case file, {path}. Choose another --output.")
    if not (resume or overwrite):
        refuse_existing(target, "Use --resume to go on, --overwrite, or another --output.")
    origin = Origin(case.text, case.identity, case.time_units, case.length_units, case.refine)
    times = [t for t in case.save_at if t != case.until] + [case.until]
    check_same_run(partition, definition, scheme, times, target)
    command = ["geldg", "run", str(path), *(["--output", output] if output else []), "--resume"]
    with ExitStack() as stack:
        with _blaming(path):
            equation = definition.build(Setup(scheme, case.until, partition, stack, threads))
            _check_units(case, equation.description)
            run = Run(equation)
        writer = stack.enter_context(closing(_open(target, run, origin, resume, overwrite)))
        try:
            last = march(run, times, writer, progress=True)[-1]
        except (KeyboardInterrupt, OSError) as error:
            error.add_note(f"To go on from the last saved time: {shlex.join(command)}")
            raise
        print(summary(last, origin, target, run.history))


def _check_units(case: Case, description: Description) -> None:
    if case.time_units and description.speed_units == "1":
        raise InputError(
            "Its durations have units, but its gridded velocities are plain numbers. Set their "
            '`units`, such as "m/s", or write the times as plain numbers.'
        )


def _open(target: Path, run: Run, origin: Origin, resume: bool, overwrite: bool) -> Writer:
    if resume and target.exists() and target.stat().st_size:
        writer = Writer.resume(target, run, origin)
        is_complete = run.t == run.equation.until
        t = run.equation.description.direction * run.t + 0.0
        print(f"{target} is complete." if is_complete else f"Resuming from t = {t:g}.")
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
