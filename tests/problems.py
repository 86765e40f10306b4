"""Problems with exact solutions, and small tools that several test files share."""

from math import pi

import numpy as np

from runtime import Axis, Problem
from runtime.paper import swirl

# u_t + (sin(x) u)_x = 0 from u = 1. This form has no removable singularities.
SINE_FLOW_SOLUTION = "1 / (cosh(t) + sinh(t) * cos(x))"


def sine_flow(axis, **more):
    return Problem({"x": axis}, {"x": "sin(x)"}, 1, **more)


def swirl_problem(cells, initial=swirl.bell, **more):
    return Problem({name: Axis(-pi, pi, cells) for name in "xy"}, swirl.VELOCITY, initial, **more)


def uneven(lo, hi, cells, boundary="periodic", seed=0):
    """Edges moved at random by up to 30% of a cell."""
    jitter = np.random.default_rng(seed).uniform(-0.3, 0.3, cells + 1)
    jitter[[0, -1]] = 0
    return Axis.from_edges(lo + (np.arange(cells + 1) + jitter) * (hi - lo) / cells, boundary)


def order(errors, ratio=2):
    """Between the last two errors of a refinement."""
    return np.log(errors[-2] / errors[-1]) / np.log(ratio)


def everywhere(*axes, per_cell=12):
    """An open grid of points all over every cell, its two ends included."""
    shares = np.linspace(1e-12, 1 - 1e-12, per_cell)
    return np.ix_(*((a.edges[:-1, None] + a.widths[:, None] * shares).ravel() for a in axes))
