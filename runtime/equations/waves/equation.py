"""A step of a linear system: the waves along each axis, split from the coupling between them."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from ...build import start
from ...fields import FieldRequest, load_fields
from ...fields.callables import is_function
from ...fields.formula import parse
from ...fields.gridded import is_gridded
from ...model.flow import Flow, make_flow
from ...model.problem import Problem, labelled_fields
from ...model.scheme import Scheme
from ...model.splitting import SPLITTINGS, sweeps_of
from ...model.tableaux import TABLEAUX
from ...operators.pointwise import Coupling
from ...operators.step import Operator, Stage, Step, split
from ...space.mesh import Mesh
from ...space.projection import project
from ...stepping.equation import Equation
from ...support.errors import InputError
from ...sweeps.kernels import load_kernel
from ...sweeps.state import State
from ...sweeps.thread_pool import ThreadPool
from ..setup import Definition, Setup
from .derivation import Derivation, Families, Values
from .hyperbolicity import check_families, check_oblique_waves
from .medium import Medium
from .propagation import Propagation
from .smoothness import check_smoothness
from .system import System
from .walls import checked_walls, mirror

# The error of a cell that passes a kink hardly falls with the step, until the step is this short.
_CFL_PAST_KINKS = 2.0
_OWN_SPEEDS = "Each family's mesh and test functions follow its own speed."
_REFUSED = {
    "limiter": "The unknowns of a wave have no bounds to keep.",
    "tvb": "The waves of a linear system do not steepen.",
    "mesh_velocity": _OWN_SPEEDS,
    "adjoint_velocity": _OWN_SPEEDS,
    "subcycle": "Each family takes the substeps that its own speed needs.",
}


def define(
    axes: Any,
    flux: Any,
    initial: Any,
    parameters: Any = None,
    coefficients: Any = None,
    walls: Any = None,
) -> Definition:
    if not isinstance(initial, Mapping):
        raise InputError(
            f"initial must be a dict of the unknowns, like {{'p': 'sin(x)', 'u': 0}}, "
            f"got {initial!r:.80}."
        )
    system = System(axes, flux, initial, parameters, coefficients)
    walls, initial = checked_walls(walls, system), dict(initial)
    # A formula may name the coefficients, of which a Problem knows nothing.
    names = dict.fromkeys([*system.formulas, *system.data], 1.0)
    still = dict.fromkeys(system.axes, 0)
    problem = Problem(system.axes, still, initial, parameters={**system.parameters, **names})
    given = [
        *labelled_fields(problem)["initial"],
        *((f"The coefficient {name}", data) for name, data in (coefficients or {}).items()),
        ("The flux", repr((system.matrices, system.symbols, walls))),
    ]
    build = partial(_build, system, problem, walls)
    return Definition(system.axes, system.parameters, given, build)


def check_scheme(scheme: Scheme) -> None:
    for setting in fields(scheme):
        if setting.name in _REFUSED and getattr(scheme, setting.name) is not setting.default:
            raise InputError(f"{_REFUSED[setting.name]} Leave {setting.name} out of the scheme.")


def load_medium(system: System, mesh: Mesh, stack: ExitStack) -> Medium:
    requests = [
        FieldRequest(data, "coefficient", f"The coefficient {name}")
        for name, data in system.data.items()
    ]
    loaded = load_fields(requests, system.axes, system.parameters)
    stack.callback(loaded.close)
    return Medium(system, dict(zip(system.data, loaded.fields, strict=True)), mesh)


class Splitting(Operator):
    """A whole step, since an open side's margins must last from its first sweep to its last."""

    def __init__(self, mesh: Mesh, parts: Sequence[Operator], name: str):
        self._mesh, self._parts, self._shares = mesh, parts, sweeps_of(name, len(parts))
        self._axes = {i: part for i, part in enumerate(parts) if isinstance(part, Propagation)}
        self.is_open = any(part.axis.boundary == "open" for part in self._axes.values())
        unit = self._stages(0, 1)
        self._back = [max(s.start - s.end for s in unit if s.operator is part) for part in parts]

    def apply(self, state: State, start: float, end: float) -> None:
        before = self._mesh.masses(state.values) if self.is_open else 0
        for i, part in self._axes.items():
            part.begin_step(max(self._back[i], 0) * (end - start))
        for stage in self._stages(start, end):
            stage.operator.apply(state, stage.start, stage.end)
        if self.is_open:
            gain = (self._mesh.masses(state.values) - before) * self._mesh.partition.is_first
            state.crossed[0] += np.maximum(np.column_stack([gain, -gain]), 0)

    def _stages(self, start: float, end: float) -> list[Stage]:
        return split([[part] for part in self._parts], self._shares, start, end)


def _build(
    system: System, problem: Problem, walls: Mapping[str, Sequence[str]], setup: Setup
) -> Equation:
    scheme, name = setup.scheme, setup.scheme.splitting or "blanes-moan"
    _check_run(system, setup)
    start(lambda: load_kernel(scheme.k))  # On a first run, it is built while SymPy works.
    count = len(system.unknowns)
    mesh, pool = setup.mesh_and_pool(system.axes, count, [1] * len(system.axes))
    medium = load_medium(system, mesh, setup.stack)
    is_smooth = check_smoothness(medium)
    families = [*Derivation(system, medium).families.values()]
    axes = []
    for along, (axis, found) in enumerate(zip(system.axes, families, strict=True)):
        speeds, image = check_families(medium, found, along), None
        if found.speeds and system.axes[axis].boundary == "wall":
            image, is_mirrored = mirror(system, medium.signs, axis, walls.get(axis, ()))
            is_smooth &= is_mirrored
        if speeds.any():
            axes.append(Propagation(medium, found, along, speeds, image, scheme, pool))
    check_oblique_waves(medium)

    # The parts in the middle are applied twice as often, and the coupling costs least.
    coupling = _coupling(medium, families, pool)
    parts = [*axes[:-1], *coupling, *axes[-1:]]
    splitting = Splitting(mesh, parts, name)
    order = math.inf if all(part.is_exact() for part in axes) else _sweeps_order(scheme)
    if len(parts) > 1:
        order = min(order, SPLITTINGS[name].order)
    if order < math.inf and (not is_smooth or (splitting.is_open and len(parts) > 1)):
        order = min(order, 2)
    rate = sum(part.fastest / float(part.axis.widths.max()) for part in axes)
    longest = math.inf if is_smooth or not rate else _CFL_PAST_KINKS / rate
    step = Step(lambda start, end: [Stage(splitting, start, end)], order, longest=longest)

    flow = _initial_flow(problem, medium, setup)
    state = State(project(flow, mesh).state)
    description = replace(flow.description, parameters=system.parameters)
    return Equation(description, mesh, scheme, setup.until, state, step, rate)


def _check_run(system: System, setup: Setup) -> None:
    check_scheme(setup.scheme)
    if setup.until < 0:
        raise InputError(
            f"Waves run forward, but until is {setup.until:g}. To go back, negate the flux."
        )
    is_open = any(axis.boundary == "open" for axis in system.axes.values())
    if is_open and setup.scheme.splitting == "yoshida":
        raise InputError(
            "splitting='yoshida' goes back before the start of a step, and would need the waves "
            "that have left by an open side. Leave splitting out."
        )


def _sweeps_order(scheme: Scheme) -> int:
    return 4 if scheme.method == "sl" else TABLEAUX[scheme.rk].order


def _coupling(medium: Medium, families: Sequence[Families], pool: ThreadPool) -> list[Operator]:
    mesh, entries = medium.mesh, dict[tuple[int, int], np.ndarray]()
    for along, found in enumerate(families):
        if found.coupling:
            slopes = {f"d{i}": medium.samples[along].slope(i) for i in medium.varying(along)}
            values = Values(found, medium.at(mesh.points(mesh.whole, mesh.k + 1), along) | slopes)
            for place, (factor, array) in values.matrix(found.coupling).items():
                entries[place] = entries.get(place, 0) + factor * array
    return [Coupling(entries, len(medium.system.unknowns), mesh, pool)] if entries else []


def _initial_flow(problem: Problem, medium: Medium, setup: Setup) -> Flow:
    """One that does not move, and holds the initial data."""
    flow, system = make_flow(problem, setup.until), medium.system
    setup.stack.callback(flow.close)
    initial = list(flow.initial)
    for i, (label, given) in enumerate(labelled_fields(problem)["initial"]):
        if not (is_function(given) or is_gridded(given)):
            root = parse(given, [*system.names, "t"], label).root
            initial[i] = medium.field(system.written_out(root, label), label, t=0.0)
    return replace(flow, initial=initial)
