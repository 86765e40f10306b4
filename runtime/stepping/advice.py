"""The warning about a large error: whether mesh or step is its cause, and what to change."""

import math
from collections.abc import Callable

import numpy as np

from ..support.errors import percent
from .equation import Equation
from .estimate import Peak

LARGE = 0.1  # Of a tracer's RMS.
_COSTLY, _STEPS_A_TRIAL = 1e6, 12  # Cells swept in a run, and its length over a trial's.
Drift = Callable[[float, float], np.ndarray]  # Of each field, in a step between two times.
_AIM = 0.02  # For a step that is suggested.


def advice(equation: Equation, peak: Peak, dt: float, drift_of: Drift) -> str:
    """`dt` is the longest step that was taken. All processes must call it."""
    scheme, description = equation.scheme, equation.description
    found = (
        f"The estimated error of {description.names[peak.field]} is {percent(peak.error)} of its "
        f"RMS at t = {description.direction * peak.t + 0.0:g}."
    )
    if (scheme.dt or scheme.cfl) and _by_steps(equation, peak, dt, drift_of) > peak.error / 2:
        name, given = ("dt", scheme.dt) if scheme.dt else ("cfl", scheme.cfl)
        # At such errors a method is short of its full order.
        share = min((_AIM / peak.error) ** (1 / min(equation.step.order, 3)), 0.5)
        better = share * dt * (1 if scheme.dt else equation.rate)
        return (
            f"{found} The cause is the step: {name}={given:g} is too coarse for this flow. "
            f"Use {name}={better:.2g}, or leave {name} out to have the step chosen."
        )
    worst = max(peak.lost)
    axes = zip(description.axes.items(), peak.lost, strict=True)
    coarse = [f"{name} (now {axis.cells:,})" for (name, axis), x in axes if x >= worst / 2]
    return (
        f"{found} The cause is the mesh, which does not resolve the field. Use more cells along "
        f"{' and '.join(coarse)}{', or a higher degree k' if scheme.k < 5 else ''}."
    )


def _by_steps(equation: Equation, peak: Peak, longest: float, drift_of: Drift) -> float:
    """A sampled error says nothing of its cause. So unless the mesh explains it, one step is
    tried, half way to the peak's time."""
    step, whole = equation.step, min(longest, peak.t)
    if step.flow is None or step.order == math.inf or not whole or peak.by_mesh > peak.error / 2:
        return peak.by_steps
    # The trial costs two steps, so a costly run of few steps tries a shorter one.
    is_costly = equation.state.counters.totals(equation.mesh.partition)["cells"] > _COSTLY
    dt = min(whole, equation.until / _STEPS_A_TRIAL) if is_costly else whole
    start = dt * math.floor((peak.t / dt - 1) / 2)
    drift = drift_of(start, start + dt)[peak.field]
    return drift * peak.t / dt * (whole / dt) ** min(step.order, 2)
