"""`solve`: sets up a Vlasov-Poisson run, and hands back its solution with its history."""

import os
from collections.abc import Mapping
from contextlib import closing, nullcontext
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..axis import Axis
from ..driver import checked_threads, march, saved_times
from ..equation import make_equation
from ..history import Columns
from ..output.contents import Origin
from ..output.target import check_target, refuse_existing
from ..output.writer import Writer
from ..scheme import Scheme
from ..solution import Solution
from ..space.partition import Partition
from .equation import check_scheme, phase_space_problem
from .run import VlasovRun

if TYPE_CHECKING:
    import xarray


class VlasovSolution(Solution):
    """The distribution. Call it with the coordinates in space, and then in velocity."""

    _history: Columns

    @cached_property
    def history(self) -> "xarray.Dataset":
        """`field_energy`, `kinetic_energy`, `mass` and `l2_norm`, at t = 0 and after every step."""
        import xarray

        return xarray.Dataset({name: ("time", np.array(x)) for name, x in self._history.items()})


def solve(
    space: Mapping[str, Axis],
    velocity: Mapping[str, Axis],
    initial: Any,
    scheme: Scheme = Scheme(),  # noqa: B008 (it is immutable)
    *,
    until: float,
    parameters: Mapping[str, float] | None = None,
    save_at: Any = (),
    output: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> VlasovSolution:
    """Solves f_t + v.grad_x f - E.grad_v f = 0, where div E = mean density - density.

    Space is periodic, and the velocity range is open. See docs/vlasov.md.
    """
    problem = phase_space_problem(space, velocity, initial, parameters)
    check_scheme(scheme)
    times = saved_times(until, save_at)
    threads = checked_threads(threads)
    if (path := None if output is None else check_target(output, problem)) is not None:
        refuse_existing(path)
    with (
        closing(make_equation(problem, times[-1])) as equation,
        closing(VlasovRun(equation, scheme, Partition(), threads, len(times) - 1, times)) as run,
        closing(Writer.create(path, run, Origin())) if path else nullcontext() as writer,
    ):
        *earlier, last = march(run, times, writer, progress, keep=True)
    return VlasovSolution(last, earlier, history=run.history.columns)
