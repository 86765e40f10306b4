"""The paper's theorems on GEL DG, EL DG and SL DG, proved in symbols from the kernels' operators.

The other side of each equivalence is integrated directly from its definition.
"""

import pytest
import sympy as sp

from codegen import basis
from codegen.basis import y
from codegen.moving_cell import MovingCell
from codegen.operators import Operators
from runtime.model.tableaux import TABLEAUX

dx, dt, before = sp.symbols("dx dt before", positive=True)
L, R, c = sp.symbols("L R c")  # Slopes less alpha_j: of each face, or of both and of the flow.


def operators(k):
    return Operators(basis.gauss(k + 1, exact=True), let=sp.expand)


def mean(integrand):
    primitive = sp.Poly(integrand, y).integrate()
    return (primitive.eval(1) - primitive.eval(-1)) / 2


def polynomial(powers):
    return sum(power * y**m for m, power in enumerate(powers))


def vanish(values):
    return all(sp.expand(sp.numer(sp.together(value))) == 0 for value in values)


@pytest.mark.parametrize("k", range(3))
def test_semi_discrete_gel_is_el(k):
    """For any u, any face fluxes and any velocity at the Gauss nodes, u changes alike."""
    cell = MovingCell(operators(k), dx, L, R, before)
    powers, changes = sp.symbols(f"u:{k + 1}"), sp.symbols(f"du:{k + 1}")
    speeds = sp.symbols(f"b:{k + 1}")  # a - alpha_j
    left, right = sp.symbols("F_left F_right")

    unknowns = cell.remapped(list(powers))
    fluxes = [b * u for b, u in zip(speeds, cell.samples(unknowns)[1:-1], strict=True)]
    gel = [
        rate_of(unknown, powers, changes) - rate
        for unknown, rate in zip(unknowns, cell.rates([left, *fluxes, right]), strict=True)
    ]

    # EL DG's test functions stay y^m, and its flux is relative to the mesh's linear velocity.
    u, rule = polynomial(powers), cell.operators.rule
    mesh = (L * (1 - y) + R * (1 + y)) / 2
    el = []
    for test in (y**m for m in range(k + 1)):
        volume = sum(
            2 * weight * ((b - mesh) * u * test.diff(y)).subs(y, node)
            for node, weight, b in zip(rule.nodes, rule.weights, speeds, strict=True)
        )
        faces = left * test.subs(y, -1) - right * test.subs(y, 1)
        el.append(rate_of(cell.stretch * dx * mean(u * test), powers, changes) - volume - faces)

    # GEL DG's equations are EL DG's times a triangular matrix with no zero on its diagonal.
    tests = [sp.Poly((cell.offset + cell.stretch * y) ** m, y) for m in range(k + 1)]
    combined = [sum(test.nth(n) * el[n] for n in range(k + 1)) for test in tests]
    assert vanish(ours - theirs for ours, theirs in zip(gel, combined, strict=True))
    assert k == 0 or not vanish(ours - theirs for ours, theirs in zip(gel, el, strict=True))


def rate_of(value, powers, changes):
    """d/dt, when the coefficients of u change at the given rates."""
    through_u = sum(value.diff(u) * du for u, du in zip(powers, changes, strict=True))
    return through_u - value.diff(before)


def drifting_rates(k, unknowns, time_left):
    """The faces follow a constant flow, so nothing crosses them. alpha_j is off by -c."""
    cell = MovingCell(operators(k), dx, c, c, time_left)
    return cell.rates([0, *(c * u for u in cell.samples(unknowns)[1:-1]), 0])


def remap_and_sl(k, time_left):
    """What a piece of an old cell adds to GEL DG's unknowns, and to SL DG's result.

    The piece holds any polynomial, and lies anywhere in the upstream cell. Both schemes are linear,
    so what holds for a piece holds for all data.
    """
    powers, (centre, half) = list(sp.symbols(f"u:{k + 1}")), sp.symbols("centre half")
    offset = MovingCell(operators(k), dx, c, c, time_left).offset
    remap = operators(k).piece_moments(powers, 0, 1, half * dx, offset + centre, half)
    tests = [(centre + half * y) ** m for m in range(k + 1)]
    return remap, [half * dx * mean(polynomial(powers) * test) for test in tests]


@pytest.mark.parametrize("k", range(3))
def test_semi_discrete_gel_is_sl(k):
    """The remap, as a function of time, solves GEL DG's equations and ends as SL DG's result."""
    path, sl = remap_and_sl(k, before)
    rates = drifting_rates(k, path, before)
    assert vanish(u.diff(before) + rate for u, rate in zip(path, rates, strict=True))
    assert vanish(u.subs(before, 0) - wanted for u, wanted in zip(path, sl, strict=True))


def step_less_sl(k, tableau):
    start, sl = remap_and_sl(k, dt)
    stages = [start]
    for alpha, beta, time in zip(tableau.alpha, tableau.beta, tableau.times, strict=True):
        rates = drifting_rates(k, stages[-1], (1 - sp.S(time)) * dt)
        mixed = sp.Matrix(stages).T * sp.Matrix(alpha) + sp.S(beta) * dt * sp.Matrix(rates)
        stages.append(list(mixed.expand()))
    return [sp.expand(ours - theirs) for ours, theirs in zip(stages[-1], sl, strict=True)]


@pytest.mark.parametrize("rk", TABLEAUX)
@pytest.mark.parametrize("k", range(3))
def test_fully_discrete_gel_is_sl_just_when_the_order_reaches_k(k, rk):
    """So: k <= 1 with each method, and k = 2 with RK2 and RK3 but not with forward Euler."""
    assert vanish(step_less_sl(k, TABLEAUX[rk])) == (k <= TABLEAUX[rk].order)


@pytest.mark.parametrize("k", range(2))
def test_fully_discrete_gel_is_sl_with_any_consistent_method_up_to_k_1(k):
    """The rate is the same wherever a stage can reach, so the weights need only sum to 1."""
    start, sl = remap_and_sl(k, dt)
    rates = sp.Matrix(drifting_rates(k, start, dt))
    reached = sp.Matrix(start) + sp.Symbol("any_time") * rates
    assert vanish(sp.Matrix(drifting_rates(k, list(reached), before)) - rates)
    assert vanish(sp.Matrix(start) + dt * rates - sp.Matrix(sl))
