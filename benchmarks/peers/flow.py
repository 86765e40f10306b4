"""The swirl as the peers take it: a steady pattern times a strength, with variable steps.

The pattern is computed once, so a peer pays at most one product a stage for its velocity.
"""

import math

import numpy as np

from runtime.paper.swirl import PERIOD, steady_time

from ..problems import SHAPE_CELLS, Case, centres, edges

# Strength below which Runge-Kutta steps stop growing, as a share of the greatest strength.
_STRENGTH_FLOOR = 0.4


def strength(t: float) -> float:
    return math.pi * math.cos(math.pi * t / PERIOD)


def centre_pattern(cells: int) -> np.ndarray:
    """Both components at the cell centres. The largest of each is 1."""
    x = centres(cells)
    v = np.outer(np.sin(x), np.cos(x / 2) ** 2)
    return np.array([-v.T, v])


def face_pattern(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Means over the faces, as differences of the stream function, so with no divergence."""
    profile = np.cos(edges(cells) / 2) ** 2
    stream = np.outer(profile, profile) * cells / np.pi
    return np.diff(stream, axis=1), -np.diff(stream, axis=0)


def even_courant_legs(until: float, cells: int, cfl: float) -> list[tuple[int, float]]:
    """Steps and their signed Courant number, before the flow reverses and after.

    A one-step scheme sees only the step times its mean velocity. Steps that each use the whole
    CFL number therefore share one Courant field, and the velocity needs no update at all.
    """
    turn = steady_time(min(until, PERIOD / 2))
    distances = [d * cells / (2 * np.pi) for d in (turn, steady_time(until) - turn) if d]
    return [(steps := math.ceil(abs(d) / cfl), d / steps) for d in distances]


def step_times(until: float, cells: int, cfl: float) -> list[float]:
    """Times from 0 to `until`, with steps that grow as the flow slows, but stay accurate."""
    t = np.linspace(0, until, 2001)
    speed = np.maximum(np.abs(np.diff(steady_time(t))), _STRENGTH_FLOOR * np.pi * np.diff(t))
    distance = np.pad(np.cumsum(speed), (1, 0)) * cells / (2 * np.pi)
    steps = math.ceil(distance[-1] / cfl)
    return np.interp(np.linspace(0, distance[-1], steps + 1), distance, t).tolist()


def ladder(case: Case) -> tuple[int, ...]:
    """Cells along an axis for the grid schemes."""
    if case.limited:
        return (50, 100, 200, SHAPE_CELLS)
    return (24, 32, 48, 64, 96, 128, 160, 200, 250, 320, 450, 640, 900, 1280, 1800)
