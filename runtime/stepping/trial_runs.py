"""Lengthens a very short automatic step, by trial runs with long ones. See docs/steps.md.

The estimate made before a run holds the worst place's error against the mesh's at the start. On a
real wind, which soon draws a plume into filaments, that can ask for fifty times too many steps.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np

from ..space.mesh import within
from ..support.errors import AccuracyWarning
from .resolution import of_state
from .run import Run
from .step_size import StepSize

_MOST_COST = 1 / 3  # Of the run that they may shorten.
_FEWEST_STEPS = 4
_LOOKS = (0.5, 1.0)  # Shares of the run.
_ALLOWED = 1.5  # Times what the mesh cannot hold of the field, which is only a part of its error.
_GONE = 0.1  # A field with less than this share of its largest size has left, and is not judged.


def lengthen_step(run: Run, on_step: Callable[[float], None]) -> None:
    """Only for a run at its start, where it is left. All processes must call it."""
    until, estimated = run.equation.until, run.step
    if estimated.boldest is None or run.t:
        return
    count = 2 * math.ceil(max(until / estimated.boldest, _FEWEST_STEPS) / 2)
    if 3 * count > _MOST_COST * until / estimated.dt:
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        excess = _excess(run, until / count, on_step)
    if excess > 1:  # Shorter steps gain nothing until they are shorter than the substeps.
        substeps = run.counters.summary(run.mesh.partition)["mean_substeps"]
        count = math.ceil(count * substeps * excess ** (1 / _order(run)))
    run.rewind()
    run.step = StepSize(until / count, "trial runs") if until / count > estimated.dt else estimated


def _order(run: Run) -> int:
    """No more is assumed, as a gridded wind has kinks."""
    return 1 if run.scheme.rk == "euler" else 2


def _excess(run: Run, dt: float, on_step: Callable[[float], None]) -> float:
    """The error of this step over what is allowed, from a twin with half the steps' length."""
    twin, mesh, tracers = run.finer_twin(), run.mesh, slice(run.equation.carried, None)
    run.step, twin.step = StepSize(dt, "trial runs"), StepSize(dt / 2, "trial runs")
    volume = math.prod(axis.length for axis in mesh.axes)
    largest, excess = of_state(mesh, run.state[tracers])[:, 0], 0.0
    for share in _LOOKS:
        run.advance(share * run.equation.until)
        twin.advance(share * run.equation.until, on_step)
        size, _, unresolved = of_state(mesh, twin.state[tracers]).T
        largest = np.maximum(largest, size)
        for i in np.flatnonzero(size > _GONE * largest):
            coarse, fine = run.state[tracers][i], twin.state[tracers][i]
            squares = sum(
                mesh.integral(((coarse[within(box)] - fine[within(box)]) / size[i]) ** 2, box)
                for box in mesh.boxes(mesh.k + 1)
            )
            difference = math.sqrt(mesh.partition.sum(np.array(squares)) / volume)
            allowed = _ALLOWED * max(unresolved[i] / size[i], np.finfo(float).eps)
            excess = max(excess, difference / (1 - 0.5 ** _order(run)) / allowed)
    return excess
