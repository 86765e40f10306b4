"""PyClaw's two solvers, with their Fortran kernels."""

import gc
import time
from functools import cache, partial
from itertools import pairwise
from typing import Any
from unittest import mock

import numpy as np

from ..problems import Case
from ..race import Contestant, Outcome, Setting
from .flow import centre_pattern, even_courant_legs, face_pattern, ladder, step_times, strength

_CLASSIC_CFL = 1.0
_LIMITERS = {"MC": 4, "superbee": 2, "unlimited": 0}  # Clawpack's own numbers.
# WENO order and CFL number. Past about 2.5 the default ten-stage RK method starts to go unstable.
_WENO_SMOOTH = ((7, 2.2), (5, 2.45))
_WENO_SHAPES = ((7, 2.3),)  # WENO5 is less accurate here for the same time.


def run_classic(case: Case, cells: int, limiter: str) -> Outcome:
    solver, solution = _prepare_advection(
        "ClawSolver2D",
        case,
        cells,
        limiters=_LIMITERS[limiter],
        dimensional_split=False,
        transverse_waves=2,
    )
    u, v = face_pattern(cells)
    pattern = np.array([u[:-1], v[:, :-1]])
    start = time.perf_counter()
    for steps, courant in even_courant_legs(case.until, cells, _CLASSIC_CFL):
        solution.state.aux[...] = np.sign(courant) * pattern
        solver.dt = abs(courant) * 2 * np.pi / cells
        for _ in range(steps):
            solver.evolve_to_time(solution)
    return Outcome(solution.q[0], time.perf_counter() - start, cells)


def run_sharpclaw(case: Case, cells: int, order: int, cfl: float) -> Outcome:
    """With point values and velocities at cell centres it keeps its full order in 2D."""
    start = time.perf_counter()
    gc.collect()  # SharpClaw's Fortran arrays are global, and an old solver frees them as it dies.
    tidying = time.perf_counter() - start
    pattern = np.asfortranarray(centre_pattern(cells))

    def set_velocity(_: Any, state: Any) -> None:
        np.multiply(pattern, strength(state.t), out=state.aux)

    solver, solution = _prepare_advection(
        "SharpClawSolver2D",
        case,
        cells,
        weno_order=order,
        before_step=set_velocity,
        call_before_step_each_stage=True,
    )
    times = step_times(case.until, cells, cfl)
    start = time.perf_counter()
    for t0, t1 in pairwise(times):
        solver.dt = t1 - t0
        solver.evolve_to_time(solution)
    return Outcome(solution.q[0], time.perf_counter() - start, cells, tidying)


@cache
def _clawpack() -> tuple[Any, Any]:
    # On import PyClaw would take over the logging, and open pyclaw.log where the user stands.
    with mock.patch("logging.config.fileConfig"):
        from clawpack import pyclaw, riemann
    return pyclaw, riemann


def prepare(
    solver_name: str, equation: str, q: np.ndarray, aux: Any, **options: Any
) -> tuple[Any, Any]:
    """A solver and its solution on the periodic box. `equation` names a Riemann solver."""
    pyclaw, riemann = _clawpack()
    solver = getattr(pyclaw, solver_name)(getattr(riemann, equation))
    solver.all_bcs = pyclaw.BC.periodic
    solver.aux_bc_lower = solver.aux_bc_upper = [pyclaw.BC.periodic] * 2
    # The steps are planned ahead: none is rejected, and none needs a backup copy.
    solver.dt_variable = False
    for name, value in options.items():
        setattr(solver, name, value)
    domain = pyclaw.Domain([-np.pi] * 2, [np.pi] * 2, list(q.shape[1:]))
    state = pyclaw.State(domain, num_eqn=len(q), num_aux=2)
    state.q[...], state.aux[...] = q, aux
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.cfl_max = np.inf
    return solver, solution


def _prepare_advection(solver_name: str, case: Case, cells: int, **options: Any) -> tuple[Any, Any]:
    return prepare(solver_name, "vc_advection_2D", case.grid_values(cells)[None], 0, **options)


def _classic_settings(case: Case) -> list[Setting]:
    limiters = ("MC", "superbee" if case.limited else "unlimited")
    return [Setting(name, ladder(case), partial(run_classic, limiter=name)) for name in limiters]


def _sharpclaw_settings(case: Case) -> list[Setting]:
    return [
        Setting(
            f"WENO{order}, CFL {cfl}", ladder(case), partial(run_sharpclaw, order=order, cfl=cfl)
        )
        for order, cfl in (_WENO_SHAPES if case.limited else _WENO_SMOOTH)
    ]


CLASSIC = Contestant("PyClaw classic", _classic_settings, requires="clawpack")
SHARPCLAW = Contestant("SharpClaw", _sharpclaw_settings, requires="clawpack")
