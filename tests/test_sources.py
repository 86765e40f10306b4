"""Sources, decay and reactions, against exact solutions."""

import math
import warnings

import mpmath
import numpy as np
import pytest
import sympy as sp
import xarray as xr

from runtime import AccuracyWarning, Axis, InputError, Problem, Scheme, StabilityError, solve

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")


def still(initial, source, cells=2, **more):
    return Problem({"x": Axis(0, 1, cells)}, {"x": 0}, initial, source=source, **more)


def manufactured(cells, k, steps, until):
    """Every term varies in space and time, and the reaction is not linear."""
    x, y, t, u = sp.symbols("x y t u")
    exact = 2 + sp.sin(x - t) * sp.cos(y + t / 2)
    velocity = {x: 1 + sp.sin(x + y) * sp.cos(t) / 3, y: sp.cos(x) / 2}
    diffusion = {x: (2 + sp.sin(x + y)) / 10, y: (2 + sp.cos(y - t)) / 20}
    reaction = -u * (1 + sp.cos(x) * sp.sin(t)) / 2 - u**2 / 10
    fluxes = {d: velocity[d] * exact - diffusion[d] * exact.diff(d) for d in (x, y)}
    forcing = exact.diff(t) + sum(f.diff(d) for d, f in fluxes.items()) - reaction.subs(u, exact)
    problem = Problem(
        {name: Axis(0, 2 * math.pi, cells) for name in "xy"},
        {d.name: a for d, a in velocity.items()},
        exact.subs(t, 0),
        source=forcing + reaction,
        diffusion={d.name: field for d, field in diffusion.items()},
    )
    return solve(problem, Scheme(k=k, dt=until / steps), until=until).error(exact)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_all_terms_have_order_k_plus_1_in_space(k):
    assert math.log2(manufactured(8, k, 16, 0.1) / manufactured(16, k, 16, 0.1)) > k + 0.85


def test_all_terms_have_order_2_in_time():
    errors = np.array([manufactured(16, 3, steps, 1.0) for steps in (2, 4, 8)])
    assert np.log2(errors[:-1] / errors[1:]).min() > 1.95


@pytest.mark.parametrize("dt", [None, 10, 0.37])
@pytest.mark.parametrize("rates", [(0.3, 0.7, 0.05), (1e-4, 1e9, 2.0), (40, 1e-3, 1e4)])
def test_a_decay_chain_is_batemans(rates, dt):
    source = {"a": "-p*a", "b": "p*a - q*b", "c": "q*b - r*c", "d": "r*c"}
    initial = {"a": "2 + sin(2*pi*x)", "b": 0, "c": 0, "d": 0}
    parameters = dict(zip("pqr", rates, strict=True))
    problem = Problem({"x": Axis(0, 1, 8)}, {"x": 1}, initial, None, parameters, source=source)
    solution = solve(problem, Scheme(k=2, dt=dt), until=10)
    assert dt or solution.stats.steps == 1
    with mpmath.workdps(60):
        for n, name in enumerate("abcd"):
            chain = [mpmath.mpf(rate) for rate in (*rates, 0)][: n + 1]
            terms = (
                mpmath.exp(-10 * a) / mpmath.fprod(b - a for b in chain if b != a) for a in chain
            )
            exact = float(2 * mpmath.fprod(chain[:-1]) * sum(terms))
            assert solution[name].mass() == pytest.approx(exact, rel=1e-12, abs=0)


def test_a_short_half_life_costs_no_steps():
    def steps(source):
        axes, initial = {"x": Axis(0, 1, 16)}, {"a": "2 + sin(2*pi*x)", "b": 0}
        problem = Problem(axes, {"x": "1 + 0.5*sin(2*pi*x)"}, initial, source=source)
        return solve(problem, Scheme(k=2), until=2).stats.steps

    assert steps({"a": "-1e9 * a", "b": "1e9 * a"}) <= 1.5 * steps({"a": "-1e-9 * a"})


def test_a_short_lived_tracer_follows_its_source():
    solution = solve(still(0, "2 + sin(t) - 1e6 * u"), Scheme(k=1, dt=1), until=3)
    assert solution(0.3) == pytest.approx(1e-6 * (2 + math.sin(3)), rel=1e-5)


def test_rates_that_vary_in_space():
    source = {"a": "-where(x < 0.5, 3 * x * a, 0)", "b": "where(x < 0.5, 3 * x, 0) * a - b"}
    solution = solve(still({"a": 1, "b": 0}, source, cells=32), Scheme(dt=2), until=2)
    assert solution["a"].error("where(x < 0.5, exp(-6 * x), 1)") < 1e-7
    assert solution["b"].error("(x < 0.5) * 3*x / (1 - 3*x) * (exp(-6*x) - exp(-2))") < 1e-7


def test_a_reaction_is_subcycled():
    solution = solve(still(0.01, "5*u - 5*u**2"), Scheme(k=1, dt=2), until=2)
    assert solution(0.3) == pytest.approx(1 / (1 + 99 * math.exp(-10)), rel=1e-7)
    source = {"a": "-a*b", "b": "-a*b", "c": "a*b"}
    solution = solve(still({"a": 2, "b": 1, "c": 0}, source), Scheme(k=1, dt=3), until=3)
    assert solution["b"](0.3) == pytest.approx(1 / (2 * math.exp(3) - 1), rel=1e-7)
    assert solution["a"].mass() + solution["c"].mass() == pytest.approx(2, rel=1e-14)


def test_a_fast_reaction_does_not_limit_the_substeps():
    source = {"a": "1 - 1e7*a*b", "b": "-1e7*a*b"}
    solution = solve(still({"a": 1, "b": 5}, source), Scheme(k=1, dt=2), until=2)
    assert solution["b"](0.3) == pytest.approx(2, rel=1e-5)
    assert solution["a"](0.3) == pytest.approx(0.5e-7, rel=1e-2)


def test_a_fast_equilibrium():
    source = {"a": "-1e5 * (a*a - b)", "b": "1e5 * (a*a - b)"}
    solution = solve(still({"a": 2, "b": 0}, source), Scheme(k=1), until=10)
    assert (solution["a"](0.3), solution["b"](0.3)) == pytest.approx((1, 1), rel=1e-7)


def test_robertsons_stiff_reaction():
    source = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b*b", "c": "3e7*b*b"}
    solution = solve(still({"a": 1, "b": 0, "c": 0}, source), Scheme(k=1), until=40)
    published = [0.7158270687, 9.185534765e-6, 0.2841637457]
    assert [solution[name](0.3) for name in "abc"] == pytest.approx(published, rel=1e-6)


@pytest.mark.parametrize("dt", [None, 100])
def test_a_brief_reaction_is_not_missed(dt):
    source = "where(t > 1, -u*u * 100 * exp(-((t - 70.3) / 0.01)**2) * sqrt((t - 1) / 69.3), 0)"
    solution = solve(still(1, source), Scheme(k=1, dt=dt), until=100)
    assert solution(0.3) == pytest.approx(1 / (1 + math.sqrt(math.pi)), rel=1e-6)


def test_a_tracer_may_run_out():
    solution = solve(still("1 + 8 * (x > 0.5)", "-sqrt(u)"), Scheme(k=1), until=4)
    assert (solution(0.3), solution(0.7)) == pytest.approx((0, 1), abs=1e-7)


def test_a_trace_grows_beside_a_full_tracer():
    solution = solve(still("where(x < 0.5, 1, 1e-12)", "u * (1 - u)"), Scheme(k=1), until=27)
    assert solution(0.7) == pytest.approx(1 / (1 + 1e12 * math.exp(-27)), rel=1e-4)


def test_threads_do_not_change_a_reaction():
    axes = {name: Axis(0, 1, 70) for name in "xy"}
    problem = Problem(axes, {"x": 0, "y": 0}, "x + y", source="-u*u * (1 + 9*y)")
    one, two = (solve(problem, Scheme(k=1), until=1, threads=n) for n in (1, 2))
    assert one.error("1 / (1 / (x + y) + 1 + 9*y)") < 1e-3
    assert np.array_equal(one.to_xarray().u, two.to_xarray().u)


@pytest.mark.parametrize(
    "rate",
    [
        "where(abs(x - 0.53) < 0.005, 100, 0)",
        "exp(-((x - 0.53) / 0.002)**2) / 0.002 / sqrt(pi) * (1 + sin(2*pi*t))",
        "where(abs(x - 0.53 - t / 10) < 0.005, 100, 0)",
    ],
)
def test_a_sink_between_the_nodes_takes_its_share(rate):
    source = {"a": f"-1e-6 * {rate} * a", "b": f"1e-6 * {rate} * a"}
    solution = solve(still({"a": 1, "b": 0}, source, cells=4), Scheme(k=1, dt=0.5), until=1)
    assert solution["b"].mass() == pytest.approx(1e-6, rel=1e-3)
    assert solution["a"].mass() + solution["b"].mass() == pytest.approx(1, rel=1e-14)


@pytest.mark.parametrize("term", ["source", "diffusion"])
def test_a_layer_that_the_mesh_cannot_see_brings_a_warning(term):
    def run(test):
        formula = f"where({test}, 1e-6, 1)" + " * -u*u" * (term == "source")
        problem = Problem({"x": Axis(0, 1, 4)}, {"x": 0}, 1, **{term: formula})
        solve(problem, Scheme(k=1, dt=1e-3), until=1e-3)

    with pytest.warns(AccuracyWarning, match="too thin for the mesh to see"):
        run("abs(x - 0.375) < 0.01")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run("x < 0.26")


def test_a_source_that_moves_is_projected_alike_at_any_step():
    problem = still(0, lambda x, t: np.exp(np.sin(x - t)), cells=8)
    fine, coarse = (solve(problem, Scheme(k=1, dt=dt), until=0.01) for dt in (1e-4, 1e-2))
    assert fine(0.3) == pytest.approx(coarse(0.3), rel=1e-8)


def test_under_a_density_a_source_adds_to_the_ratio():
    source = {"ratio": "1 - ratio", "mass": "1 / density"}
    problem = still({"ratio": 0, "mass": 0}, source, density="1 + x")
    solution = solve(problem, Scheme(k=2, dt=1), until=1)
    assert solution["ratio"].error(1 - math.exp(-1), "linf") < 1e-13
    assert solution["mass"].mass() == pytest.approx(1)


@pytest.mark.parametrize(
    ("source", "mass"),
    [
        ("where(0.31 < t < 0.32, 2 * x, 0)", 0.01),
        ("exp(-((t - 0.4) / 0.002)**2) * 2 * x", 0.002 * math.sqrt(math.pi)),
        ("(x + t)**2", 7 / 6),
        (lambda x, t: x * t, 0.25),
        (["x", lambda x: 1 + 0 * x], 1.5),
    ],
)
def test_the_mass_of_a_source(source, mass):
    budget = solve(still(0, source), Scheme(k=1, dt=1), until=1).budget()
    assert (budget.final, budget.added) == pytest.approx((mass, mass), rel=1e-8)


def test_an_emission_map_with_decay():
    hours = ("time", [0.0, 1, 2, 3], {"units": "hours since 2020-01-01"})
    coordinates = {"time": hours, "x": ("x", [0.0, 1], {"units": "m"})}
    rates = np.outer([0, 4, 1, 2], [1, 1])
    emission = xr.DataArray(rates, coordinates, attrs={"units": "kg m-1 hour-1"})
    problem = still({"a": 0, "b": 0}, {"a": emission, "b": [emission, "-b"]})
    solution = solve(problem, Scheme(k=1, dt=4000), until=3 * 3600)
    assert solution["a"].mass() == pytest.approx(6, rel=1e-12)
    assert solution["b"].mass() == pytest.approx(2 / 3600, rel=1e-3)


@pytest.mark.parametrize("inflow", [0, 1])
@pytest.mark.parametrize("width", [0.5, 0.02])
def test_a_narrow_source_leaves_no_beads(width, inflow):
    source = f"exp(-((x - 10.3) / {width})**2) / {width} / sqrt(pi)"
    problem = Problem({"x": Axis(0, 80, 80, "open")}, {"x": 1}, inflow, inflow, source=source)
    solution = solve(problem, Scheme(cfl=10.4), until=60)
    means = solution.to_xarray().u.values[-1, 14:65]
    assert means == pytest.approx(1 + inflow, abs=0.02)
    assert solution.budget().added == pytest.approx(60, rel=1e-6)


@pytest.mark.parametrize("scheme", [Scheme(cfl=10), Scheme()])
@pytest.mark.parametrize("inflow", ["2 + sin(t)", lambda x, t: 2 + np.sin(t)])
def test_what_flows_in_gets_its_own_share_of_decay(inflow, scheme):
    source, axes = {"a": "-a / 3", "b": "a / 3 - b / 5"}, {"x": Axis(0, 10, 40, "open")}
    problem = Problem(axes, {"x": 1}, {"a": 0, "b": 0}, {"a": inflow}, source=source)
    solution = solve(problem, scheme, until=12 * math.pi)
    assert solution["a"].error("(2 + sin(t - x)) * exp(-x / 3)") < 1e-5
    assert solution["b"].error("(2 + sin(t - x)) * 2.5 * (exp(-x / 5) - exp(-x / 3))") < 1e-5
    assert solution.stats.steps < 500
    budget = solution["a"].budget()
    assert budget.entered == pytest.approx(24 * math.pi, rel=0.01)
    assert abs(budget.residual) < 1e-13 * budget.entered


def test_bounds_allow_for_the_source():
    def run(source, **scheme):
        problem = Problem({"x": Axis(0, 1, 16)}, {"x": 1}, "2 + sin(2*pi*x)", source=source)
        return solve(problem, Scheme(k=2, dt=0.25, **scheme), until=1)

    assert run(5, limiter="mpp").error("7 + sin(2*pi*x)") < 1e-3
    assert run(-5, limiter="mpp").error("-3 + sin(2*pi*x)") < 1e-3
    assert run("-u", limiter="mpp").error("(2 + sin(2*pi*x)) / exp(1)") < 1e-3
    with pytest.warns(AccuracyWarning, match="The source of u passes the limiter's bounds"):
        emptied = run(-5, limiter="positivity")
    assert emptied.budget().added == pytest.approx(-2)


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("u**2", StabilityError, "The source of u blows up near x = .*t = 1,"),
        ("1e4 * u", StabilityError, "The source of u blows up"),
        ("sqrt(u - 2)", StabilityError, "The source of u is not finite"),
        ("-v", InputError, "The name 'v' is unknown"),
        ({"v": 1}, InputError, "source names no tracer in 'v'"),
        ([1, 2, 3], InputError, "bare array"),
    ],
)
def test_bad_sources(source, error, message):
    with pytest.raises(error, match=message):
        solve(still(1, source), Scheme(k=1, dt=3), until=3)


def test_a_name_cannot_mean_two_things():
    with pytest.raises(InputError, match="'u', which is a tracer but also a parameter"):
        still(1, "-u", parameters={"u": 2})
