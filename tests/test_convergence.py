"""Measured orders, in space and in time, and the mass over long runs."""

from math import pi

import numpy as np
import pytest
from problems import SINE_FLOW_SOLUTION, order, sine_flow, swirl_problem, uneven

from runtime import Axis, Problem, Scheme, solve
from runtime.model.splitting import SPLITTINGS
from runtime.model.tableaux import TABLEAUX
from runtime.paper import swirl

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")


@pytest.mark.parametrize("k", range(8))
@pytest.mark.parametrize("method", ["gel", "el", "sl", "rkdg"])
def test_order_in_space(k, method):
    """Short waves in a spreading flow, so that even k = 7 stays well above round-off."""
    exact = "exp(-t) * sin(30 * (x + 1) * exp(-t))"
    errors = [
        solve(
            Problem({"x": Axis(0, 1, cells, "open")}, {"x": "x + 1"}, exact, inflow=exact),
            Scheme(k=k, method=method, dt=0.01 / cells**1.5),
            until=0.05,
        ).error(exact)
        for cells in ((100, 200) if k < 3 else (16, 32))
    ]
    assert order(errors) == pytest.approx(k + 1, abs=0.25)


def uneven_order_at_cfl_5(k, method):
    scheme = Scheme(k=k, method=method, cfl=5, subcycle=False)  # Substeps would blur the order.
    solutions = [solve(sine_flow(uneven(0, 2 * pi, n)), scheme, until=1) for n in (400, 1600)]
    return order([solution.error(SINE_FLOW_SOLUTION, "l1") for solution in solutions], 4)


@pytest.mark.parametrize(
    ("method", "k"), [("gel", 1), ("gel", 2), *((m, k) for m in ("el", "sl") for k in (1, 2, 3))]
)
def test_order_on_uneven_cells_at_cfl_5(method, k):
    assert uneven_order_at_cfl_5(k, method) > k + 0.8


def test_from_degree_3_the_time_error_leads_at_cfl_5():
    """GEL DG's stages integrate the cell's stretch to the power k + 1: a little under order 4."""
    assert 3.5 < uneven_order_at_cfl_5(3, "gel") < 4


@pytest.mark.parametrize("rk", TABLEAUX)
def test_order_in_time(rk):
    problem = sine_flow(Axis(0, 2 * pi, 40))
    schemes = [Scheme(k=5, rk=rk, dt=dt, trace="tangent", subcycle=False) for dt in (0.025, 0.0125)]
    exact = solve(problem, Scheme(k=5, dt=0.001), until=0.2)
    errors = [solve(problem, scheme, until=0.2).error(lambda x: exact(x)) for scheme in schemes]
    assert order(errors) == pytest.approx(TABLEAUX[rk].order, abs=0.2)


@pytest.mark.parametrize("splitting", SPLITTINGS)
@pytest.mark.parametrize("axes", [2, 3])
def test_order_of_the_splitting(splitting, axes):
    """Shears that do not commute, against characteristics traced by SciPy."""
    from scipy.integrate import solve_ivp

    names = "xyz"[:axes]
    velocity = {name: f"sin({names[(i + 1) % axes]}) * (1 + t)" for i, name in enumerate(names)}
    problem = Problem({name: Axis(0, 2 * pi, 10) for name in names}, velocity, "sin(x) + cos(y)")
    points = np.random.default_rng(0).uniform(0, 2 * pi, (axes, 50))

    def flow(t, x):
        return (np.sin(np.roll(x.reshape(axes, -1), -1, axis=0)) * (1 + t)).ravel()

    feet = (
        solve_ivp(flow, (0.8, 0), points.ravel(), rtol=1e-12, atol=1e-12).y[:, -1].reshape(axes, -1)
    )
    exact = np.sin(feet[0]) + np.cos(feet[1])
    errors = [
        np.abs(
            solve(problem, Scheme(k=7, splitting=splitting, dt=dt), until=0.8)(*points) - exact
        ).mean()
        for dt in ((0.4, 0.2) if splitting == "blanes-moan" else (0.1, 0.05))
    ]
    assert order(errors) == pytest.approx(SPLITTINGS[splitting].order, abs=0.2)


def test_the_swirl_at_its_most_deformed():
    exact = swirl.exact(swirl.bell, 0.75)
    errors = [
        solve(swirl_problem(n), Scheme(k=2, cfl=8), until=0.75).error(exact) for n in (48, 96)
    ]
    assert order(errors) > 2.8


@pytest.mark.parametrize("k", range(8))
@pytest.mark.parametrize(
    ("axis", "drift", "method"),
    [
        (Axis(0, 2 * pi, 16), 2, "gel"),
        (uneven(0, 2 * pi, 11), -2, "gel"),
        (Axis(0, 2 * pi, 16), 2, "sl"),
        (Axis(0, 2 * pi, 16), None, "gel"),
    ],
    ids=["even", "uneven", "sl", "shift"],
)
def test_mass_after_10000_steps(k, axis, drift, method):
    velocity = 0.77 if drift is None else "drift + 0.15 * sin(x + t)"
    problem = Problem({"x": axis}, {"x": velocity}, "2 + sin(x)", parameters={"drift": drift or 0})
    solution = solve(problem, Scheme(k=k, method=method, dt=0.125), until=1250)
    assert solution.stats.steps == 10_000
    assert abs(solution.mass() / (4 * pi) - 1) < 1e-12


def test_mass_after_10000_split_steps():
    solution = solve(swirl_problem(6, 1.3), Scheme(k=2, dt=0.0625, splitting="strang"), until=625)
    assert solution.stats.steps == 10_000
    assert abs(solution.mass() / (1.3 * 4 * pi**2) - 1) < 1e-12
