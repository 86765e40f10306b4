"""`solve`: sets up a Vlasov-Poisson run, and hands back its solution with its history."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...domain.axis import Axis
from ...model.flow import Equation
from ...model.scheme import Scheme
from ...parallel import partition_of
from ...results.solution import Solution
from ...stepping.history import Columns
from ..driver import checked_threads, run_through, saved_times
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
    comm: Any = None,
) -> VlasovSolution:
    """Solves f_t + v.grad_x f - E.grad_v f = 0, where div E = mean density - density.

    Space is periodic, and the velocity range is open. See docs/vlasov.md.
    """
    partition = partition_of(comm)
    with partition.together():
        problem = phase_space_problem(space, velocity, initial, parameters)
        check_scheme(scheme)
        times, threads = saved_times(until, save_at), checked_threads(threads)

        def start(equation: Equation) -> VlasovRun:
            return VlasovRun(equation, scheme, partition, threads, len(times) - 1, times)

        run, snapshots = run_through(start, problem, scheme, times, output, progress, partition)
    return VlasovSolution(snapshots[-1], snapshots[:-1], history=run.history.columns)
