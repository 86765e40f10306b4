"""A step of the vorticity equation: predict the velocity, then carry every field with it."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...build import start
from ...model.flow import Flow, make_flow
from ...model.problem import Problem, labelled_fields
from ...model.splitting import sweeps_of
from ...operators.advection import Advection
from ...operators.step import Operator, Stage, Step
from ...operators.sweep import Sweep
from ...space.mesh import Mesh
from ...stepping.equation import Equation
from ...sweeps.kernels import load_kernel
from ...sweeps.state import State
from ...sweeps.sweeper import Sweeper
from ..setup import Definition, Setup
from .field_solve import FieldSolve
from .prediction import Prediction
from .problem import VORTICITY, check_scheme, check_size, problem_at_rest
from .transport import BoundedTransport, Transport, ranges
from .velocity import Component, Term, library

QUANTITIES = {"energy": "kinetic energy", "enstrophy": "enstrophy"}
# The most that an automatic step may be, times the largest vorticity about the mean. The controller
# weighs the whole field, and would not see the error of a wave that is small beside it.
_LONGEST_STEPS = {"strang": 0.2, "yoshida": 0.4, "blanes-moan": 1.0}


def define(axes: Any, initial: Any, parameters: Any = None) -> Definition:
    problem = problem_at_rest(axes, initial, parameters)
    fields = labelled_fields(problem)["initial"]
    build = partial(_build, problem)
    return Definition(problem.axes, problem.parameters or {}, fields, build, reverses=True)


def _build(problem: Problem, setup: Setup) -> Equation:
    scheme, splitting = setup.scheme, setup.scheme.splitting or "blanes-moan"
    check_scheme(scheme)
    check_size(problem.axes, scheme.k)
    start(lambda: load_kernel(scheme.k))  # A first run compiles these two side by side.
    library()
    bounded = scheme.limiter in ("mpp", "mpp-stages")
    flow = make_flow(replace(problem, density=1) if bounded else problem, setup.until)
    setup.stack.callback(flow.close)
    swept = [axis for axis, _ in sweeps_of(splitting, 2)]
    stored = len(flow.names) + bounded * len(problem.initial)
    mesh, pool = setup.mesh_and_pool(problem.axes, stored, [swept.count(0), swept.count(1)])
    solve = FieldSolve(mesh, flow.direction)
    components = [Component(problem.axes, scheme.k, along) for along in range(2)]
    flow = replace(flow, velocity=[*components])
    advection = Advection(flow, scheme, mesh, pool)
    state = State(advection.state.values[1:].copy()) if bounded else advection.state
    bounds = advection.bounds[0][bounded:], advection.bounds[1][bounded:]

    velocity, _ = solve.between_steps(state.values[0])
    for component in components:
        component.hold([Term(velocity)], 0, 1)
    _set_rates(flow, [_rate(component, mesh, i) for i, component in enumerate(components)])
    lowest, highest = ranges(mesh, state.values)
    backgrounds = np.clip(0, lowest, highest)  # Each field's value that is nearest to zero.
    prediction = Prediction(solve, components, _bare_sweeps(flow, advection), backgrounds[0])
    sweeps = advection.step(splitting)
    transport: Operator = (
        BoundedTransport(sweeps.stages, backgrounds, mesh, bounds, advection.state.values)
        if bounded
        else Transport(sweeps.stages, backgrounds * (scheme.limiter is None))
    )

    def stages(*times: float) -> list[Stage]:
        return [Stage(prediction, *times), Stage(transport, *times)]

    mean = mesh.masses(state.values[:1])[0] / math.prod(axis.length for axis in mesh.axes)
    turning = float(max(highest[0] - mean, mean - lowest[0]))
    longest = _LONGEST_STEPS[splitting] / turning if turning else math.inf
    return Equation(
        replace(flow.description, names=flow.names[bounded:], carried=False),
        mesh,
        scheme,
        flow.until,
        state,
        Step(stages, min(sweeps.order, 4), longest=longest),
        sum(flow.rates),
        bounds if scheme.limiter else None,
        QUANTITIES,
        partial(_diagnose, solve, mesh),
    )


def _set_rates(flow: Flow, rates: list[float]) -> None:
    """Fills the flow's cache, or it would look for its top speed at times yet to be solved."""
    vars(flow)["rates"] = rates


def _rate(component: Component, mesh: Mesh, along: int) -> float:
    """Its CFL number per unit of time."""
    speeds = np.abs(component.values(np.ix_(*mesh.patch.nodes), 0))
    return float(mesh.partition.max(np.array(speeds.max())) / mesh.axes[along].widths[0])


def _bare_sweeps(flow: Flow, advection: Advection) -> list[Sweep]:
    """Those of the vorticity alone, with no density or limiter."""
    scheme = replace(advection.scheme, limiter=None, bounds=None, tvb=None, subcycle=True)
    alone = replace(
        flow,
        problem=replace(flow.problem, initial={VORTICITY: 0}, density=None),
        names=[VORTICITY],
        inflow=flow.inflow[-1:],
    )
    _set_rates(alone, flow.rates)
    sweepers = (Sweeper(alone, scheme, axis, advection.bounds, advection.pool) for axis in range(2))
    return [Sweep(advection.mesh, sweeper) for sweeper in sweepers]


def _diagnose(solve: FieldSolve, mesh: Mesh, state: State, t: float) -> dict[str, float]:
    _, energy = solve.between_steps(state.values[0])
    return {"energy": energy, "enstrophy": mesh.masses(state.values[:1], np.square)[0] / 2}
