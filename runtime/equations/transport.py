"""u_t + div(a u) = 0, for a velocity that is given."""

import os
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

from ..fields import parts_of
from ..model.flow import Flow, make_flow
from ..model.problem import Problem, labelled_fields
from ..model.scheme import Scheme
from ..model.splitting import SPLITTINGS, sweeps_of
from ..model.swept import swept_flow
from ..operators.advection import Advection
from ..operators.coast import warn_of_coast
from ..operators.dispersion import with_dispersion
from ..operators.poles import over_poles
from ..operators.step import Step
from ..results.solution import Solution
from ..stepping.equation import Equation
from ..support.errors import InputError
from .driver import solve_definition
from .setup import Definition, Setup
from .warm_up import compile_side_by_side

# Each wraps the step so far in operators of its own, if the problem calls for them.
TERMS: tuple[Callable[[Step, Advection], Step], ...] = (over_poles, warn_of_coast, with_dispersion)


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
    refine: int = 1,
) -> Solution:
    """Solves from t = 0 to `until`, and keeps the solution at the times in `save_at` too.

    With `comm`, an mpi4py communicator, its ranks share the field. See docs/cluster.md.
    With `refine`, the output holds means over boxes: so many to a cell, along each axis.
    """
    return solve_definition(
        partial(define, problem), scheme, until, save_at, output, threads, progress, comm, refine
    )


def define(problem: Problem) -> Definition:
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs a Problem here, got {problem!r}.")
    labelled = (field for role in labelled_fields(problem).values() for field in role)
    fields = [(label, part) for label, given in labelled for part in parts_of(given)]
    if problem.releases:  # So that processes can tell whether they were given the same.
        fields.append(("The releases", zlib.crc32(repr(problem.releases).encode())))
    build = partial(_build, problem)
    return Definition(problem.axes, problem.parameters or {}, fields, build, reverses=True)


def _build(problem: Problem, setup: Setup) -> Equation:
    flow, scheme = make_flow(problem, setup.until), setup.scheme
    setup.stack.callback(flow.close)
    compile_side_by_side(flow, scheme)
    if flow.direction < 0 and not (scheme.mesh_velocity is scheme.adjoint_velocity is None):
        raise InputError("mesh_velocity and adjoint_velocity have no meaning in a backward run.")
    splitting, axes = _splitting(flow, scheme), range(len(flow.axes))
    swept = [axis for axis, _ in sweeps_of(splitting, len(axes))][1:]  # Two steps share one.
    mesh, pool = setup.mesh_and_pool(problem.axes, len(flow.names), [*map(swept.count, axes)])
    rate = sum(flow.rates)
    advection = Advection(*swept_flow(flow, scheme), mesh, pool)
    step = advection.step(splitting)
    for add_term in TERMS:
        step = add_term(step, advection)
    bounds = advection.bounds if scheme.limiter else None
    return Equation(flow.description, mesh, scheme, flow.until, advection.state, step, rate, bounds)


def _splitting(flow: Flow, scheme: Scheme) -> str:
    restricted = flow.is_open and len(flow.axes) > 1
    name = scheme.splitting or ("strang" if restricted else "blanes-moan")
    if restricted and SPLITTINGS[name].steps_back:
        raise InputError(
            f"splitting={name!r} takes some sweeps back in time, and those would need inflow "
            "data where the flow leaves. With an open side, use splitting='strang'."
        )
    return name
