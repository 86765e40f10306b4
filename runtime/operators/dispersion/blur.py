"""What the step controller looks at in place of a field that is singular at its sources."""

from collections.abc import Sequence

from ...sweeps.state import State
from .diffusion import Diffusion
from .puffs import least_width

_FULL_CFL = 12


def blur(diffusions: Sequence[Diffusion], state: State, start: float, end: float) -> None:
    """Spreads a point until the mesh holds it well, as far as diffusion does so in the run.

    Short steps are blurred less. Shortening those would only add to a limiter's errors.
    """
    for diffusion in (diffusion for diffusion in diffusions if diffusion.largest):
        flow, mesh = diffusion.flow, diffusion.mesh
        axis, cfl = mesh.axes[diffusion.along], (end - start) * sum(flow.rates)
        cells = 2 * least_width(mesh.k) * min(cfl / _FULL_CFL, 1)
        variance = (cells * axis.length / axis.cells) ** 2
        diffusion.advance(state, min(variance / diffusion.largest, flow.until) / 2, (end, end))
