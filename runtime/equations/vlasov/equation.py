"""A Vlasov-Poisson step: the sweeps of transport, with a field solve before those in velocity."""

import math
from functools import partial
from typing import Any

import numpy as np

from ...model.flow import make_flow
from ...model.problem import Problem, labelled_fields
from ...model.splitting import SPLITTINGS, sweeps_of
from ...operators.advection import Advection
from ...operators.step import Operator, Step, split
from ...space.mesh import Mesh
from ...space.partition import Partition
from ...space.poisson import Poisson
from ...stepping.equation import Equation
from ...sweeps.state import State
from ..setup import Definition, Setup
from .diagnostics import QUANTITIES, diagnose
from .field_solve import FieldSolve
from .phase_space import check_scheme, phase_space_problem, space_axes, with_field

# The most that an automatic step may take: radians of a plasma oscillation, and the CFL number.
# The controller weighs all of f, and would not see the error of a wave that is small beside it.
_LONGEST_STEPS = {"strang": (0.1, 1.5), "yoshida": (0.125, 2.0), "blanes-moan": (0.25, 6.0)}


def define(space: Any, velocity: Any, initial: Any, parameters: Any = None) -> Definition:
    problem = phase_space_problem(space, velocity, initial, parameters)
    fields = labelled_fields(problem)["initial"]
    return Definition(problem.axes, problem.parameters or {}, fields, partial(_build, problem))


def _build(problem: Problem, setup: Setup) -> Equation:
    scheme = setup.scheme
    check_scheme(scheme)
    splitting = scheme.splitting or "blanes-moan"  # Nothing flows in, even back in time.
    space = Mesh(space_axes(problem), scheme.k, Partition())
    poisson, count = Poisson(space.axes, scheme.k), len(space.axes)
    flow, accelerations = with_field(make_flow(problem, setup.until), space)
    setup.stack.callback(flow.close)
    shares = sweeps_of(splitting, 2)
    parts = [part for part, _ in shares]
    swept = [parts.count(1)] * count + [parts.count(0)] * count + [0] * len(flow.axes)
    mesh, pool = setup.mesh_and_pool(problem.axes, 1, swept[: len(flow.axes)])

    advection = Advection(flow, scheme, mesh, pool)
    np.minimum(advection.bounds[0], 0, out=advection.bounds[0])  # Zeros come in at the edges.
    state: State = advection.state
    field = FieldSolve(mesh, space, poisson, accelerations, pool)
    density = field.moments.density(state.values, pool)
    field.solve(density)
    rate = sum(flow.rates[:count]) + sum(
        float(np.abs(acceleration.table).max() / axis.widths[0])
        for acceleration, axis in zip(accelerations, mesh.axes[count:], strict=False)
    )
    radians, cfl = _LONGEST_STEPS[splitting]
    longest = 1 / max(math.sqrt(np.abs(density).max()) / radians, rate / cfl)
    kick: list[Operator] = [field, *advection.sweeps[count : 2 * count]]
    stages = partial(split, [kick, advection.sweeps[:count]], shares)
    return Equation(
        flow.description,
        mesh,
        scheme,
        flow.until,
        state,
        Step(stages, SPLITTINGS[splitting].order, longest=longest),
        rate,
        advection.bounds if scheme.limiter else None,
        QUANTITIES,
        partial(diagnose, field, abs(mesh.masses(state.values)[0])),
    )
