"""`solve`: sets up a run of the vorticity equation, and hands back its solution and history."""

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
    axes: Mapping[str, Axis],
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
    """Solves w_t + div(a w) = 0 on a periodic box: a = (psi_y, -psi_x), -div grad psi = w - mean w.

    `initial` is w, or a dict of "vorticity" and passive tracers. See docs/vorticity.md.
    """
    definition = partial(define, axes, initial, parameters)
    return solve_definition(
        definition, scheme, until, save_at, output, threads, progress, comm, refine
    )
