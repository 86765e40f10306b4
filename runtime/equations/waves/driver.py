"""`solve` and `derive`, as users call them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from ...domain.axis import Axis
from ...model.scheme import Scheme
from ...results.solution import Solution
from ...space.mesh import Mesh
from ...space.partition import Partition
from ..driver import solve_definition
from .derivation import Derivation
from .equation import define, load_medium
from .hyperbolicity import check_families, check_oblique_waves
from .system import System

_SAMPLED_CELLS = (512, 64, 16)  # Along each of so many axes, to find the coefficients' signs.


def solve(
    axes: Mapping[str, Axis],
    flux: Mapping[str, Mapping[str, Any]],
    initial: Mapping[str, Any],
    scheme: Scheme = Scheme(),  # noqa: B008 (it is immutable)
    *,
    until: float,
    parameters: Mapping[str, float] | None = None,
    coefficients: Mapping[str, Any] | None = None,
    walls: Mapping[str, str | Sequence[str]] | None = None,
    save_at: Any = (),
    output: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    comm: Any = None,
    refine: int = 1,
) -> Solution:
    """Solves U_t + Σ ∂F_d/∂x_d = 0 for the unknowns that `initial` names. See docs/waves.md.

    `flux[axis][unknown]` is a formula, linear in the unknowns, and 0 if left out. It may name the
    `coefficients`, which are fields. `walls[axis]` names an unknown that is zero at its walls.
    """
    definition = partial(define, axes, flux, initial, parameters, coefficients, walls)
    return solve_definition(
        definition, scheme, until, save_at, output, threads, progress, comm, refine
    )


def derive(
    axes: Mapping[str, Axis],
    flux: Mapping[str, Mapping[str, Any]],
    unknowns: Iterable[str],
    *,
    parameters: Mapping[str, float] | None = None,
    coefficients: Mapping[str, Any] | None = None,
) -> Derivation:
    """The matrices, speeds, characteristic variables and coupling with which `solve` works."""
    system = System(axes, flux, unknowns, parameters, coefficients)
    cells = _SAMPLED_CELLS[len(system.axes) - 1]
    sampled = {name: Axis(axis.lo, axis.hi, cells) for name, axis in system.axes.items()}
    with ExitStack() as stack:
        medium = load_medium(system, Mesh(sampled, 0, Partition()), stack)
        derivation = Derivation(medium, ("text", "latex"))
        for along, families in enumerate(derivation.families.values()):
            check_families(medium, families, along)
        check_oblique_waves(medium)
    return derivation
