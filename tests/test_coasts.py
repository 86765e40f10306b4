"""Masked land: nothing crosses it, and a current along it carries tracer on."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from runtime import AccuracyWarning, Axis, Gridded, Problem, Scheme, solve
from runtime.domain.coast import Mask, find_coast
from runtime.fields.interpolation import Grid

# A field that piles up against a coast is beyond any mesh, and the runs say so.
pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")

SIDE = 60e3
POINTS = np.linspace(0, SIDE, 61)
X, Y = np.ix_(POINTS, POINTS)


def current(values, land, **coordinates):
    units = {"lon": "degrees_east", "lat": "degrees_north", "time": "s"}
    coordinates = coordinates or dict.fromkeys("xy"[: np.ndim(land)], POINTS)
    places = {name: (name, at, {"units": units.get(name, "m")}) for name, at in coordinates.items()}
    data = xr.DataArray(np.where(land, np.nan, values), places, [*places], attrs={"units": "m/s"})
    return Gridded(data, masked="still")


def square(cells, boundary="open"):
    return {name: Axis(0, SIDE, cells, boundary) for name in "xy"}


def puff(x0, y0, radius):
    return lambda x, y: np.maximum(1 - ((x - x0) ** 2 + (y - y0) ** 2) / radius**2, 0) ** 3


def share_in(solution, region):
    """Of the field's magnitude, on points that lie on no face."""
    x, y = np.ix_(*[(np.arange(240) + 0.5) * 250] * 2)
    u = abs(solution(x, y))
    return u[region(x, y) & (u >= 0)].sum() / u.sum()


@pytest.mark.parametrize("cells", [120, 60, 37, 23, 12])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"dt": 2e5, "limiter": "positivity"},
        {"method": "sl", "cfl": 7},
        {"method": "rkdg", "cfl": 1, "tvb": 0},
        {"flux": "lax-friedrichs", "trace": "tangent", "cfl": 2},
    ],
)
def test_nothing_gets_past_one_masked_point(cells, settings):
    velocity, axes = {"x": current(0.5, POINTS == 37e3)}, {"x": Axis(0, SIDE, cells, "open")}
    problem = Problem(axes, velocity, lambda x: puff(20e3, 0, 9e3)(x, 0))
    solution = solve(problem, Scheme(**settings), until=2e5)
    assert not solution(np.linspace(37.51e3, SIDE, 200)).any()
    assert solution.budget().left == 0
    means = solution.to_xarray().u[-1]
    assert means[means.x > 37e3 - 2 * SIDE / cells].sum() > 0.999 * means.sum()  # It did arrive.
    assert abs(solution.budget().residual) < 1e-12 * solution.mass()


@pytest.mark.parametrize(("cells", "k"), [(120, 0), (60, 1), (23, 3), (12, 3)])
@pytest.mark.parametrize("slope", [1, 0.4])
def test_nothing_gets_past_a_slanting_strip_one_point_wide(cells, k, slope):
    def beyond(x, y):
        return x - 35e3 - slope * (y - 30e3)

    land = (beyond(X, Y) >= -500) & (beyond(X, Y) < 500)  # At a slope of 1, only corners touch.
    velocity = {"x": current(0.5, land), "y": current(-0.1, land)}
    solution = solve(
        Problem(square(cells), velocity, puff(20e3, 35e3, 7e3)), Scheme(k=k, dt=2e4), until=6e4
    )
    assert share_in(solution, lambda x, y: beyond(x, y) > 500 + 500 * (1 + slope)) == 0
    assert share_in(solution, lambda x, y: beyond(x, y) > -2e3 - 2 * SIDE / cells) > 0.9
    assert abs(solution.budget().residual) < 1e-12 * solution.budget().initial


@pytest.mark.parametrize(("degrees", "cells"), [(6, 23), (30, 23), (45, 23), (30, 60)])
def test_a_current_along_a_slanting_coast_carries_a_puff_on(degrees, cells):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))

    def along(x, y):
        return (x - 10e3) * cos + (y - 10e3) * sin

    def offshore(x, y):
        return (y - 10e3) * cos - (x - 10e3) * sin

    def initial(x, y):
        return puff(0, 2e3, 6e3)(along(x, y), offshore(x, y)) * (offshore(x, y) > 0)

    land = offshore(X, Y) < -1
    problem = Problem(square(cells), {"x": current(cos, land), "y": current(sin, land)}, initial)
    solution = solve(problem, Scheme(k=2, dt=5e3, limiter="positivity"), until=35e3)
    assert share_in(solution, lambda x, y: along(x, y) < 6e3) < 0.02
    assert share_in(solution, lambda x, y: along(x, y) > 22e3) > 0.75


def test_a_current_goes_round_a_rock_and_is_as_given_far_from_it():
    land = (abs(X - 30e3) <= 1e3) & (abs(Y - 20e3) <= 1e3)
    tracers = {"near": puff(15e3, 20e3, 5e3), "far": puff(15e3, 45e3, 5e3)}
    scheme = Scheme(k=2, dt=5e3, limiter="positivity")
    with_rock, without = (
        solve(Problem(square(30), {"x": current(1.0, rock), "y": 0}, tracers), scheme, until=35e3)
        for rock in (land, land & False)
    )
    assert share_in(with_rock["near"], lambda x, y: x < 30e3) < 0.02
    assert abs(with_rock["far"](X, Y) - without["far"](X, Y)).max() < 0.02
    assert share_in(with_rock["far"], lambda x, y: np.hypot(x - 50e3, y - 45e3) > 7e3) < 0.01


@pytest.mark.parametrize("wind", ["0.3 * cos(t / 1e4)", lambda x, y, t: 0.3 * np.cos(t / 1e4)])
def test_a_wind_added_to_a_changing_current_stops_at_its_coast(wind):
    land, times = abs(X + Y - 70e3) <= 1e3, np.array([0, 3e4, 6e4])
    rising = np.array([0.2, 0.5, 0.4])[:, None, None]
    data = current(rising, land, time=times, x=POINTS, y=POINTS)
    problem = Problem(
        square(12, "wall"), {"x": [data, wind], "y": data}, puff(25e3, 25e3, 9e3), density=1
    )
    one, two = (
        solve(problem, Scheme(k=1, dt=2e4, splitting="strang", limiter="mpp"), until=6e4, threads=n)
        for n in (1, 2)
    )
    assert share_in(one, lambda x, y: x + y > 72e3) == 0
    assert one(X, Y).min() >= -1e-12 and one(X, Y).max() <= 1 + 1e-12
    assert one.mass() == pytest.approx(one.budget().initial, rel=1e-12)
    assert (one(X, Y) == two(X, Y)).all()


def test_staggered_masks_leave_a_channel_one_point_wide_open():
    """On a C grid, the component across the channel is masked on both of its sides."""
    faces = np.append(-500, POINTS + 500)
    velocity = {
        "x": current(1.0, np.broadcast_to(Y != 30e3, (62, 61)), x=faces, y=POINTS),
        "y": current(0.0, np.broadcast_to(abs(faces - 30e3) < 2e3, (61, 62)), x=POINTS, y=faces),
    }
    axes = {"x": Axis(0, SIDE, 20, "open"), "y": Axis(26.5e3, 33.5e3, 7, "wall")}
    problem = Problem(axes, velocity, lambda x, y: puff(10e3, 0, 8e3)(x, 0) * (abs(y - 30e3) < 500))
    solution = solve(problem, Scheme(k=2, dt=5e3), until=3e4)
    assert solution(POINTS, 30e3)[25:].sum() > 0.95 * solution(POINTS, 30e3).sum()


@pytest.mark.parametrize("shore", [60, 86])
def test_a_sea_around_the_pole_keeps_its_tracer(shore):
    """With land near the pole there is no room for a cap, and the flow goes round the pole."""
    lon, lat = np.arange(0, 360, 5.0), np.arange(40, 90.5, 1.0)
    east, north = np.radians(lon)[:, None], np.radians(lat)
    land = (lat == 55) | ((lat <= shore) & (abs(lon - 90) < 10)[:, None])
    velocity = {
        "lon": current(np.sin(north) * np.sin(east), land, lon=lon, lat=lat),
        "lat": current(np.cos(east), land, lon=lon, lat=lat),
    }
    axes = {"lon": Axis(0, 360, 36), "lat": Axis(45, 90, 15, "wall")}

    def initial(lon, lat):
        return puff(15, 0, 8)(
            (90 - lat) * np.cos(np.radians(lon)), (90 - lat) * np.sin(np.radians(lon))
        )

    problem = Problem(axes, velocity, initial, geometry="sphere")
    solution = solve(problem, Scheme(k=2, dt=5e5, limiter="positivity"), until=6e6)
    assert not solution(lon[:, None], np.linspace(45, 54.4, 20)).any()
    assert solution.mass() == pytest.approx(solution.budget().initial, rel=1e-12)
    masses = solution.to_xarray().u[-1] * np.cos(np.radians(axes["lat"].centres))
    assert masses[9:27].sum() > 0.95 * masses.sum()  # It has crossed to the far side.


def warnings_of(problem, scheme=Scheme(), **run):  # noqa: B008
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        solve(problem, scheme, **run)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("land", "centre", "flux", "message"),
    [
        (POINTS == 37e3, 35e3, "upwind", "water that the mesh takes for land"),
        (POINTS == 37e3, 15e3, "lax-friedrichs", "flux would carry tracer over the coast"),
        (POINTS > 35e3, 48e3, "upwind", "begins on land"),
        (POINTS > 15e3, None, "upwind", None),
    ],
)
def test_the_run_says_what_the_coast_changes(land, centre, flux, message):
    initial = f"exp(-((x - {centre}) / 6e3)**2)" if centre else 1
    problem = Problem({"x": Axis(0, SIDE, 12, "open")}, {"x": current(0.5, land)}, initial)
    said = warnings_of(problem, Scheme(dt=1e3, flux=flux), until=1e3)
    assert [message in w for w in said if "land" in w or "coast" in w] == [True] * bool(message)


@pytest.mark.parametrize("limiter", [None, "positivity"])
@pytest.mark.parametrize("obstacle", ["the coast", "a wall"])
def test_a_pile_is_named_and_not_blamed_on_the_mesh(obstacle, limiter):
    axes = {"x": Axis(0, SIDE, 20, "wall" if obstacle == "a wall" else "open")}
    velocity = current(0.5, (POINTS > 50e3) & (obstacle == "the coast"))
    problem = Problem(axes, {"x": velocity}, lambda x: puff(20e3, 0, 9e3)(x, 0))
    said = warnings_of(problem, Scheme(limiter=limiter), until=2e5)
    assert f"100% of it lies where the flow runs into {obstacle}." in said[-1]
    assert ("positivity" in said[-1]) == (not limiter)
    assert not any("The cause is the mesh" in w for w in said)


def test_a_channel_narrower_than_its_cells_is_called_slow_and_no_pile():
    """Its water is a quarter of each cell, so the puff covers a quarter of its way."""
    land = (Y != 30e3) & (X >= 0)

    def initial(x, y):
        return puff(12e3, 0, 8e3)(x, 0) * (abs(y - 30e3) < 500)

    problem = Problem(square(30), {"x": current(0.5, land), "y": current(0.0, land)}, initial)
    slow, coarse = warnings_of(problem, until=7e4)
    assert "cells that are 75% land" in slow and "Use more cells along y" in coarse
    u = solve(problem, until=7e4)(POINTS, 30e3)
    assert POINTS @ u / u.sum() == pytest.approx(12e3 + 0.5 * 7e4 / 4, rel=0.02)


def test_the_estimate_holds_few_slices_of_a_coast_under_a_formula(monkeypatch):
    """Such a wind changes the current by the coast once for each cell crossed."""
    held, hold = [], Grid.hold
    monkeypatch.setattr(Grid, "hold", lambda *given: held.append(len(given[1])) or hold(*given))
    data = current(0.2, abs(X + Y - 70e3) <= 1e3)
    problem = Problem(square(12), {"x": [data, "t / 1e6"], "y": data}, puff(25e3, 25e3, 9e3))
    solve(problem, Scheme(k=2, dt=2e3), until=6e4)
    assert 2 <= max(held) <= 6


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.integers(1, 3), st.floats(0.1, 0.7))
def test_open_faces_never_join_separate_waters(seed, dimensions, share):
    random = np.random.default_rng(seed)
    land = random.random([12] * dimensions) < share
    land.flat[0] = True
    # Each face lies a quarter of the way between points, or midway, so boxes of 1/4 are uniform.
    cuts = [np.unique([0, 48, *random.integers(1, 48, 8)]) for _ in range(dimensions)]
    axes = [Axis.from_edges(cut / 4 - 0.5, "wall") for cut in cuts]
    coast = find_coast(axes, [[Mask([np.arange(12.0)] * dimensions, land)]])
    sea = ~land[np.ix_(*[np.arange(48) // 4] * dimensions)]
    bodies, held = ndimage.label(sea)[0], np.zeros(coast.wet.shape, int)
    for cell in np.ndindex(*held.shape):
        box = tuple(slice(cut[i], cut[i + 1]) for cut, i in zip(cuts, cell, strict=True))
        assert coast.wet[cell] == (ndimage.label(sea[box])[1] == 1)
        assert coast.water[cell] == pytest.approx(sea[box].mean(), abs=1e-9)
        held[cell] = bodies[box].max() * coast.wet[cell]
    for i, faces in enumerate(coast.open_faces):
        joined, cells = faces.swapaxes(0, i)[1:-1], held.swapaxes(0, i)
        assert ((cells[1:] == cells[:-1]) & (cells[1:] > 0))[joined].all()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.integers(2, 3), st.sampled_from([None, "positivity"]))
def test_tracer_stays_in_its_own_waters(seed, dimensions, limiter):
    """Random land, currents, cells, boundaries and steps."""
    random, names, points = np.random.default_rng(seed), "xyz"[:dimensions], np.arange(13.0)
    land = random.random([13] * dimensions) < (0.45 if dimensions == 2 else 0.72)
    places = dict.fromkeys(names, points)
    velocity = {n: current(random.normal(1, 0.3, land.shape), land, **places) for n in names}
    boundaries = random.choice(["open", "wall"], dimensions).tolist()
    edges = [np.linspace(0, 12, random.integers(8, 50 // dimensions)) for _ in names]
    for faces in edges[: random.integers(dimensions)]:
        faces[1:-1] += random.uniform(-0.3, 0.3, len(faces) - 2) * faces[1]
    axes = dict(zip(names, map(Axis.from_edges, edges, boundaries), strict=True))
    bodies = ndimage.label(~land)[0]
    home = np.bincount(bodies[~land]).argmax()
    coast = find_coast([*axes.values()], [[Mask([points] * dimensions, land)]])

    def cells_at(coordinates):
        return tuple(np.searchsorted(e[1:-1], x) for e, x in zip(edges, coordinates, strict=True))

    at = np.nonzero(~land)
    is_wet, filled = coast.wet[cells_at(at)], np.zeros(coast.wet.shape)
    filled[cells_at([x[is_wet & (bodies[at] == home)] for x in at])] = 1
    problem = Problem(axes, velocity, lambda *x: filled[cells_at(x[:dimensions])])
    scheme = Scheme(k=1, dt=random.choice([0.3, 8]), limiter=limiter)
    solution = solve(problem, scheme, until=8)
    means = solution.to_xarray().u.values[-1]
    assert abs(means[cells_at([x[bodies[at] != home] for x in at])]).sum() < 1e-13
    assert abs(means[~coast.wet]).sum() < 1e-13
    assert abs(solution.budget().residual) <= 1e-12 * solution.budget().initial


def test_a_coast_may_cross_the_seam_of_a_periodic_axis():
    land = (abs((X - Y / 2 + 30e3) % SIDE - 30e3) <= 1e3) | (abs(X - Y / 2 - 20e3) <= 1e3)
    axes = {"x": Axis(0, SIDE, 23), "y": Axis(0, SIDE, 23, "wall")}
    velocity = {"x": current(0.5, land), "y": current(0.0, land)}
    solution = solve(Problem(axes, velocity, puff(50e3, 20e3, 7e3)), Scheme(k=2, dt=1e4), until=6e4)
    assert share_in(solution, lambda x, y: abs(x - y / 2 - 10e3) < 8e3) < 1e-13
    assert share_in(solution, lambda x, y: x < 20e3) > 0.9
    assert solution.mass() == pytest.approx(solution.budget().initial, rel=1e-12)


def test_a_current_that_leaves_a_coast_empties_its_lee():
    """As on a C grid, the current along x is already zero on the closed face."""
    velocity = {
        "x": current(1.0, X + 0 * Y <= 20e3),
        "y": current(0.0, X + 0 * Y <= 20e3, x=POINTS - 500, y=POINTS),
    }
    axes = {"x": Axis(10e3, 40e3, 30, "open"), "y": Axis(0, 3e3, 3, "wall")}
    solution = solve(Problem(axes, velocity, 1), Scheme(k=2, dt=1e3), until=72e3)
    assert abs(solution.to_xarray().u.values[-1, 10:]).max() < 1e-6
