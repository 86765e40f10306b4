"""What files mean by their times, units, bounds and fill values, and what users are told."""

import re

import netCDF4
import numpy as np
import pytest
import xarray as xr
from test_grid_roles import HOUR, LINE, loaded, ramp
from test_gridded import BAND, BOX, globe, load, plane, retimed, series

from runtime import AccuracyWarning, Axis, Gridded, InputError, Problem, Scheme, solve
from runtime.cli.case.identity import identify
from runtime.fields.gridded import files
from runtime.fields.gridded.dates import date_seconds
from runtime.fields.gridded.variables import Variable
from runtime.model.flow import make_flow

pytestmark = pytest.mark.filterwarnings("error::runtime.AccuracyWarning")
DAY = 24 * HOUR


def at(field, *hours):
    return [float(field.values([0.0], HOUR * hour)) for hour in hours]


# Time


@pytest.mark.parametrize(
    "text",
    [
        "2020-01-01 06 UTC",
        "2020-1-1T06+00:00",
        "2020-01-01 0600",
        "2020-01-01 14:00 UTC+8",
        "2019-12-31 23:30:00 -0630",
        "2020-01-01 06:00:0.0 0:00",
        "2020-JAN-01  06:00:00 GMT",
        "2020-01-01_06:00:00",
        "20200101T060000Z",
        "2020 01 01 06 00 00 (UTC)",
    ],
)
def test_spellings_of_a_date(text):
    assert date_seconds(text, "standard") == np.datetime64("2020-01-01T06", "s").astype(float)


@pytest.mark.parametrize("text", ["2020-01-01 06:00 EST", "2020-01-01 6:00 pm", "2020-01-01 25:00"])
def test_no_part_of_a_date_is_passed_over(text):
    with pytest.raises(InputError, match="not a date"):
        date_seconds(text, "standard")


@pytest.mark.parametrize("has_valid_time", [False, True])
def test_a_forecast_holds_at_its_valid_time(has_valid_time):
    data = ramp()
    data.coords["lead"] = ((), 120, {"units": "minutes", "standard_name": "forecast_period"})
    if has_valid_time:
        data.coords["t1"] = (
            "time",
            data.time.values + 2,
            data.time.attrs | {"standard_name": "time"},
        )
    data.time.attrs["standard_name"] = "forecast_reference_time"
    assert at(loaded(data, start="2020-01-01 03:00"), 0, 2) == [1, 3]


@pytest.mark.parametrize("stamp", [0, 0.5, 1])
def test_means_stand_in_the_middle_of_their_bounds_and_reach_their_ends(stamp, tmp_path):
    data = ramp().assign_attrs(cell_methods="x: point time: mean").to_dataset()
    data["bounds"] = (("time", "side"), np.add.outer(data.time.values, [0, 1]))
    data["time"] = ("time", data.time.values + stamp, data.time.attrs | {"bounds": "bounds"})
    data.to_netcdf(tmp_path / "u.nc")
    field = loaded(Gridded(tmp_path / "u.nc"), start="2020-01-01", until=7 * HOUR)
    assert at(field, 0, 0.5, 2, 7) == [0, 0, 1.5, 6]
    with pytest.raises(InputError, match="the data from 2020-01-01 00:00:00 to 2020-01-01 07"):
        loaded(Gridded(tmp_path / "u.nc"), start="2020-01-01", until=7.1 * HOUR)


def test_a_single_slice_of_another_date_is_doubted_until_it_is_selected():
    with pytest.warns(AccuracyWarning, match='select = { time = "2020-01-01 01:00:00" }'):
        loaded(ramp()[1], start="2021-01-01")
    loaded(Gridded(ramp()[1], select={"time": "2020-01-01 01:00:00"}), start="2021-01-01")
    loaded(ramp()[1], start="2020-01-01 12:00")


@pytest.mark.parametrize(
    ("slices", "repeat", "expected"),
    [
        ([0, 1, 2, 3], True, [3, 1.5, 0, 1]),
        ([0, 1, 2, 3, 0], True, [3, 1.5, 0, 1]),  # The last is the first again.
        ([0, 1, 2, 3], "6 hours", [1, 0.5, 0, 1]),
    ],
)
def test_times_repeat(slices, repeat, expected):
    data = ramp()[: len(slices)].copy(data=ramp().values[slices])
    tide = Gridded(data, repeat=repeat, missing_times=None if repeat is True else "interpolate")
    field = loaded(tide, start="2019-06-01 23:00", until=30 * DAY)
    assert at(field, 0, 0.5, 1, 2) == at(field, 240, 240.5, 241, 242) == pytest.approx(expected)
    back = loaded(tide, start="2021-06-01 01:00", until=-DAY)
    assert at(back, 2, 1.5, 1, 0) == pytest.approx(expected)


@pytest.mark.parametrize(("year", "start"), [(1970, "2024-03-01"), (1, "2023-03-01"), (1, None)])
def test_a_climatology_keeps_its_dates_through_leap_years(year, start):
    days = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
    time = ("time", days, {"units": f"days since {year:04}-01-01"})
    months = xr.DataArray(np.arange(1.0, 13), {"time": time}, "time", attrs={"units": "m/s"})
    field = loaded(Gridded(months, repeat=True), start=start, until=400 * DAY)
    expected = [3, 1, 6.5] if start else [1, 11 + 2 / 30, 11 - 13.5 / 31]
    assert at(field, 0, 306 * 24, 290.5 * 24) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("data", "repeat", "message"),
    [(ramp()[[0, 1, 4]], True, "period is not plain"), (ramp(), "2 hours", "cannot repeat")],
)
def test_a_period_that_does_not_fit_is_refused(data, repeat, message):
    with pytest.raises(InputError, match=message):
        loaded(Gridded(data, repeat=repeat))


def test_of_files_that_the_run_does_not_need_only_the_times_are_read(tmp_path, monkeypatch):
    u = globe()
    for day in range(12):
        retimed(u[:4], u.time.values[:4] + 24 * day, **u.time.attrs).to_netcdf(
            tmp_path / f"{day}.nc"
        )
    names, read = [], Variable.read
    opened, is_grib = [], files.is_grib
    monkeypatch.setattr(
        Variable, "read", lambda v, at: names.append((v.name, v.ndim)) or read(v, at)
    )
    monkeypatch.setattr(files, "is_grib", lambda path: opened.append(path.stem) or is_grib(path))
    load(tmp_path / "*.nc", start="2000-03-04", until=DAY)
    assert names.count(("u", 3)) == 5 and names.count(("lon", 1)) <= 6
    assert all(opened.count(str(day)) == 1 for day in (1, 2, 3, 4, 7, 8, 9, 10, 11))


# Units, directions and fill values


def test_pressure_levels_with_a_velocity_in_pascals_a_second():
    levels = ("lev", [300.0, 250, 200], {"units": "mb"})
    calm = (0 * globe()).expand_dims(lev=3).assign_coords(lev=levels)
    velocity = {
        "lon": (calm + 10).assign_attrs(units="m/s"),
        "lat": 0,
        "pressure": (calm + 3.6).assign_attrs(units="hPa/h"),
    }
    axes = BAND | {"pressure": Axis(2e4, 3e4, 4, "open")}
    problem = Problem(axes, velocity, "pressure", "pressure - t / 10", geometry="sphere")
    solution = solve(problem, Scheme(k=2, cfl=1), until=2 * HOUR)
    assert solution(10, 0, 2.5e4) == pytest.approx(2.5e4 - 720, rel=1e-4)
    assert make_flow(problem, HOUR).description.units["pressure"] == "Pa"
    for axis, wrong in (("pressure", "lon"), ("lon", "pressure")):
        mixed = Problem(axes, velocity | {axis: velocity[wrong]}, 1, geometry="sphere")
        with pytest.raises(InputError, match="Check `variable` and `coordinates`"):
            make_flow(mixed, HOUR)


def test_attributes_in_other_spellings():
    data = retimed(ramp(), np.arange(7) / 24, Unit="days since 1900-1-1")
    data.attrs.clear()
    assert at(loaded(data.assign_attrs(UNITS="cm/s")), 1) == [0.01]


@pytest.mark.parametrize(("units", "sign"), [("degrees_west", -1), ("degreeW", -1), ("degrees", 1)])
def test_the_direction_in_a_longitudes_units(units, sign):
    data = globe()
    data["lon"] = ("lon", sign * data.lon.values, {"units": units})
    np.testing.assert_array_equal(series(data).read(0), series(globe()).read(0))


def test_row_numbers_are_not_latitudes():
    rows = globe(lat=np.arange(1.0, 50)).rename(lat="Y")
    rows.Y.attrs = {"axis": "Y"}
    with pytest.raises(InputError, match="needs those of an angle"):
        load(rows, BAND | {"lat": Axis(5, 40, 4, "wall")})


@pytest.mark.parametrize("fill", [-9999, 9999, -999.9, -32768, 1e10])
def test_a_fill_value_that_is_not_declared(fill):
    data = ramp().astype("f4")
    data[:, 2] = fill
    with pytest.raises(InputError, match="is taken for a fill value"):
        loaded(data)
    assert loaded(Gridded(data, masked="still")).series.land.sum() == 1


def test_a_usual_fill_value_among_its_like_is_data():
    assert loaded((-999 + 100 * ramp()).assign_attrs(units="m/s")).series.range[0] == -999


@pytest.mark.parametrize(("stored", "fill", "value"), [(32769, None, 32769), (65535, -1, 0)])
def test_unsigned_values(stored, fill, value, tmp_path):
    with netCDF4.Dataset(tmp_path / "u.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("x", 2)
        file.createVariable("x", "f8", "x")[:] = [0, 1000]
        u = file.createVariable("u", "i2", "x", fill_value=fill)
        u.set_auto_maskandscale(False)
        u._Unsigned, u[:] = "true", np.array([stored, 1], "u2").view("i2")
    assert at(loaded(Gridded(tmp_path / "u.nc", masked=0), "inflow"), 0) == [value]


# Doubts


def test_swapped_components_are_doubted():
    with pytest.warns(AccuracyWarning, match="northward_wind, which does not run along lon"):
        load(globe().assign_attrs(standard_name="northward_wind"))


@pytest.mark.parametrize("x", [np.linspace(0, 1000, 21), np.arange(25.0, 1000, 50)])
def test_a_region_on_a_periodic_axis_is_doubted(x):
    def load_line(values):
        coords = {"x": ("x", x, {"units": "m"})}
        loaded(
            xr.DataArray(values, coords, "x", attrs={"units": "m/s"}), axes={"x": Axis(0, 1000, 4)}
        )

    load_line(np.sin(np.pi * x / 500 + 1))
    with pytest.warns(AccuracyWarning, match="do not join up"):
        load_line(20 + x / 100)


@pytest.mark.parametrize(
    ("initial", "share"),
    [
        ("exp(-(lon**2 + lat**2) / 50)", "50%"),
        ("1 + exp(-((lon - 360) / 0.05)**2)", "50%"),
        (lambda lon, lat: np.exp(-((lon + 19) ** 2 + lat**2)), "100%"),
        ("exp(-(mod(lon + 180, 360) - 180)**2 / 50)", None),
        ("exp(-(lon - 20)**2 / 50)", None),
        ("(lon >= 0) * (lon < 30)", None),
        ("lon < 180", None),
        ("cos(lon * pi / 180)", None),
    ],
)
def test_a_puff_that_the_seam_cuts_is_doubted(initial, share):
    problem = Problem(BAND, {"lon": 1, "lat": 0}, initial, geometry="sphere")
    if share is None:
        make_flow(problem, 1)
        return
    with pytest.warns(AccuracyWarning, match=f"about {share} of it lies beyond"):
        make_flow(problem, 1)


# Messages


def test_one_message_lists_every_setting():
    data = globe().expand_dims(depth=[5.0, 15]).copy()
    data.attrs, data.time.attrs = {}, {}
    data[:, :, 3, 9] = data[:, 4] = np.nan
    with pytest.raises(InputError) as caught:
        make_flow(Problem(BAND, {"lon": data, "lat": data}, 1, geometry="sphere"), DAY)
    for setting in ("select = { depth", " units =", "time_units =", "masked =", "missing_times ="):
        assert str(caught.value).count(setting) == 1


@pytest.mark.parametrize(
    ("data", "offered", "withheld"),
    [
        (plane().rename(x="depth", y="row"), "select = { depth", '= "depth"'),
        (globe().isel(lon=0, drop=True).expand_dims(deptht=[1.0, 9]), "select", "lon ="),
        (retimed(globe(), np.arange(12), long_name="Day of year"), '"days"', "hours"),
        (retimed(globe(), np.arange(12)), "time_units", "hours"),
    ],
)
def test_only_what_could_be_right_is_suggested(data, offered, withheld):
    with pytest.raises(InputError, match=re.escape(offered)) as caught:
        load(data, BAND if "lat" in data.dims else BOX)
    assert withheld not in str(caught.value)


@pytest.mark.parametrize(
    ("asked", "level"),
    [(0.494, 0), (0.5, 0), (1.54, 1), (500, 2), (0.4, None), (1, None), (499, None)],
)
def test_a_rounded_level_selects_the_one_that_it_plainly_means(asked, level):
    levels = xr.Variable("z", [0.49402538, 1.5413754, 500.622])
    data = Gridded(
        xr.concat([ramp() + n for n in range(3)], levels), select={"z": asked}, units="m/s"
    )
    if level is None:
        with pytest.raises(InputError, match="matches 0 values"):
            loaded(data)
    else:
        assert at(loaded(data), 0) == [level]


def test_new_settings_at_their_defaults_keep_a_cases_identity(tmp_path):
    (path := tmp_path / "u.nc").write_bytes(b"data")
    assert (
        identify({"u": Gridded(path, "u", masked=0)})
        == "f230234df5b22c251c1fb33643663ff631b7c894b4f0a4995bcdf55bdef0f7a3"
    )
    assert identify({"u": Gridded(path, scale=2)}) != identify({"u": Gridded(path)})


# The product's own output


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize("axes", [BAND, LINE], ids=["sphere", "line"])
def test_output_as_the_next_initial_field_keeps_every_cells_mass(axes, as_array, tmp_path):
    def run(initial, **options):
        geometry = "sphere" if axes is BAND else "cartesian"
        problem = Problem(axes, dict.fromkeys(axes, 0), initial, geometry=geometry)
        return solve(problem, Scheme(k=2), until=1, **options).to_xarray().u

    first = run(
        "3 + sin(lon * pi / 180) + lat / 40" if axes is BAND else "x**2", output=tmp_path / "a.nc"
    )
    saved = first[-1] if as_array else Gridded(tmp_path / "a.nc", "u", select={"time": 1})
    np.testing.assert_allclose(run(saved)[0], first[-1], rtol=1e-12)
