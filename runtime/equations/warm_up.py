"""Uses the time that a first run waits for its kernel."""

from ..build import start
from ..model.flow import Flow
from ..sweeps.kernels import load_kernel


def compile_side_by_side(flow: Flow, k: int) -> None:
    """If the kernel must be built, the velocity is compiled meanwhile."""
    if start(lambda: load_kernel(k)):
        for axis, component in enumerate(flow.velocity):
            component.source(axis)
