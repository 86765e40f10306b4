"""Gridded data in every role, in sums, back in time, and up to the poles."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from command_line import ROOT, geldg, records, unbroken, write_case
from test_grid_fields import rows_of

from runtime import Axis, Gridded, InputError, Problem
from runtime.fields import FieldRequest, load_fields
from runtime.fields.gridded import cache
from runtime.fields.gridded.reader import Reader
from runtime.fields.gridded.tracer_units import conversion
from runtime.model.flow import make_flow

HOUR = 3600.0
LINE = {"x": Axis(0, 1000, 4, "open")}
GLOBE = {"lon": Axis(0, 360, 12), "lat": Axis(-90, 90, 6, "wall")}


def ramp(units="m/s"):
    """x / 1000 plus the hours since midnight."""
    hours, x = np.arange(7.0), np.linspace(0, 1000, 5)
    coords = {
        "time": ("time", hours, {"units": "hours since 2020-01-01"}),
        "x": ("x", x, {"units": "m"}),
    }
    return xr.DataArray(np.add.outer(hours, x / 1000), coords, list(coords), "u", {"units": units})


def loaded(data, role="velocity", axes=LINE, axis=None, **run):
    request = FieldRequest(data, role, "It", axis or next(iter(axes)))
    geometry = "sphere" if "lon" in axes else "cartesian"
    return load_fields([request], axes, {}, geometry, **{"until": 2 * HOUR} | run).fields[0]


def test_the_plume_resumes_bitwise_between_the_winds_times(tmp_path):
    folder = shutil.copytree(ROOT / "examples/plume", tmp_path / "plume")
    subprocess.run([sys.executable, folder / "make_wind.py"], check=True)
    text = """until = "14 hours"
        save_every = "1 hour"
        geometry = "sphere"
        initial = "exp(-((lon + 19) / 5)**2 - ((lat - 63) / 2.5)**2)"
        axes.lon = { lo = -35, hi = 40, cells = 30, boundary = "open" }
        axes.lat = { lo = 42, hi = 74, cells = 24, boundary = "open" }
        velocity.lon = { file = "wind.nc", variable = "u" }
        velocity.lat = { file = "wind.nc", variable = "v" }
        scheme = { k = 1, limiter = "positivity", cfl = 4 }"""
    whole, part = unbroken(write_case(folder, text=text)), folder / "part.nc"
    for hours in (2, 3, 7, 14):
        case = write_case(folder, ("14 hours", f"{hours} hours"), text=text)
        assert geldg("run", case, "--output", part, *["--resume"] * (hours > 2)) == 0
    found, expected = records(part), records(whole)
    # The error estimate is finer at the end of a run than on the way.
    for name in expected.keys() - {"u_estimated_error"}:
        assert found[name].tobytes() == expected[name].tobytes()
    assert len(found["u"]) == 15


def test_slices_are_kept_up_to_a_budget(monkeypatch):
    reads, read = [], Reader.read
    monkeypatch.setattr(Reader, "read", lambda self, i: reads.append(i) or read(self, i))
    monkeypatch.setattr(cache, "BUDGET", 4 * 5 * 8)
    field = loaded(ramp(), until=6 * HOUR)
    for hour in (5.5, 4.5, 3.5, 2.5):
        assert field.values([0.0], hour * HOUR) == pytest.approx(hour)
    assert reads == [0, 1, 2, 3, 4, 5, 6, 2]


@pytest.mark.parametrize(("start", "hour"), [(None, 6), ("2020-01-01 03:30", 3.5)])
def test_a_run_that_goes_back_holds_the_reflected_flow(start, hour):
    flow = make_flow(Problem(LINE, {"x": ramp()}, 0, ramp("1"), start=start), -2 * HOUR)
    assert (flow.until, flow.description.direction) == (2 * HOUR, -1)
    t = np.linspace(0, 2 * HOUR, 9)
    np.testing.assert_allclose(flow.velocity[0].values([500.0], t), -(0.5 + hour - t / HOUR))
    np.testing.assert_allclose(flow.inflow[0].values([0.0], t), hour - t / HOUR)
    assert flow.rates == pytest.approx([(hour + 1) / 250])


def test_a_run_cannot_go_back_past_the_data():
    with pytest.raises(InputError, match="run lasts from 2019-12-31 23:00:00 to 2020-01-01 01"):
        loaded(ramp(), start="2020-01-01 01:00", until=-2 * HOUR)


@pytest.mark.parametrize(
    ("role", "units", "scale", "result"),
    [
        ("diffusion", "cm2/s", 1e-4, "m2 s-1"),
        ("source", "ug m-3 h-1", 1 / HOUR, "ug m-3"),
        ("source", "kg/m3/day", 1 / 86400, "kg/m3"),
        ("source", "kg s**-1 m**-3", 1, "kg m**-3"),
        ("source", "s-1", 1, "1"),
    ],
)
def test_sources_and_diffusivities_come_in_seconds(role, units, scale, result):
    field = loaded(ramp(units), role)
    assert field.values([0.0], HOUR) == pytest.approx(scale)
    assert field.series.units == result


@pytest.mark.parametrize(
    ("role", "message"),
    [("diffusion", "a diffusivity"), ("source", "a rate"), ("coefficient", "steady")],
)
def test_data_that_do_not_suit_their_role_are_refused(role, message):
    with pytest.raises(InputError, match=message):
        loaded(ramp("kg m-3"), role)


@pytest.mark.parametrize(
    ("given", "wanted", "scale"),
    [("g/kg", "kg kg**-1", 1e-3), ("ppbv", "mol mol-1", 1e-9), ("mg kg-1", "g/g", 1e-6)],
)
def test_ratios_of_one_kind_convert(given, wanted, scale):
    assert conversion(given, wanted, "It") == pytest.approx(scale)


@pytest.mark.parametrize("more", ["sin(x) * t", lambda x, t: np.sin(x) * t])
def test_a_list_is_the_sum_of_its_fields(more):
    field = loaded([ramp(), Gridded(ramp(), scale=0.03), more, 2])
    field.prepare(0, 2 * HOUR)
    t, x = np.array([10.0, 5000]), np.linspace(0, 1000, 4800).reshape(2, -1)
    expected = 1.03 * (x / 1000 + t[:, None] / HOUR) + np.sin(x) * t[:, None] + 2
    np.testing.assert_allclose(field.values([x], t[:, None]), expected, atol=1e-10)
    source = field.source(0)
    assert callable(source.rows) == callable(more)
    if not callable(more):
        np.testing.assert_allclose(rows_of(source, np.zeros((2, 1)), t, x), expected, atol=1e-10)


def test_land_is_what_is_always_masked():
    wind = ramp()
    wind[:, 1] = wind[1, 3] = np.nan
    assert loaded(Gridded(wind, masked="still")).series.land.tolist() == [0, 1, 0, 0, 0]
    assert loaded(Gridded(wind, masked=0)).series.land is None


@pytest.mark.parametrize("rows", ["short", "stored", "zero", "masked"])
def test_global_data_are_continued_to_the_poles(rows):
    lon = np.arange(-180.0, 180, 5)
    lat = np.arange(88.0, -90, -4) if rows == "short" else np.arange(90.0, -91, -2)

    def exact(lon, lat):
        """A solid rotation over the poles, and a scalar."""
        x, y = np.radians(lon), np.radians(lat)
        return np.sin(y) * np.cos(x), -np.sin(x) + 0 * y, np.sin(y) + np.cos(y) * np.sin(x)

    kinds = [("velocity", "lon"), ("velocity", "lat"), ("initial", None)]
    at = np.ix_(lon[::5] + 180, [-90, -89.5, 89, 90])
    for (role, axis), part, expected in zip(
        kinds, exact(lon[:, None], lat), exact(*at), strict=True
    ):
        if rows == "masked" or (rows == "zero" and axis):
            part[:, [0, -1]] = np.nan if rows == "masked" else 0
        data = xr.DataArray(part, {"lon": lon, "lat": lat}, attrs={"units": "m/s"})
        found = loaded(data, role, GLOBE, axis).values(at, 0.0)
        np.testing.assert_allclose(found, expected, atol=1e-3)
