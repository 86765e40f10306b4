"""A step of a linear system: the waves along each axis, split from the coupling between them."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from ...build import start
from ...fields import Field, FieldRequest, load_fields
from ...fields.formulas import FormulaField
from ...model.flow import Flow, make_flow
from ...model.problem import Problem, labelled_fields
from ...model.scheme import Scheme
from ...operators.pointwise import Coupling
from ...operators.step import Operator
from ...space.mesh import Mesh
from ...space.projection import project_fields
from ...stepping.equation import Equation
from ...support.errors import InputError
from ...sweeps.kernels import load_kernel
from ...sweeps.state import State
from ...sweeps.thread_pool import ThreadPool
from ..setup import Definition, Setup
from .amplitudes import amplitudes
from .derivation import Derivation, Families, Values
from .hyperbolicity import check_families, check_finite, check_oblique_waves
from .medium import Medium
from .propagation import Propagation
from .smoothness import check_smoothness, check_variables
from .step import step_of
from .system import System
from .walls import checked_walls, mirror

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
    return Definition(system.axes, system.parameters, given, build, reverses=True)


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
    medium = Medium(system, dict(zip(system.data, loaded.fields, strict=True)), mesh)
    check_finite(medium)
    return medium


def _build(
    system: System, problem: Problem, walls: Mapping[str, Sequence[str]], setup: Setup
) -> Equation:
    scheme = setup.scheme
    _check_run(system, setup)
    start(lambda: load_kernel(scheme.k))  # On a first run, it is built while SymPy works.
    count = len(system.unknowns)
    mesh, pool = setup.mesh_and_pool(system.axes, count, [1] * len(system.axes))
    medium = load_medium(system, mesh, setup.stack)
    is_smooth = check_smoothness(medium)
    families = [*Derivation(medium).families.values()]
    if setup.until < 0:
        families = [found.reversed() for found in families]
    axes = []
    for along, (axis, found) in enumerate(zip(system.axes, families, strict=True)):
        speeds, image = check_families(medium, found, along), None
        check_variables(medium, found, along)
        if found.speeds and system.axes[axis].boundary == "wall":
            image, is_mirrored = mirror(system, medium.signs, axis, walls.get(axis, ()))
            is_smooth &= is_mirrored
        if speeds.any():
            axes.append(Propagation(medium, found, along, speeds, image, scheme, pool))
    check_oblique_waves(medium)

    # The parts in the middle are applied twice as often, and the coupling costs least.
    coupling = _coupling(medium, families, pool)
    parts = [*axes[:-1], *coupling, *axes[-1:]]
    rate = sum(part.fastest / float(part.axis.widths.max()) for part in axes)
    step = step_of(parts, medium, scheme, rate, is_smooth)

    flow = make_flow(problem, setup.until)  # It does not move, and only loads the initial data.
    setup.stack.callback(flow.close)
    state = State(project_fields(_initial_fields(flow, medium), mesh).state)
    description = replace(flow.description, parameters=system.parameters)
    sizes = amplitudes(medium, families, state.values)
    return Equation(description, mesh, scheme, flow.until, state, step, rate, least_sizes=sizes)


def _check_run(system: System, setup: Setup) -> None:
    check_scheme(setup.scheme)
    is_open = any(axis.boundary == "open" for axis in system.axes.values())
    if is_open and setup.scheme.splitting == "yoshida":
        raise InputError(
            "splitting='yoshida' goes back before the start of a step, and would need the waves "
            "that have left by an open side. Leave splitting out."
        )


def _coupling(medium: Medium, families: Sequence[Families], pool: ThreadPool) -> list[Operator]:
    mesh, entries = medium.mesh, dict[tuple[int, int], np.ndarray]()
    for along, found in enumerate(families):
        if found.coupling:
            slopes = {f"d{i}": medium.samples[along].slope(i) for i in medium.varying(along)}
            values = Values(found, medium.at(mesh.points(mesh.whole, mesh.k + 1), along) | slopes)
            for place, (factor, array) in values.matrix(found.coupling).items():
                entries[place] = entries.get(place, 0) + factor * array
    return [Coupling(entries, mesh, pool)] if entries else []


def _initial_fields(flow: Flow, medium: Medium) -> list[Field]:
    """With the coefficients put into those that are formulas."""

    def completed(field: Field) -> Field:
        if not isinstance(field, FormulaField):
            return field
        root = medium.system.written_out(field.formula.root, field.label)
        return medium.field(root, field.label, t=0.0)

    return [*map(completed, flow.initial)]
