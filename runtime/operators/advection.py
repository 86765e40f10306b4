"""A flow on a mesh: the fields that it starts with, and its sweeps along every axis."""

import math
from dataclasses import replace
from functools import partial

from ..fields.formulas import is_zero
from ..model.flow import Flow
from ..model.scheme import Scheme
from ..model.splitting import SPLITTINGS, sweeps_of
from ..model.tableaux import TABLEAUX
from ..space.bounds import check_maximum_principle, find_bounds
from ..space.mesh import Mesh
from ..space.projection import project
from ..space.rescaling import rescale_at_nodes
from ..sweeps.growth import GrowthLimiter
from ..sweeps.state import State
from ..sweeps.sweeper import Sweeper
from ..sweeps.thread_pool import ThreadPool
from .step import Step, split
from .sweep import Sweep


class Advection:
    def __init__(self, flow: Flow, scheme: Scheme, mesh: Mesh, pool: ThreadPool):
        self.flow, self.scheme, self.mesh, self.pool = flow, scheme, mesh, pool
        check_maximum_principle(flow, scheme)
        projected = project(flow, mesh)
        self.bounds = find_bounds(flow, scheme, projected)  # The kernels hold their addresses.
        if scheme.limiter:
            rescale_at_nodes(mesh, projected.state, self.bounds, flow.carried)
        self.state = State(projected.state)
        # With no step given, the controller keeps the bare method stable, and may try longer ones.
        swept = scheme if scheme.dt or scheme.cfl else replace(scheme, subcycle=True)
        sweepers = [Sweeper(flow, swept, axis, self.bounds, pool) for axis in range(len(mesh.axes))]
        may_grow = any(sweeper.may_grow for sweeper in sweepers)
        growth = GrowthLimiter(mesh, projected.state) if may_grow else None
        self.sweeps = [Sweep(mesh, sweeper, growth) for sweeper in sweepers]
        for sweep in self.sweeps:
            sweep.merges &= scheme.subcycle

    def step(self, splitting: str) -> Step:
        flow, parts = self.flow, [[sweep] for sweep in self.sweeps]
        stages = partial(split, parts, sweeps_of(splitting, len(parts)))
        return Step(stages, self._order(splitting), (*flow.velocity, *flow.inflow), flow=flow)

    def _order(self, splitting: str) -> float:
        velocity = dict(zip(self.mesh.names, self.flow.velocity, strict=True))
        moving = {name: field for name, field in velocity.items() if not is_zero(field)}
        order = math.inf
        if any(not self.sweeps[self.mesh.names.index(name)].sweeper.shifts for name in moving):
            order = 4 if self.scheme.method == "sl" else TABLEAUX[self.scheme.rk].order
        coupled = any(field.variables & moving.keys() for field in moving.values())
        if len(moving) > 1 and (coupled or order < math.inf):
            order = min(order, SPLITTINGS[splitting].order)
        return order
