"""Files as their makers wrote them give the same arrays as a clean one, or a message."""

import re
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime import Axis, InputError
from runtime.fields.gridded import Gridded, GridRequest, is_gridded, load_grids

HOUR = 3600.0
BAND = {"lon": Axis(0, 360, 12), "lat": Axis(-40, 40, 8, "wall")}
BOX = {"x": Axis(2000, 7000, 5, "open"), "y": Axis(1000, 3000, 4, "open")}


def wind(hours, lon, lat):
    """In quarters of m/s, so that it packs exactly."""
    return np.round(40 * np.sin(np.radians(lon % 360) + 0.3) + lat / 2 + hours) / 4


def globe(lon=None, lat=None):
    hours = np.arange(0.0, 72, 6)
    lon = np.arange(0.0, 360, 15) if lon is None else lon
    lat = np.arange(-90.0, 91, 10) if lat is None else lat
    coords = {
        "time": ("time", hours, {"units": "hours since 2000-02-28"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
    }
    values = wind(*np.ix_(hours, lon, lat))
    return xr.DataArray(values, coords, list(coords), name="u", attrs={"units": "m s-1"})


def plane(length_units="m", units="m/s"):
    x, y = np.arange(0.0, 10001, 1000), np.array([0.0, 500, 2000, 3000, 4500])
    coords = {"x": ("x", x, {"units": length_units}), "y": ("y", y, {"units": length_units})}
    return xr.DataArray(np.add.outer(x, 3 * y), coords, ["x", "y"], "u", {"units": units})


def load(data, axes=BAND, *, role="velocity", start=None, until=48 * HOUR, **options):
    request = GridRequest(
        Gridded(data, **options) if options or not is_gridded(data) else data,
        role,
        "wind",
        next(iter(axes)),
    )
    return load_grids([request], axes, "sphere" if "lon" in axes else "cartesian", start, until)


def series(*args, **options):
    return load(*args, **options).series[0]


def slices(found):
    return np.array([found.read(index) for index in range(len(found.peaks))])


def assert_is_the_wind(found, start_hour=0):
    expected = wind(*np.ix_(start_hour + found.times / HOUR, *found.coordinates))
    np.testing.assert_allclose(slices(found), expected, rtol=1e-14, atol=1e-14)
    np.testing.assert_allclose(found.peaks, abs(expected).max(axis=(1, 2)), rtol=1e-14)
    assert found.range == pytest.approx((expected.min(), expected.max()), rel=1e-14)
    assert found.read(0).flags.c_contiguous
    assert found.read(0).dtype == np.float64


def retimed(array, values, **attributes):
    return array.assign_coords(time=("time", values, attributes))


def packed(array, **attributes):
    stored = ((array - 3) * 4).astype("int16")
    return stored.assign_attrs(units="m/s", scale_factor=0.25, add_offset=3.0, **attributes)


VARIATIONS = {
    "clean": lambda u: u,
    "transposed": lambda u: u.transpose("lat", "time", "lon"),
    "descending": lambda u: u.isel(lat=slice(None, None, -1), lon=slice(None, None, -1)),
    "time reversed": lambda u: u.isel(time=slice(None, None, -1)),
    "from -180": lambda u: globe(lon=np.arange(-180.0, 180, 15)),
    "both ends": lambda u: globe(lon=np.arange(-180.0, 181, 15)),
    "rolled": lambda u: u.roll(lon=7, roll_coords=True),
    "wrong range on lon": lambda u: u.assign_coords(lon=u.lon.assign_attrs(valid_max=180.0)),
    "long names": lambda u: u.rename(lon="Longitude", lat="Latitude", time="valid"),
    "known by units": lambda u: u.rename(lon="i", lat="j"),
    "tables too": lambda u: u.assign_coords(
        lon2d=(u.dims[1:], np.add.outer(u.lon.values, 0 * u.lat.values)),
        lat2d=(u.dims[1:], np.add.outer(0 * u.lon.values, u.lat.values)),
    ),
    "one level": lambda u: u.expand_dims(level=[500], axis=1),
    "single precision": lambda u: u.astype("f4").assign_coords(lon=u.lon.astype("f4")),
    "packed": packed,
    "range in packed numbers": lambda u: packed(u, valid_range=np.int16([-200, 200])),
    "range in unpacked numbers": lambda u: packed(u, valid_range=np.float32([-40, 40])),
    "cm/s": lambda u: (u * 100).assign_attrs(units="cm/s"),
    "km/h": lambda u: (u * 3.6).assign_attrs(units="km h-1"),
    "days": lambda u: retimed(u, 58 + u.time.values / 24, units="days since 2000-1-1 0:0:0.0"),
    "time zone": lambda u: retimed(u, u.time.values, units="hours since 2000-02-28 02:00 +02:00"),
    "hour alone": lambda u: retimed(u, u.time.values - 6, units="Hours Since 2000-02-28 06"),
}


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4", "decoded"])
@pytest.mark.parametrize("variation", VARIATIONS)
def test_every_variation_gives_the_clean_arrays(variation, form, tmp_path):
    path = tmp_path / "vent d'été [1].nc"
    VARIATIONS[variation](globe()).to_netcdf(path, format=form.replace("decoded", "NETCDF4"))
    grids = load(xr.load_dataarray(path) if form == "decoded" else path)
    found = grids.series[0]
    assert grids.epoch.units == "seconds since 2000-02-28 00:00:00"
    np.testing.assert_array_equal(found.times, np.arange(0, 49, 6) * HOUR)
    np.testing.assert_array_equal(found.coordinates[0], np.arange(-45, 406, 15))
    np.testing.assert_array_equal(found.coordinates[1], np.arange(-70, 71, 10))
    assert_is_the_wind(found)
    grids.close()


@pytest.mark.parametrize(
    "units",
    ["m s**-1", "m s^-1", "M/S", "ms-1", "m s⁻¹", "meters per second", "metre/sec", "m.s-1"],
)
def test_spellings_of_speed(units):
    assert_is_the_wind(series(globe().assign_attrs(units=units)))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    first=st.integers(-24, 24),
    count=st.sampled_from([9, 16, 24, 25]),
    turn=st.integers(-1, 1),
    is_folded=st.booleans(),
    ends=st.lists(st.integers(0, 120), min_size=2, max_size=2, unique=True).map(sorted),
)
def test_longitudes_cover_any_region(first, count, turn, is_folded, ends):
    lon = 15.0 * (first + np.arange(count))
    lo, hi = (lon[0] + 360 * turn + end for end in ends)
    data = globe(np.unique(lon % 360) if is_folded else lon)
    found = series(data, BAND | {"lon": Axis(lo, hi, 4, "open")}, until=0)
    assert found.coordinates[0][0] <= lo < hi <= found.coordinates[0][-1]
    assert set(np.diff(found.coordinates[0])) == {15}
    assert_is_the_wind(found)


def test_a_region_is_not_wrapped_round_the_globe():
    with pytest.raises(InputError, match="data only from"):
        load(globe(lon=np.r_[0.0:46:15, 300:360:15]))


def test_kilometres_and_a_missing_axis():
    data = plane().assign_coords(x=("x", np.arange(11.0), {"units": "km"}))
    found = series(data, {"y": BOX["y"], "z": Axis(0, 1, 2), "x": BOX["x"]})
    y, z, x = found.coordinates
    assert (found.times, z.size, x[-1]) == (None, 1, 10000)
    np.testing.assert_array_equal(found.read(0)[:, 0], np.add.outer(3 * y, x))


@pytest.mark.parametrize("shift", [0, 0.5, -8])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("count", [16, 17])
def test_plain_numbers_on_a_periodic_axis(shift, dtype, count):
    x = (np.arange(count) + shift) * np.pi / 8
    data = xr.DataArray(np.sin(x), {"x": x.astype(dtype)}, attrs={"units": "1"})
    found = series(data, {"x": Axis(0, 2 * np.pi, 9)})
    (x,) = found.coordinates
    assert x[0] <= 0 and x[-1] >= 2 * np.pi and found.units == "1"
    np.testing.assert_allclose(np.diff(x), np.pi / 8, atol=2e-6)
    np.testing.assert_allclose(found.read(0), np.sin(x), atol=2e-6)


def test_daily_files_in_any_order_and_packing(tmp_path):
    u = globe()
    u[:5].to_netcdf(tmp_path / "day9.nc")  # Holds the next midnight too.
    packed(u[4:8]).transpose().to_netcdf(tmp_path / "day10.nc")
    retimed(u[8:9], [0], units="days since 2000-03-01")[0].to_netcdf(tmp_path / "day11.nc")
    found = series(tmp_path / "day*.nc")
    assert found.times.size == 9
    assert_is_the_wind(found)
    held = series(tmp_path / "day*.nc", select={"time": "2000-02-29 06:00"})
    np.testing.assert_array_equal(held.read(0), found.read(5))
    (u[:1] + 1).assign_attrs(u.attrs).to_netcdf(tmp_path / "day12.nc")
    with pytest.raises(InputError, match="Two different slices"):
        load(tmp_path / "day*.nc")


def test_files_on_different_grids(tmp_path):
    globe()[:4].to_netcdf(tmp_path / "a.nc")
    globe(lat=np.arange(-85.0, 90, 10))[4:].to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match="grid along 'lat' changes"):
        load([tmp_path / "a.nc", tmp_path / "b.nc"])


@pytest.mark.parametrize(("calendar", "hour"), [("standard", 51), ("noleap", 27)])
@pytest.mark.parametrize("decode", [False, True])
def test_start_follows_the_calendar(calendar, hour, decode):
    u = globe()
    u.time.attrs["calendar"] = calendar
    u = xr.decode_cf(u.to_dataset()).u if decode else u
    found = series(u, start="2000-03-01T03:00", until=4 * HOUR)
    np.testing.assert_array_equal(found.times / HOUR, [-3, 3, 9])
    assert_is_the_wind(found, hour)


def test_fields_share_one_clock():
    u = globe()
    requests = [
        GridRequest(u, "velocity", "u"),
        GridRequest(u[2:], "inflow", "q"),
        GridRequest(u, "initial", "q"),
    ]
    grids = load_grids(requests, BAND, "sphere", None, HOUR)
    assert grids.epoch.date == "2000-02-28 12:00:00"
    assert_is_the_wind(grids.series[0], 12)
    assert grids.series[2].times is None
    np.testing.assert_array_equal(grids.series[2].read(0), grids.series[0].read(0))
    requests[1] = GridRequest(retimed(u, u.time.values, units="hours"), "inflow", "q")
    with pytest.raises(InputError, match="one kind of time"):
        load_grids(requests, BAND, "sphere", None, HOUR)


def blank(u, index):
    u[index] = np.nan
    return u


def bare(u, name):
    u[name].attrs.clear()
    return u


# The data, what the message must say, and the settings that resolve it.
AMBIGUITIES = [
    (globe().assign_attrs(units=""), 'units = "m/s"', {"units": "m/s"}),
    (globe().assign_attrs(units="s/m"), 'units = "m/s"', {"units": "m/s"}),
    (bare(globe(), "time"), "time_units", {"time_units": "hours"}),
    (retimed(globe(), np.arange(12), units="month"), "time_units", {"time_units": "6 hours"}),
    (globe().expand_dims(p=[0.1, 0.2]), "select = { p = 0.1 }", {"select": {"p": 0.1}}),
    (bare(globe().rename(lat="row"), "row"), 'lat = "row"', {"coordinates": {"lat": "row"}}),
    (blank(globe(), 3), "missing_times", {"missing_times": "interpolate"}),
    (blank(globe(), 8), "missing_times", {"missing_times": "interpolate"}),
    (globe().drop_isel(time=3), "missing_times", {"missing_times": "interpolate"}),
    (
        globe().assign_coords(lon=np.radians(globe().lon.values)),
        "coordinate_units",
        {"coordinate_units": {"lon": "radians"}},
    ),
]


@pytest.mark.parametrize(("data", "message", "remedy"), AMBIGUITIES)
def test_an_ambiguity_names_the_setting_that_resolves_it(data, message, remedy):
    with pytest.raises(InputError, match=f"^wind: .*{re.escape(message)}"):
        load(data)
    found = series(data, **remedy)
    assert found.times[0] == 0 and found.times[-1] >= 48 * HOUR
    assert_is_the_wind(found)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (globe(), {"until": 67 * HOUR}, "`until` or `start`"),
        (globe(), {"start": "2000-02-27"}, "`until` or `start`"),
        (globe(), {"start": "2000-02-30"}, "not a date"),
        (globe(), {"start": "01/02/2000"}, "must be a date"),
        (globe(), {"role": "initial", "start": "2000-02-28 01:00"}, "`select`"),
        (globe(), {"select": {"tiem": 0}}, "Did you mean 'time'"),
        (globe(), {"select": {"time": 1}}, "matches 0 values"),
        (blank(globe(), 3), {"masked": "still"}, "missing_times"),
        (blank(globe(), 0), {"missing_times": "interpolate"}, "start are wholly masked"),
        (globe(), {"axes": BOX}, 'geometry = "sphere"'),
        (globe().astype(complex), {}, "real numbers"),
        (plane(length_units=""), {"axes": BOX}, "coordinate_units"),
        (plane(units="1"), {"axes": BOX}, "plain numbers"),
        (plane().isel(x=[0, 1, 1, 10]), {"axes": BOX}, "repeated"),
        (plane().drop_vars("x"), {"axes": BOX}, "no coordinate values"),
        (plane()[3:], {"axes": BOX}, 'outside = "nearest"'),
        (plane()[:4], {"axes": BOX | {"x": Axis(0, 7000, 4)}}, "data only from 0 to 3000"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(InputError, match=message):
        load(data, **options)


@pytest.mark.parametrize("marks", [{"positive": "down"}, {"standard_name": "depth"}])
@pytest.mark.parametrize("options", [{}, {"units": "m/s"}])
def test_upward_velocity_on_a_depth(marks, options):
    data = plane().assign_attrs(standard_name="upward_sea_water_velocity").rename(x="z")
    data.z.attrs |= marks
    axes = {"z": BOX["x"], "y": BOX["y"]}
    with pytest.raises(InputError, match='units = "-1 m/s"'):
        load(data, axes, **options)
    for remedy in ({"units": "-1 m/s"}, {"scale": -1}):
        np.testing.assert_array_equal(series(data, axes, **remedy).read(0), -data)


def test_outside_continues_the_outermost_values():
    found = series(plane()[3:5], BOX, outside="nearest")
    x, y = found.coordinates
    assert x[0] <= 2000 and x[-1] >= 7000
    np.testing.assert_array_equal(found.read(0), np.add.outer(x.clip(3000, 4000), 3 * y))


@pytest.mark.parametrize(
    ("dtype", "stored", "attributes"),
    [
        ("f4", np.nan, {}),
        ("f4", 1e20, {}),
        ("f4", -999.9, {"missing_value": -999.9}),
        ("i2", -5, {"_FillValue": np.int16(-5)}),
        ("i2", netCDF4.default_fillvals["i2"], {}),
        ("i2", 30001, {"valid_max": np.int16(30000)}),
    ],
)
def test_masked_points(dtype, stored, attributes, tmp_path):
    data = plane().astype(dtype).assign_attrs(attributes)
    data[4, 2] = stored
    data.to_netcdf(tmp_path / "u.nc")
    with pytest.raises(InputError, match=r'1 of .* x = 4000, y = 2000.*masked = "still"'):
        load(tmp_path / "u.nc", BOX)
    expected = plane().values
    expected[4, 2] = 0
    np.testing.assert_array_equal(series(tmp_path / "u.nc", BOX, masked="still").read(0), expected)


def test_masks_beyond_the_run_do_not_matter():
    u = blank(globe(), 9)
    u.loc[{"lat": 60, "time": 12}] = np.nan
    found = series(u)
    assert found.coordinates[1][-1] == 50
    assert_is_the_wind(found)


@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_file_cut_short(form, unlimited, tmp_path):
    whole = tmp_path / "whole.nc"
    packed(globe()).to_netcdf(whole, format=form, engine="netcdf4", unlimited_dims=unlimited)
    assert_is_the_wind(series(whole))
    content = whole.read_bytes()
    for size in (0, 3, 40, 300, len(content) // 2, len(content) - 1):
        (tmp_path / "cut.nc").write_bytes(content[:size])
        with pytest.raises(InputError, match=r"cut\.nc cannot be read"):
            load(tmp_path / "cut.nc")


def test_a_file_that_changes_during_the_run(tmp_path):
    globe().to_netcdf(tmp_path / "u.nc")
    grids = load(tmp_path / "u.nc")
    grids.close()
    (found,) = grids.series
    (tmp_path / "u.nc").write_bytes(b"")
    with pytest.raises(InputError, match="changed during the run"):
        found.read(0)


def test_a_huge_slice_is_refused_unread(tmp_path):
    with netCDF4.Dataset(tmp_path / "u.nc", "w") as dataset:
        for name, axis in BOX.items():
            dataset.createDimension(name, 20_000)
            dataset.createVariable(name, "f8", name)[:] = np.linspace(axis.lo, axis.hi, 20_000)
        dataset.createVariable("u", "f4", tuple(BOX), zlib=True)
    with pytest.raises(InputError, match="400,000,000 points"):
        load(tmp_path / "u.nc", BOX, units="1")


def test_importing_is_light():
    code = "import sys, runtime.cli.case; sys.exit(bool({'xarray', 'cf_units'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[1])


def test_text_and_cell_bounds_are_not_candidates_for_the_variable(tmp_path):
    data = globe().to_dataset()
    data["note"], data["lat_bnds"] = (
        "text",
        (("lat", "side"), np.add.outer(data.lat.values, [-5, 5])),
    )
    data.lat.attrs["bounds"] = "lat_bnds"
    data.to_netcdf(tmp_path / "u.nc")
    assert_is_the_wind(series(Gridded(tmp_path / "u.nc")))
