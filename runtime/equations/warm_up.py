"""Uses the time that a first run waits for its kernel."""

from functools import partial

from ..build import start
from ..model.flow import Flow
from ..model.scheme import Scheme
from ..space.resolution import load_add_squares
from ..stepping.paths import load_trace_back
from ..sweeps.kernels import build_for, load_kernel
from ..sweeps.sweeper import moves_rigidly


def compile_side_by_side(flow: Flow, scheme: Scheme) -> None:
    """If kernels must be built, the velocity and the error estimate are compiled meanwhile."""
    shifts = [moves_rigidly(flow, scheme, axis) for axis in range(len(flow.axes))]
    builds = {build_for(scheme, flow.axes, len(flow.names), shift) for shift in shifts}
    if sum(start(partial(load_kernel, scheme.k, build)) for build in builds):
        for axis, component in enumerate(flow.velocity):
            if not shifts[axis]:
                component.source(axis)
        load_add_squares()
        load_trace_back()
