"""`solve`: sets up a Vlasov-Poisson run, and hands back its solution with its history."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

from ...domain.axis import Axis
from ...model.scheme import Scheme
from ...results.solution import SolutionWithHistory
from ..driver import solve_definition
from .equation import define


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
    refine: int = 1,
) -> SolutionWithHistory:
    """Solves f_t + v.grad_x f - E.grad_v f = 0, where div E = mean density - density.

    Space is periodic, and the velocity range is open. See docs/vlasov.md.
    """
    definition = partial(define, space, velocity, initial, parameters)
    return solve_definition(
        definition, scheme, until, save_at, output, threads, progress, comm, refine
    )
