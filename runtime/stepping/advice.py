"""The warning about a large error: whether mesh or step is its cause, and what to change."""

from ..support.errors import percent
from .equation import Equation
from .estimate import Peak

LARGE = 0.1  # Of a tracer's RMS.
_AIM = 0.02  # For a step that is suggested.


def advice(equation: Equation, peak: Peak, dt: float) -> str:
    """`dt` is the longest step that was taken."""
    scheme, description = equation.scheme, equation.description
    found = (
        f"The estimated error of {description.names[peak.field]} is {percent(peak.error)} of its "
        f"RMS at t = {description.direction * peak.t + 0.0:g}."
    )
    if (scheme.dt or scheme.cfl) and peak.by_steps > peak.error / 2:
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
