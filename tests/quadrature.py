"""The paper's method, written plainly: dense matrices by quadrature, one cell at a time.

It shares nothing with the generator or the runtime. Axes are periodic, and `modes[j, m]` is the
coefficient of P_m in cell j.
"""

import itertools
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legder, leggauss, legval, legvander

BUTCHER = {
    "euler": ([[]], [1]),
    "ssprk2": ([[], [1]], [1 / 2, 1 / 2]),
    "ssprk3": ([[], [1], [1 / 4, 1 / 4]], [1 / 6, 1 / 6, 2 / 3]),
    "rk4": ([[], [1 / 2], [0, 1 / 2], [0, 0, 1]], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),
}

gauss = cache(leggauss)


def rule(left, right, count):
    y, w = gauss(count)
    return (left + right) / 2 + (right - left) / 2 * y, (right - left) / 2 * w


def local(x, left, right):
    return (2 * np.asarray(x) - left - right) / (right - left)


def evaluate(edges, modes, x):
    x = edges[0] + (x - edges[0]) % (edges[-1] - edges[0])
    j = np.clip(np.searchsorted(edges, x, side="right") - 1, 0, len(modes) - 1)
    return (legvander(local(x, edges[j], edges[j + 1]), modes.shape[1] - 1) * modes[j]).sum(-1)


def integrate_old(edges, modes, left, right, tests):
    """The integrals of the old solution times `tests(x)`, split at every old face."""
    period = edges[-1] - edges[0]
    turns = np.arange(np.floor((left - edges[0]) / period), np.ceil((right - edges[0]) / period))
    faces = (edges[:-1] + period * turns[:, None]).ravel()
    cuts = [left, *faces[(faces > left) & (faces < right)], right]
    pieces = [rule(a, b, modes.shape[1] + 1) for a, b in itertools.pairwise(cuts)]
    return sum((w * evaluate(edges, modes, x)) @ tests(x) for x, w in pieces)


def slopes(edges, a, t, dt, method, trace, nu=None, alpha=None):
    def follow(x):
        tangent = a(x, t + dt)
        return tangent if trace == "tangent" else a(x - dt / 2 * tangent, t + dt / 2)

    centres = (edges[:-1] + edges[1:]) / 2
    if method == "rkdg":
        return 0 * edges, 0 * centres
    faces = nu(edges, t + dt) if nu else follow(edges)
    if alpha:
        return faces, alpha(centres, t + dt)
    return faces, (faces[:-1] + faces[1:]) / 2 if trace == "chord" and not nu else follow(centres)


def step(edges, modes, a, t, dt, method="gel", rk="rk4", trace="chord", flux="upwind", **given):
    k, cells = modes.shape[1] - 1, range(len(modes))
    nu, alpha = slopes(edges, a, t, dt, method, trace, **given)

    def faces(time):
        return edges + (time - t - dt) * nu

    def test_cell(j, time):
        """The interval on which the test functions are Legendre's."""
        return (
            faces(time)[j : j + 2]
            if method == "el"
            else edges[j : j + 2] + (time - t - dt) * alpha[j]
        )

    def tests(j, x, time):
        return legvander(local(x, *test_cell(j, time)), k)

    def solution(moments, time):
        result = []
        for j, (left, right) in enumerate(itertools.pairwise(faces(time))):
            x, w = rule(left, right, k + 1)
            mass = (tests(j, x, time).T * w) @ legvander(local(x, left, right), k)
            result.append(np.linalg.solve(mass, moments[j]))
        return np.array(result)

    def rates(moments, time):
        u, x_faces = solution(moments, time), faces(time)
        relative = (a(x_faces, time) - nu)[:-1]
        before, after = np.roll(legval(1, u.T), 1), legval(-1, u.T)
        damping = np.sign(dt) * (np.abs(relative) if flux == "upwind" else np.abs(relative).max())
        through = relative * (before + after) / 2 + damping * (before - after) / 2
        result = []
        for j, (left, right) in enumerate(itertools.pairwise(x_faces)):
            x, w = rule(left, right, k + 1)
            carried = np.interp(x, [left, right], nu[j : j + 2]) if method == "el" else alpha[j]
            low, high = test_cell(j, time)
            gradients = legval(local(x, low, high), legder(np.eye(k + 1))) * 2 / (high - low)
            volume = gradients @ (w * (a(x, time) - carried) * legval(local(x, left, right), u[j]))
            ends = tests(j, [left, right], time)
            result.append(volume + through[j] * ends[0] - through[(j + 1) % len(u)] * ends[1])
        return np.array(result)

    start = np.array(
        [
            integrate_old(edges, modes, *faces(t)[j : j + 2], lambda x, j=j: tests(j, x, t))
            for j in cells
        ]
    )
    stages = []
    for row in BUTCHER[rk][0]:
        moments = start + dt * sum(c * rate for c, rate in zip(row, stages, strict=True))
        stages.append(rates(moments, t + sum(row) * dt))
    return solution(start + dt * np.tensordot(BUTCHER[rk][1], stages, 1), t + dt)


def semi_lagrangian_step(edges, modes, foot):
    """`foot(x)` is where the characteristic that ends at x began."""
    k, result = modes.shape[1] - 1, []
    for left, right in itertools.pairwise(edges):
        x, _ = rule(left, right, k + 1)
        ends = foot(np.array([left, right]))
        fit = np.linalg.solve(
            legvander(local(foot(x), *ends), k), legvander(local(x, left, right), k)
        )
        moments = integrate_old(edges, modes, *ends, lambda x, e=ends: legvander(local(x, *e), k))
        result.append(moments @ fit * (2 * np.arange(k + 1) + 1) / (right - left))
    return np.array(result)
