"""Flow over the poles, against exact solutions."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import order

from runtime import Axis, InputError, Problem, Scheme, StabilityError, solve
from runtime.cli import main
from runtime.domain.sphere import EARTH_RADIUS
from runtime.operators.poles.mass import restore_mass
from runtime.paper import lauritzen

# The meshes are coarse, to be quick, and each test measures its own error.
pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")

TURN = lauritzen.PERIOD
SPEED = 2 * np.pi * EARTH_RADIUS / TURN
LON, LAT = np.ix_(np.linspace(0, 360, 73), np.linspace(-90, 90, 91))
# A rotation that takes longitude 0 north, and a flow towards longitude 0 on the equator.
WIND = {
    "lon": "spin * sin(lat*pi/180) * sin(lon*pi/180) - pull * sin(lon*pi/180)",
    "lat": "spin * cos(lon*pi/180) - pull * sin(lat*pi/180) * cos(lon*pi/180)",
}


def vector(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)


def hill(lon, lat, t=0.0):
    """It passes just beside the north pole after a quarter of a turn."""
    (x, y, z), angle = vector(lon, lat), 2 * np.pi * t / TURN
    return np.exp(4 * (0.96 * (x * np.cos(angle) + z * np.sin(angle)) + 0.28 * y - 1))


def globe(cells):
    return {"lon": Axis(0, 360, 2 * cells), "lat": Axis(-90, 90, cells)}


def problem(axes, initial=hill, spin=SPEED, pull=0.0, velocity=WIND, **more):
    parameters = {"spin": spin, "pull": pull}
    return Problem(axes, velocity, initial, parameters=parameters, geometry="sphere", **more)


def worst(solution, exact, lat=LAT):
    """On points that include the poles."""
    return abs(solution(LON, lat) - exact(LON, lat, solution.t)).max()


def test_hills_return_from_both_poles():
    hills = lauritzen.turn(lauritzen.hills)
    solution = solve(problem(lauritzen.globe(1.5, 3), hills), Scheme(dt=TURN / 24), until=TURN)
    assert solution.error(hills, "l2") < 1e-4 * 0.21  # The hills' own root mean square.
    assert solution.mass() == pytest.approx(solution.budget().initial, rel=1e-13)
    assert 5 < solution.stats.cfl < 20


@pytest.mark.parametrize(("k", "cells"), [(0, 64), (1, 32), (2, 16), (3, 16)])
def test_a_hill_on_the_pole_converges_at_every_point(k, cells):
    errors = [
        worst(
            solve(problem(globe(n)), Scheme(k=k, dt=TURN / (4 if k else 1) / n), until=TURN / 4),
            hill,
        )
        for n in (cells, 2 * cells)
    ]
    assert order(errors) > k + 0.6


@pytest.mark.parametrize("steps", [1, 3, 200, None])
def test_any_step_crosses_a_pole(steps):
    solution = solve(problem(globe(12)), Scheme(dt=steps and TURN / 2 / steps), until=TURN / 2)
    assert worst(solution, hill) < (0.02 if steps in (1, 3) else 3e-3)


def test_a_divergent_wind_squeezes_the_density_and_not_the_ratio():
    """The flow is a Lorentz boost of the sphere, under which areas change by the Doppler factor."""
    until = 0.1 * TURN
    cosh, sinh = (f(SPEED * until / EARTH_RADIUS) for f in (np.cosh, np.sinh))

    def density(lon, lat, t):
        return (cosh - sinh * vector(lon, lat)[0]) ** -2

    def ratio(lon, lat, t=0.0):
        x = vector(lon, lat)[0]
        return (x * cosh - sinh) / (cosh - x * sinh) if t else x

    for limiter, most in ((None, 1e-3), ("mpp", 1e-2)):
        pulled = problem(globe(16), {"x": ratio, "even": 0.3}, spin=0, pull=SPEED, density=1)
        solution = solve(pulled, Scheme(dt=until / 6, limiter=limiter), until=until)
        assert worst(solution["density"], density) < most
        assert worst(solution["x"], ratio) < most
        assert abs(solution["even"](LON, LAT) - 0.3).max() < 1e-12


@pytest.mark.parametrize(
    ("limiter", "density"),
    [("mpp", 1), ("mpp-stages", "2 + sin(lat*pi/180)"), ("positivity", None)],
)
def test_limiters_keep_their_bounds_and_the_mass(limiter, density):
    def disc(lon, lat):
        return 1.0 * (hill(lon, lat) > 0.6)

    sharp = problem(globe(12), disc, pull=0.2 * SPEED, density=density)
    scheme = Scheme(dt=TURN / 24, limiter=limiter)
    solution = solve(sharp, scheme, until=TURN / 2, save_at=[TURN / 4])
    for values in (solution.at(TURN / 4)(LON, LAT), solution(LON, LAT)):
        assert values.min() >= -1e-12 and 0.8 < values.max() <= (1 + 1e-12 if density else 3)
    assert solution.mass() == pytest.approx(solution.budget().initial, rel=1e-12)


@pytest.mark.parametrize("pole", [1, -1])
def test_one_pole_with_an_open_side_on_uneven_cells(pole):
    edges = np.sort(pole * (90 - 50 * np.linspace(0, 1, 11) ** 1.2))
    lon = Axis.from_edges(-180 + 360 * np.linspace(0, 1, 26) ** 1.1)

    def exact(lon, lat, t=0.0):
        return hill(lon, lat, pole * t)

    regional = problem(
        {"lon": lon, "lat": Axis.from_edges(edges, "open")},
        lambda lon, lat: exact(lon, lat),
        spin=pole * SPEED,
        inflow=exact,
    )
    solution = solve(regional, Scheme(dt=TURN / 200), until=TURN / 4)
    assert worst(solution, exact, pole * np.linspace(40, 90, 51)[None]) < 3e-3
    assert abs(solution.budget().residual) < 1e-12 * solution.mass()


def test_a_third_axis_with_shear_and_functions_for_the_wind():
    """The air rises through levels that turn at different rates."""
    rising = 1 / TURN

    def rate(z):
        return 1 + 0.5 * np.sin(2 * np.pi * z)

    def exact(lat, z, lon, t=0.0):
        began = z - rising * t
        turned = t + TURN * (np.cos(2 * np.pi * began) - np.cos(2 * np.pi * z)) / (4 * np.pi)
        return hill(lon, lat, turned) * (2 + np.cos(2 * np.pi * began))

    velocity = {
        "lon": lambda lat, z, lon: SPEED * rate(z) * vector(0, lat)[2] * vector(lon, 0)[1],
        "lat": lambda lat, z, lon: SPEED * rate(z) * vector(lon, 0)[0],
        "z": rising,
    }
    axes = {"lat": Axis(-90, 90, 8), "z": Axis(0, 1, 4), "lon": Axis(0, 360, 11)}
    solution = solve(problem(axes, exact, velocity=velocity), Scheme(dt=TURN / 24), until=TURN / 4)
    final = partial(exact, t=TURN / 4)
    best = solve(problem(axes, lambda *at: final(*at), velocity=velocity), until=0)
    assert solution.error(final, "l2") < 1.5 * best.error(final, "l2")
    assert solution.mass() == pytest.approx(solution.budget().initial, rel=1e-13)


def test_a_changing_gridded_wind_with_threads_and_back_in_time():
    lon, lat, times = np.arange(360.0), np.arange(-89.5, 90), np.linspace(0, TURN, 9)
    pulse = SPEED * (1 + 0.5 * (-1) ** np.arange(9))[:, None, None]  # Its mean is SPEED.
    x, y, _ = vector(lon[:, None], 0 * lat)
    places = {"time": ("time", times, {"units": "s"}), "lon": lon, "lat": lat}
    velocity = {
        name: xr.DataArray(pulse * values, places, [*places], attrs={"units": "m/s"})
        for name, values in (("lon", y * np.sin(np.radians(lat))), ("lat", x))
    }
    gridded, scheme = problem(globe(16), velocity=velocity), Scheme(dt=TURN / 40)
    one, two = (solve(gridded, scheme, until=TURN / 4, threads=n) for n in (1, 2))
    assert worst(one, hill) < 3e-3
    assert (one(LON, LAT) == two(LON, LAT)).all()
    assert worst(solve(problem(globe(16)), scheme, until=-TURN / 4), hill) < 1e-3


def test_a_wind_along_the_parallels_is_taken_in_one_exact_step():
    def exact(lon, lat, t=0.0):
        return hill(lon - 360 * t / TURN, lat, TURN / 4)

    zonal = problem(globe(16), exact, velocity={"lon": "spin * cos(lat*pi/180)", "lat": 0})
    solution = solve(zonal, until=0.4 * TURN)
    assert solution.stats.steps == 1 and worst(solution, exact) < 2 * worst(
        solve(zonal, until=0), exact
    )


def test_faults_near_a_pole_are_named():
    def broken(lon, lat, t):
        if np.any((t > 0.01 * TURN) & (lat > 80) & (lat < 80.5)) and lon.ndim == 1:
            raise ZeroDivisionError("mine")
        return SPEED * vector(lon, 0)[0]

    scheme = Scheme(dt=TURN / 24)
    with pytest.raises(ZeroDivisionError, match="mine"):
        solve(problem(globe(8), velocity={"lon": 0, "lat": broken}), scheme, until=TURN / 4)
    holed = {"lon": lambda lon, lat: np.where(lat > 85, np.nan, 1.0), "lat": 0}
    with pytest.raises(StabilityError, match="not finite near the north pole"):
        solve(problem(globe(8), velocity=holed), scheme, until=TURN / 4)
    with pytest.raises(InputError, match="would cross a polar cap"):
        solve(problem(globe(8)), Scheme(dt=1e5 * TURN), until=1e5 * TURN)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.sampled_from([None, np.inf, 1.0]), st.booleans(), st.booleans())
def test_a_cap_gets_its_mass_back_within_the_bounds(seed, highest, carried, empty):
    random = np.random.default_rng(seed)
    weights = random.random((4, 6))
    swept, new = random.random((2, 3, 2, 4, 6)) ** random.integers(1, 9)
    new[1:] = 0 if empty else 1.4 * new[1:] - 0.2
    if carried:
        swept[1:] *= swept[0]

    def integral(values):
        return (values * weights).sum(axis=(-2, -1), keepdims=True)

    restore_mass(new, swept, integral, highest and (np.zeros(3), np.full(3, highest)), carried)
    assert integral(new) == pytest.approx(integral(swept), rel=1e-12)
    if highest:
        ratios = new[1:] / new[0] if carried else new
        assert ratios.min() >= 0 and ratios.max() <= highest * (1 + 1e-14)


@pytest.mark.parametrize(("k", "uneven"), [(3, 0.3), (5, 0.0)])
def test_short_steps_are_stable_where_the_flow_stands_still(k, uneven):
    """The wind has no divergence, so a field's square can only decay."""
    frozen = {n: f.replace("*t/", "*then/") for n, f in lauritzen.wind(turned=True).items()}
    random, axes = np.random.default_rng(1), {}
    for name, axis in globe(6).items():
        moves = np.pad(random.uniform(-uneven, uneven, axis.cells - 1), 1) * axis.widths[0]
        axes[name] = Axis.from_edges(axis.edges + moves) if uneven else axis
    jump = Problem(axes, frozen, "lon < 100", parameters={"then": 0.1 * TURN}, geometry="sphere")
    solution = solve(jump, Scheme(k=k, dt=TURN / 1000), until=0.3 * TURN, save_at=[TURN / 1000])
    assert solution.error(0, "l2") < solution.at(TURN / 1000).error(0, "l2")
    assert abs(solution(LON, LAT)).max() < 2


def test_the_turned_flow_is_the_standard_one_turned():
    hills, scheme = lauritzen.hills, Scheme(dt=TURN / 48)
    plain, turned = (
        solve(problem(globe(24), field, velocity=wind), scheme, until=TURN / 8)
        for field, wind in (
            (hills, lauritzen.wind()),
            (lauritzen.turn(hills), lauritzen.wind(turned=True)),
        )
    )
    assert abs(turned(LON, LAT) - lauritzen.turn(plain)(LON, LAT)).max() < 5e-3
    assert abs(plain(LON, LAT) - hills(LON, LAT)).max() > 0.5


def test_the_mixing_diagnostics_sort_pairs_by_where_they_lie():
    def measured(first, second):
        return lauritzen.mixing(np.array([first]), np.array([second]), np.ones(1))

    curve = np.linspace(0.1, 1, 100_001)
    for kind, pair in enumerate([(0.55, 0.55), (0.5, 0.8), (1.05, 0.3)]):
        gaps = np.hypot((pair[0] - curve) / 0.9, (pair[1] - 0.9 + 0.8 * curve**2) / 0.792)
        assert measured(*pair) == pytest.approx(np.eye(3)[kind] * gaps.min(), abs=1e-8)


def test_a_run_over_the_poles_and_along_a_coast_resumes_bitwise(tmp_path):
    lon, lat = np.arange(0, 360, 10.0), np.arange(-90, 91, 10.0)
    x, y, _ = vector(lon[:, None], 0 * lat)
    sea = np.where((abs(lon[:, None] - 30 - lat) < 15) & (abs(lat) < 25), np.nan, SPEED)
    winds = {"u": sea * y * np.sin(np.radians(lat)), "v": sea * x}
    variables = {name: (("lon", "lat"), wind, {"units": "m/s"}) for name, wind in winds.items()}
    xr.Dataset(variables, {"lon": lon, "lat": lat}).to_netcdf(tmp_path / "wind.nc")
    case = """
        until = "{} days"
        save_every = "1 day"
        geometry = "sphere"
        initial = "2 + cos(lat*pi/180) * cos(lon*pi/180)"
        axes.lon = {{ lo = 0, hi = 360, cells = 24 }}
        axes.lat = {{ lo = -90, hi = 90, cells = 12 }}
        velocity.lon = {{ file = "wind.nc", variable = "u", masked = "still" }}
        velocity.lat = {{ file = "wind.nc", variable = "v", masked = "still" }}
        scheme = {{ dt = "5 hours", limiter = "positivity" }}
    """
    for name, days, *flags in (("whole", 3), ("parts", 1), ("parts", 3, "--resume")):
        (tmp_path / f"{name}.toml").write_text(case.format(days))
        assert main(["run", str(tmp_path / f"{name}.toml"), *flags]) == 0
    whole, parts = (xr.load_dataset(tmp_path / f"{name}.nc").u for name in ("whole", "parts"))
    assert len(whole) == 4 and (whole.values == parts.values).all()
