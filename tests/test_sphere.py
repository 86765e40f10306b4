"""Flows on the sphere against exact solutions, in SI units on the Earth."""

from functools import partial
from math import cos, pi, radians, sin

import numpy as np
import pytest
import xarray as xr
from problems import everywhere, order

from runtime import Axis, InputError, Problem, Scheme, solve

RADIUS = 6_371_000.0
SPEED = 40.0  # m/s, on the equator of the rotation.
TURN = 2 * pi * RADIUS / SPEED


def rotation(tilt):
    """The wind of a rigid rotation, and a smooth hill that it carries."""
    pole = np.array([-sin(tilt), 0, cos(tilt)])
    start = np.array([cos(0.3) * cos(0.2), sin(0.3) * cos(0.2), sin(0.2)])

    def eastward(lon, lat):
        lon, lat = np.radians(lon), np.radians(lat)
        return SPEED * (np.cos(lat) * cos(tilt) + np.sin(lat) * np.cos(lon) * sin(tilt))

    def northward(lon, lat):
        return -SPEED * np.sin(np.radians(lon)) * sin(tilt) + 0 * lat

    def hill(lon, lat, t=0.0):
        lon, lat, angle = np.radians(lon), np.radians(lat), 2 * pi * np.asarray(t) / TURN
        x, y, z = (
            own * np.cos(angle) + across * np.sin(angle) + up * (1 - np.cos(angle))
            for own, across, up in zip(
                start, np.cross(pole, start), pole * (pole @ start), strict=True
            )
        )
        return np.exp(3 * (np.cos(lat) * (x * np.cos(lon) + y * np.sin(lon)) + z * np.sin(lat) - 1))

    return {"lon": eastward, "lat": northward}, hill


def gridded(function, lon, lat):
    values = function(*np.ix_(lon, lat)) + np.zeros((len(lon), len(lat)))
    return xr.DataArray(values, {"lon": lon, "lat": lat}, ["lon", "lat"], attrs={"units": "m/s"})


def band(cells):
    return {"lon": Axis(0, 360, 2 * cells), "lat": Axis(-70, 70, cells, "wall")}


def region(cells):
    return {"lon": Axis(-20, 80, cells, "open"), "lat": Axis(-25, 55, cells, "open")}


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("kind", ["formula", "gridded"])
def test_rotation_about_the_polar_axis_keeps_order_k_plus_1(k, kind):
    wind, hill = rotation(0)
    eastward = f"{SPEED} * cos(lat * pi / 180)"
    if kind == "gridded":  # So finely that the interpolation's own error does not show.
        eastward = gridded(wind["lon"], np.arange(0.0, 360, 90), np.linspace(-90, 90, 20_001))
    errors = []
    for cells in (12, 24):
        problem = Problem(band(cells), {"lon": eastward, "lat": 0}, hill, geometry="sphere")
        # Whole steps of 2.4 cells. A shortened last one would change the error's constant.
        solution = solve(problem, Scheme(k=k, dt=1.2 * TURN / cells), until=0.3 * TURN)
        errors.append(solution.error(partial(hill, t=solution.t)))
    assert order(errors) > k + 0.9


@pytest.mark.parametrize("kind", ["function", "gridded"])
def test_a_tilted_rotation_on_a_region_converges(kind):
    errors = []
    for cells in (8, 16, 32):
        wind, hill = rotation(0.8)
        if kind == "gridded":
            lines = np.linspace(-30, 90, 4 * cells), np.linspace(-30, 60, 4 * cells)
            wind = {name: gridded(part, *lines) for name, part in wind.items()}
        problem = Problem(region(cells), wind, hill, hill, geometry="sphere")
        solution = solve(problem, Scheme(k=2, cfl=2), until=0.12 * TURN)
        errors.append(solution.error(partial(hill, t=solution.t)))
        assert abs(solution.budget().residual) < 1e-13 * solution.mass()
    assert order(errors) > 1.8  # Strang's splitting, and linear interpolation.
    assert errors[-1] < 2e-4


def test_masses_and_fluxes_are_over_square_metres():
    axes = {"lat": Axis(10, 60, 10, "open"), "lon": Axis(170, 200, 3, "open")}
    problem = Problem(axes, {"lon": 5, "lat": 0}, 2, inflow=3, geometry="sphere")
    budget = solve(problem, Scheme(k=2), until=1e4).budget()
    area = RADIUS**2 * radians(30) * (sin(radians(60)) - sin(radians(10)))
    assert budget.initial == pytest.approx(2 * area, rel=1e-12)
    assert budget.entered == pytest.approx(3 * 5 * 1e4 * RADIUS * radians(50), rel=1e-9)


def test_a_northward_wind_concentrates_a_tracer_but_not_a_mixing_ratio():
    def exact(lon, lat, t=0.0):
        return np.cos(np.radians(lat) - SPEED * t / RADIUS) / np.cos(np.radians(lat))

    wind, scheme = {"lon": 0, "lat": SPEED}, Scheme(k=3)
    inflow = {"ash": 0.3, "density": exact}
    problem = Problem(region(16), wind, {"ash": 0.3}, inflow, density=1, geometry="sphere")
    solution = solve(problem, scheme, until=0.05 * TURN)
    assert solution["density"].error(partial(exact, t=solution.t), "linf") < 1e-5
    assert abs(solution["ash"](*everywhere(*region(16).values())) - 0.3).max() < 1e-12


def test_a_third_axis_is_cartesian():
    wind, hill = rotation(0)

    def exact(z, lon, lat, t=0.0):
        return hill(lon, lat, t) * (2 + np.sin(2 * pi * (z - 0.01 * t) / 5000))

    height = ("z", [0.0, 5], {"units": "km"})
    rising = xr.DataArray([1.0, 1], {"z": height}, "z", attrs={"units": "cm/s"})
    velocity = {"z": rising, "lon": lambda z, lon, lat: wind["lon"](lon, lat), "lat": 0}
    problem = Problem({"z": Axis(0, 5000, 6), **band(8)}, velocity, exact, geometry="sphere")
    solution = solve(problem, Scheme(k=3, splitting="strang"), until=0.1 * TURN)
    assert solution.error(partial(exact, t=solution.t)) < 2e-4
    flat = solve(Problem(band(8), {"lon": 0, "lat": 0}, hill, geometry="sphere"), until=0)
    assert solution.mass() == pytest.approx(2 * 5000 * flat.mass(), rel=1e-9)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"lat": Axis(-90, 0, 4)}, "for the end that is not a pole"),
        ({"lat": Axis(0, 95, 4, "open")}, "between -90 and 90"),
        ({"lat": Axis(-90, 90, 3)}, "needs 4 cells"),
        ({"lat": Axis(0, 90, 4, "wall"), "lon": Axis(0, 90, 4, "open")}, "must go all round"),
        ({"lat": Axis(0, 50, 4)}, "lat cannot be periodic"),
        ({"lon": Axis(0, 100, 4)}, "spans 100 degrees and not 360"),
        ({"lon": Axis(0, 400, 4, "open")}, "at most 360"),
    ],
)
def test_a_domain_that_is_no_band_or_region_is_refused(axes, message):
    with pytest.raises(InputError, match=message):
        Problem(band(4) | axes, {"lon": 1, "lat": 0}, 1, geometry="sphere")
