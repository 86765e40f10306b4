"""Releases, against exact plumes, and what holds of all the terms together."""

import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime import Axis, InputError, Problem, Release, Scheme, solve
from runtime.domain.sphere import METRES_PER_DEGREE
from runtime.model import release

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")
FIELD = {"x": Axis(0, 70, 70, "open"), "y": Axis(0, 50, 50, "open")}
WIND = {"x": 1, "y": 0.6}
CHIMNEY = [Release({"x": 10.3, "y": 10.2}, mass=50, start=0, end=50)]


def moments(solution, lo, hi):
    """The mass, the centre and the variance along the only axis."""
    x = lo + (np.arange(20_000) + 0.5) / 20_000 * (hi - lo)
    u = solution(x)
    centre = x @ u / u.sum()
    return u.mean() * (hi - lo), centre, (x - centre) ** 2 @ u / u.sum()


@pytest.mark.parametrize(
    ("diffusion", "scheme"),
    [
        (0.1, Scheme(cfl=10)),
        (0.1, Scheme(cfl=10, k=2, limiter="positivity")),
        (0.5, Scheme(cfl=40)),
        (0.5, Scheme()),
        (lambda x, y: 0.5 + 0 * x, Scheme(cfl=20)),  # The mesh spreads the puffs.
    ],
)
def test_a_plume_is_its_exact_integral(diffusion, scheme):
    problem = Problem(FIELD, WIND, 0, source="-u / 50", releases=CHIMNEY, diffusion=diffusion)
    solution, spread = solve(problem, scheme, until=50), 0.4 if diffusion == 0.1 else 2.0
    along, across = np.linspace(10, 40, 31)[:, None], np.linspace(-6, 6, 13)
    x, y = np.array([along - 0.6 * across, 0.6 * along + across]) / math.hypot(1, 0.6)
    age = (np.arange(1000) + 0.5)[:, None, None] / 20
    squares = (x - age) ** 2 + (y - 0.6 * age) ** 2
    exact = (np.exp(-squares / (spread * age) - age / 50) / (math.pi * spread * age)).sum(0) / 20
    error = np.abs(solution(10.3 + x, 10.2 + y) - exact)
    assert (error.max(axis=1) / exact.max(axis=1)).max() < 0.01


@pytest.mark.parametrize("scheme", [Scheme(cfl=10), Scheme(cfl=10, k=2, limiter="positivity")])
def test_a_plume_has_no_beads(scheme):
    solution = solve(Problem(FIELD, WIND, 0, releases=CHIMNEY), scheme, until=50)
    per_length = solution(np.linspace(13, 55, 200)[:, None], np.arange(0.05, 50, 0.1)).sum(1) / 10
    assert per_length == pytest.approx(1, abs=0.02)


def test_a_streak_line_in_a_turning_wind():
    releases = [Release({"x": 10.3, "y": 25.2}, 50, 0, 50)]
    problem = Problem(FIELD, {"x": 1, "y": "-cos(t / 5)"}, 0, releases=releases)
    solution, ages = solve(problem, Scheme(dt=25), until=50), np.arange(3.0, 47)
    y = np.arange(0.05, 50, 0.1)
    u = solution(10.3 + ages[:, None], y)
    exact = 25.2 - 5 * (math.sin(10) - np.sin((50 - ages) / 5))
    assert u @ y / u.sum(axis=1) == pytest.approx(exact, abs=0.05)


def test_a_fresh_release_does_not_hide_the_steps_error():
    axes = {"x": Axis(0, 60, 40), "y": Axis(0, 45, 30)}
    wind = {"x": "1 + 0.5*sin(y*2*pi/45)", "y": "0.4*cos(x*2*pi/60)"}
    releases = [Release({"x": 10.2, "y": 20.3}, 1, 20, 80)]
    problem = Problem(axes, wind, 0, releases=releases, diffusion=0.1)
    schemes = (Scheme(k=2, splitting="strang", cfl=cfl) for cfl in (1.5, 20, None))
    close, coarse, automatic = (solve(problem, scheme, until=100) for scheme in schemes)
    size = close.error(0)
    assert automatic.error(lambda x, y: close(x, y)) < 0.02 * size and automatic.stats.steps < 60
    assert 1 / 4 < coarse.estimated_error() / (coarse.error(lambda x, y: close(x, y)) / size) < 4


def test_a_release_gets_only_the_rest_of_its_step():
    releases = [Release({"x": 10.1}, 3, start=13)]
    axes = {"x": Axis(0, 60, 60)}
    problem = Problem(axes, {"x": 2}, 0, source="-u / 5", releases=releases, diffusion=0.25)
    solution = solve(problem, Scheme(dt=10), until=20, save_at=[10])
    assert solution.at(10).mass() == 0
    assert moments(solution, 0, 60) == pytest.approx((3 * math.exp(-1.4), 24.1, 3.5), rel=1e-4)


@pytest.mark.parametrize("rate", [0.1, 1e6])
def test_a_lasting_release_feeds_its_daughter(rate):
    source, releases = {"a": "-k*a", "b": "k*a"}, [Release({"x": 0.3}, 6, 1, 7, "a")]
    initial, axes = {"a": 0, "b": 0}, {"x": Axis(0, 1, 8)}
    problem = Problem(axes, {"x": 1}, initial, None, {"k": rate}, source=source, releases=releases)
    solution = solve(problem, Scheme(k=2, dt=2.5), until=5)
    assert solution["a"].mass() == pytest.approx(-math.expm1(-4 * rate) / rate, rel=1e-9)
    assert solution["a"].mass() + solution["b"].mass() == pytest.approx(4, rel=1e-13)


def test_what_leaves_within_its_step_is_counted():
    releases = [Release({"x": 6.0}, 100, 0, 100)]
    problem = Problem({"x": Axis(0, 10, 20, "open")}, {"x": 1}, 0, releases=releases)
    solution = solve(problem, Scheme(dt=50), until=100)
    assert solution([7, 9.5, 9.99]) == pytest.approx(1, abs=0.01)
    assert solution.budget().left == pytest.approx(96, abs=0.01)


@pytest.mark.parametrize("end", [None, 2])
@pytest.mark.parametrize("cells", [4, 40])
def test_a_box_is_even(cells, end):
    releases = [Release({"x": (10, 10 + cells), "y": (5, 5 + cells)}, 3 * cells**2, 0.7, end)]
    solution = solve(Problem(FIELD, {"x": 0, "y": 0}, 0, releases=releases), Scheme(dt=5), until=5)
    assert solution([11.5, 12.1, 12.5], [6.5, 7.0, 7.4]) == pytest.approx(3, rel=2e-3)
    assert solution(7, 7) == 0
    assert solution.mass() == pytest.approx(3 * cells**2, rel=1e-13)


@pytest.mark.parametrize(
    "end", [7200, "2 hours", timedelta(hours=2), np.timedelta64(2, "h"), datetime(2020, 1, 1, 2)]
)
def test_ways_to_give_a_time(end):
    releases = [Release({"x": 0.5}, 4, end=end)]
    problem = Problem({"x": Axis(0, 1, 4)}, {"x": 0}, 0, releases=releases, start="2020-01-01")
    assert solve(problem, until=1800).mass() == pytest.approx(1, rel=1e-13)


def test_a_release_at_the_start_is_in_the_first_output():
    problem = Problem({"x": Axis(0, 1, 10)}, {"x": 1}, 0, releases=[Release({"x": 0.5}, 2)])
    budget = solve(problem, until=0).budget()
    assert (budget.initial, budget.added, budget.final) == pytest.approx((0, 2, 2), abs=1e-14)


def test_a_chimney_fills_only_the_boundary_layer():
    axes = {name: Axis(0, 4e4, 10) for name in "xy"}
    axes["z"] = Axis.from_edges([0, 50, 150, 300, 500, 750, 1000, 1500, 2000], "wall")
    problem = Problem(
        axes,
        {"x": 0, "y": 0, "z": 0},
        0,
        releases=[Release({"x": 2e4, "y": 2e4, "z": 100}, 1, start=10)],
        diffusion={"z": "where(z < 1000, 50 + 0.1 * z, 0)"},
    )
    solution = solve(problem, Scheme(k=2, dt=2e4), until=2e4)
    column = solution(2e4, 2e4, [10, 500, 990, 1010])
    assert column / column[0] == pytest.approx([1, 1, 1, 0], abs=1e-3)


def test_a_release_crosses_the_pole():
    axes = {"lon": Axis(0, 360, 36), "lat": Axis(-90, 90, 18)}
    speed, lon, lat = METRES_PER_DEGREE, "lon*pi/180", "lat*pi/180"
    wind = {"lon": f"{speed} * sin({lat}) * sin({lon})", "lat": f"{speed} * cos({lon})"}
    releases = [Release({"lon": -360, "lat": 60}, 5, start=1)]
    problem = Problem(axes, wind, 0, geometry="sphere", releases=releases)
    solution = solve(problem, Scheme(dt=76), until=76)
    grid = np.arange(0, 360.0)[:, None], np.arange(-89.0, 90)
    peak = np.unravel_index(solution(*grid).argmax(), (360, 179))
    assert (peak[0], peak[1] - 89) == pytest.approx((180, 45), abs=1)
    assert solution.mass() == pytest.approx(5, rel=1e-13)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": {"x": 1.5}}, r"releases\[1\] lies outside the domain: it has x = 1.5"),
        ({"at": {"x": (0.7, 0.2)}}, "lo <= hi"),
        ({"at": {}}, "has no place along 'x'"),
        ({"at": {"x": 0.5, "y": 0}}, "names no axis in 'y'"),
        ({"at": 0.5}, "`at` must be a dict"),
        ({"mass": -1}, "mass cannot be negative"),
        ({"tracer": "ash"}, "names no tracer in 'ash'"),
        ({"start": 2}, r"releases\[1\] starts at t = 2, outside the run"),
        ({"start": -1, "end": 1}, "outside the run"),
        ({"start": 0.5, "end": 0.2}, "before it starts"),
        ({"start": "2020-01-01"}, "the run has no dates"),
        ({"end": math.nan}, "end must be a finite number"),
    ],
)
def test_bad_releases(arguments, message):
    good = {"at": {"x": 0.5}, "mass": 1}
    with pytest.raises(InputError, match=message):
        releases = [Release(**good), Release(**good | arguments)]
        solve(Problem({"x": Axis(0, 1, 4)}, {"x": 0}, 0, releases=releases), until=1)


def test_too_many_releases():
    releases = [Release({"x": 0.5}, 1)] * (release.MAX_RELEASES + 1)
    with pytest.raises(InputError, match="the limit is 1,000,000"):
        Problem({"x": Axis(0, 1, 4)}, {"x": 0}, 0, releases=releases)


SOURCES = (
    None,
    {"a": "-rate * a", "b": "rate * a - b"},
    {"a": "exp(-50 * (x - 0.4)**2) * (1 + sin(9*t))", "b": "-rate * x * b"},
    {"a": "-a * b / (1 + b**2)", "b": "sin(7 * x + t)"},
)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32))
def test_the_budget_closes_and_positivity_holds(seed):
    random = np.random.default_rng(seed)
    names, axes = "xyz"[: random.integers(1, 4)], {}
    for name in names:
        widths = random.uniform(1, random.choice([1, 4]), random.integers(1, 24 // len(names)))
        edges = np.append(0, np.cumsum(widths)) / np.cumsum(widths)[-1]
        axes[name] = Axis.from_edges(edges, str(random.choice(["periodic", "wall", "open"])))

    def place():
        return tuple(np.sort(random.random(2))) if random.random() < 0.2 else random.random()

    starts = random.random(3) * [0, 1, 1]
    ends = [random.choice([None, start + random.random()]) for start in starts]
    releases = [
        Release({name: place() for name in names}, random.random(), *times, tracer)
        for *times, tracer in zip(starts, ends, "aba", strict=True)
    ]
    limiter, size = random.choice([None, "positivity", "positivity"]), 10 ** random.uniform(-4, 2)
    density = random.choice([None, "1 + x"])
    # A flow that leaves a wall would leave no density there, and no ratio to it.
    velocity = {
        name: random.uniform(-2, 2) * (not density or axis.boundary != "wall")
        for name, axis in axes.items()
    }
    problem = Problem(
        axes,
        velocity,
        {"a": "x < 0.3", "b": 0},
        1 if axes["x"].boundary == "open" and random.random() < 0.5 else None,
        {"rate": 10 ** random.uniform(-2, 4)},
        density,
        source=SOURCES[random.integers(len(SOURCES))],
        releases=releases,
        diffusion=random.choice([None, size, f"{size} * (x - t)**2"]),
    )
    scheme = Scheme(k=int(random.integers(1, 3)), dt=random.uniform(0.1, 1), limiter=limiter)
    solution = solve(problem, scheme, until=1)
    for tracer in (solution["a"], solution["b"]):
        budget, values = tracer.budget(), tracer(*random.random((len(names), 500)))
        scale = max(*map(abs, vars(budget).values()), 0.1)
        assert abs(budget.residual) < 1e-12 * scale
        assert not limiter or values.min() >= -1e-13 * max(values.max(), 1)


def test_a_puff_follows_a_wind_and_a_diffusivity_that_change_within_its_step():
    """Both keep pace with evenly spaced times."""
    problem = Problem(
        {"x": Axis(0, 10, 50)},
        {"x": "sin(2*pi*t)"},
        0,
        releases=[Release({"x": 5}, 1, 0.5)],
        diffusion="0.01 * (1 - cos(2*pi*t))",
    )
    exact = "exp(-(x - 5 + 1 / pi)**2 / 1.26) / sqrt(1.26 * pi)"
    assert solve(problem, Scheme(dt=4), until=32).error(exact) < 1e-4


def test_a_reaction_does_not_feed_on_a_puffs_fringes():
    problem = Problem(
        {"x": Axis(-20, 60, 160, "wall")},
        {"x": 0},
        0,
        releases=[Release({"x": 20}, 1)],
        diffusion=1,
        source="u * (1 - u)",
    )
    assert solve(problem, until=12)(20) == pytest.approx(1, abs=1e-3)


def test_a_steady_source_in_still_air_takes_few_steps():
    problem = Problem(
        {"x": Axis(0, 10, 50, "wall")},
        {"x": 0},
        0,
        releases=[Release({"x": 5}, 500, 0, 500)],
        diffusion=0.1,
        source="-u / 3",
    )
    solution, length = solve(problem, until=500), 0.3**0.5
    assert solution(6) == pytest.approx(1.5 / length * np.exp(-1 / length), rel=5e-3)
    assert solution.stats.steps < 300
