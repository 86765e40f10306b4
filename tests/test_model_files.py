"""Files with the habits of particular models give the wind that they were made of."""

import warnings

import numpy as np
import pyproj
import pytest
import xarray as xr
from command_line import geldg, write_case
from native_grids import RADIUS, along_grid, east_north, error_of, tilted, winds
from test_curved_grids import (
    CAP,
    IN_DEGREES,
    IN_KM,
    LAMBERT,
    LINE,
    ON_LAMBERT,
    ON_POLAR,
    POLAR,
    ROTATED,
    box,
    c_grid,
    projected,
    write_map,
)
from test_grid_roles import HOUR, loaded, ramp
from test_gridded import retimed

from runtime import AccuracyWarning, Axis, Gridded, InputError, Problem, Scheme, solve
from runtime.fields.gridded.tracer_units import conversion

pytestmark = pytest.mark.filterwarnings("error::runtime.AccuracyWarning")
SPEED = {"units": "meter second-1"}
FACES = (LINE[1:] + LINE[:-1]) / 2


def pair_in(data, path, **settings):
    data.to_netcdf(path)
    return [Gridded(path, name, **settings) for name in "uv"]


# ROMS


def roms(shares_dimensions=False, has_faces=True, wet=None, centre=(-70, 40)):
    """The velocity is zero on land, which only the masks mark."""
    wet = np.ones((LINE.size, LINE.size)) if wet is None else wet
    points = {
        "rho": (LINE, LINE, wet, ("eta_rho", "xi_rho")),
        "u": (FACES, LINE, wet[:, 1:] * wet[:, :-1], ("eta_rho", "xi_u")),
        "v": (LINE, FACES, wet[1:] * wet[:-1], ("eta_v", "xi_rho")),
    }
    data = xr.Dataset()
    for name, (x, y, mask, dims) in points.items():
        dims = dims if shares_dimensions else (f"eta_{name}", f"xi_{name}")
        lon, lat, *pair = along_grid(tilted(*centre, 35), x, y)
        if has_faces or name == "rho":
            data[f"lon_{name}"] = (dims, lon, {"units": "degree_east"})
            data[f"lat_{name}"] = (dims, lat, {"units": "degree_north"})
            data[f"mask_{name}"] = (dims, mask)
        if name != "rho":
            data[name] = (dims, mask * pair[name == "v"], SPEED)
    return data


@pytest.mark.parametrize("centre", [(-70, 40), (180, -30)])
@pytest.mark.parametrize("has_faces", [True, False])
@pytest.mark.parametrize("shares_dimensions", [True, False], ids=["CROCO", "ROMS"])
def test_roms_needs_no_settings(shares_dimensions, has_faces, centre, tmp_path):
    pair = pair_in(roms(shares_dimensions, has_faces, centre=centre), tmp_path / "his.nc")
    assert error_of(winds(*pair, box(*centre)), box(*centre)) < 1e-4


@pytest.mark.parametrize("has_faces", [True, False])
def test_a_mask_beside_zeros_is_land(has_faces, tmp_path):
    wet = np.ones((LINE.size, LINE.size))
    wet[19:22, 19:22] = 0
    data, axes = roms(has_faces=has_faces, wet=wet), box(-70, 40)
    with pytest.warns(AccuracyWarning, match='Make it a coast with masked = "still"'):
        winds(*pair_in(data, tmp_path / "a.nc"), axes)
    land = winds(*pair_in(data, tmp_path / "b.nc", masked="still"), axes)[0].series.land
    assert land.mean() == pytest.approx(1.5**2 / (36 * np.cos(np.radians(40))), rel=0.1)


def test_one_box_fits_both_components(tmp_path):
    with pytest.raises(InputError, match="Shrink the axes") as caught:
        winds(*pair_in(roms(), tmp_path / "his.nc"), box(-70, 40, 14))
    assert str(caught.value).count("Shrink the axes") == 1


def test_a_component_is_not_blamed_for_its_partners_fault(tmp_path):
    u, _ = pair_in(roms(), tmp_path / "his.nc")
    with pytest.raises(InputError, match="There is no 'w'") as caught:
        winds(u, Gridded(tmp_path / "his.nc", "w"), box(-70, 40))
    assert "other component" not in str(caught.value) and "mask_rho" in str(caught.value)


def test_cartesian_positions_in_tables():
    x, y = np.meshgrid(np.linspace(0, 1000, 5), [0.0, 300, 1000])
    dims = ("eta_u", "xi_u")
    coords = {"x_u": (dims, x, {"units": "meter"}), "y_u": (dims, y, {"units": "meter"})}
    axes = {name: Axis(0, 1000, 2, "open") for name in "xy"}
    field = loaded(xr.DataArray(x + 2 * y, coords, dims, attrs=SPEED), axes=axes)
    assert field.values([100.0, 400.0], 0.0) == pytest.approx(900)


# MITgcm


def mitgcm(wet):
    """A current of 1 m/s along x, on cells of 1 km. `wet` is shaped (y, x)."""
    across_x, across_y = (
        np.pad(wet, widths, "edge") for widths in ([(0, 0), (1, 1)], [(1, 1), (0, 0)])
    )
    data = xr.Dataset(
        {
            "u": (("Y", "Xp1"), across_x[:, 1:] * across_x[:, :-1], SPEED),
            "v": (("Yp1", "X"), 1e-9 * across_y[1:] * across_y[:-1], SPEED),
        }
    )
    for name, cells in zip("YX", wet.shape, strict=True):
        data.coords[name] = (name, 1e3 * np.arange(cells) + 500, {"units": "meters"})
        data.coords[f"{name}p1"] = (f"{name}p1", 1e3 * np.arange(cells + 1), {"units": "meters"})
    return data


def test_a_channel_one_cell_wide_is_open_and_a_dam_across_it_is_not(tmp_path):
    wet = np.zeros((5, 22))
    wet[2, :15] = wet[:, 16:] = 1
    axes = {"x": Axis(1e3, 21e3, 20, "open"), "y": Axis(1e3, 4e3, 3, "wall")}
    with pytest.warns(AccuracyWarning, match="set fill_value = 0"):
        loaded(pair_in(mitgcm(wet), tmp_path / "a.nc", masked="still")[0], axes=axes)
    pair = pair_in(mitgcm(wet), tmp_path / "b.nc", masked="still", fill_value=0)
    puff = "max(1 - ((x - 6e3) / 2e3)**2, 0) * (abs(y - 2500) < 500)"
    problem = Problem(axes, dict(zip("xy", pair, strict=True)), puff)
    with warnings.catch_warnings(
        action="ignore", category=AccuracyWarning
    ):  # It piles up at the dam.
        means = solve(problem, Scheme(k=2), until=20 * HOUR, threads=1).to_xarray().u
    along = means[-1].sum("y").values
    assert along[13] == pytest.approx(8 / 3, rel=0.01) and not along[14:].any()


def vertical(values, marks, **attributes):
    line = ("z", values, {"units": "m", "positive": "down"} | marks)
    return xr.DataArray(np.ones(len(values)), {"z": line}, "z", attrs=SPEED | attributes)


def test_the_sign_of_a_vertical_velocity():
    heights, depths = {"z": Axis(-90, 0, 2, "open")}, {"z": Axis(0, 90, 2, "open")}
    upward = vertical([0.0, -100], {}, standard_name="upward_sea_water_velocity")
    assert loaded(upward, axes=heights).values([-5.0], 0.0) == 1
    with pytest.raises(InputError, match="positive upward, but 'z' grows downward"):
        loaded(vertical([0.0, 100], {}, positive="up"), axes=depths)
    unsaid = vertical([0.0, 100], {}, long_name="Vertical Velocity")
    with pytest.warns(AccuracyWarning, match="whether it is positive up or down"):
        loaded(unsaid, axes=depths)
    assert loaded(Gridded(unsaid, scale=-1), axes=depths).values([5.0], 0.0) == -1
    assert loaded(Gridded(unsaid, units="m/s"), axes=depths).values([5.0], 0.0) == 1


def test_hybrid_levels_are_not_pressures():
    marks = {"units": "hPa", "standard_name": "atmosphere_hybrid_sigma_pressure_coordinate"}
    omega, axes = vertical([200.0, 900], marks, units="Pa/s"), {"z": Axis(3e4, 8e4, 2, "open")}
    with pytest.warns(AccuracyWarning, match='follow the terrain.*{ z = "hPa" }'):
        loaded(omega, axes=axes)
    loaded(Gridded(omega, coordinate_units={"z": "hPa"}), axes=axes)


# Longitudes and latitudes


def rectilinear(lon, lat, marks=({"units": "degrees_east"}, {"units": "degrees_north"})):
    parts = zip("uv", east_north(*np.meshgrid(lon, lat)), strict=True)
    coords = {"i": ("i", lon, marks[0]), "j": ("j", lat, marks[1])}
    return xr.Dataset({name: (("j", "i"), part, SPEED) for name, part in parts}, coords)


def test_longitudes_by_long_name_and_beside_indices(tmp_path):
    lon, lat = (np.arange(160.0, 200) + 180) % 360 - 180, np.arange(20.0, -20, -1)
    marks = [{"units": "degrees", "long_name": name} for name in ("Longitude", "Latitude")]
    data = rectilinear(lon, lat, marks)
    indexed = data.assign(east=data.i.variable, north=data.j.variable).assign_coords(
        i=("i", np.arange(40), {"axis": "X"}), j=("j", np.arange(40), {"axis": "Y"})
    )
    for number, file in enumerate([data, indexed]):
        pair = pair_in(file, tmp_path / f"{number}.nc")
        assert error_of(winds(*pair, box(180, 0)), box(180, 0)) < 1e-4


def test_the_row_numbers_of_a_cut_out_are_not_latitudes():
    data = rectilinear(np.arange(10, 70), np.arange(20, 76), ({"axis": "X"}, {"axis": "Y"}))
    with pytest.raises(InputError, match="needs those of an angle"):
        winds(data.u, data.v, box(30, 40))


def test_nominal_latitudes_are_doubted_in_the_arctic():
    data = rectilinear(np.arange(-300.0, 60), np.arange(-70.0, 90))
    data.j.attrs["long_name"] = "h point nominal latitude"
    winds(data.u, data.v, box(0, 40))
    with pytest.warns(AccuracyWarning, match="nominal latitude"):
        winds(data.u, data.v, box(0, 75))


@pytest.mark.parametrize(
    "names",
    [
        {"long_name": "10 metre V wind component"},
        {"long_name": "Meridional velocity"},
        {"long_name": "v-momentum component"},
        {"standard_name": "wind_speed"},
    ],
)
def test_what_is_no_eastward_component_is_doubted(names):
    data = rectilinear(np.arange(0.0, 20), np.arange(0.0, 20))
    with pytest.warns(AccuracyWarning, match="does not run along lon"):
        winds(data.u.assign_attrs(names), 0, box(10, 10))


def test_which_dimension_is_the_grids_x():
    pair, axes = c_grid(tilted(0, 40, 30)), box(0, 40)
    named = [part.rename(x="grid_xt", y="grid_yt").T for part in pair]
    unnamed = [part.rename(x="a", y="b") for part in pair]
    assert max(error_of(winds(*data, axes), axes) for data in (named, unnamed)) < 1e-3
    with pytest.warns(AccuracyWarning, match="which dimension is the grid's x"):
        winds(*(part.T for part in unnamed), axes)


def test_components_of_different_days_are_doubted():
    data = rectilinear(np.arange(0.0, 20), np.arange(0.0, 20))
    u, v = (data[name].assign_coords(time=np.datetime64("2020-01-04T12")) for name in "uv")
    winds(u, v, box(10, 10))
    with pytest.warns(AccuracyWarning, match="along lat is of 2020-01-05"):
        winds(u, v.assign_coords(time=np.datetime64("2020-01-05T12")), box(10, 10))


def test_parts_per_billion_become_parts_per_million():
    assert conversion("ppb", "ppm", "It") == pytest.approx(1e-3)


def test_a_velocity_is_the_only_variable_that_could_be_one(tmp_path):
    data = ramp().to_dataset().assign(viscosity=ramp("m2 s-1"), heat=ramp("degC"))
    data.to_netcdf(tmp_path / "a.nc")
    assert loaded(Gridded(tmp_path / "a.nc")).values([500.0], HOUR) == 1.5
    data.assign(bare=ramp().drop_attrs(deep=False)).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match=r"The choices are 'u', 'bare'\."):
        loaded(Gridded(tmp_path / "b.nc"))


# Grid mappings

SOUTH = {"standard_parallel": 71.0, "latitude_of_projection_origin": -90.0}
PROJ = f"+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-45 +R={RADIUS}"
ON_3413 = pyproj.Proj("EPSG:3413")


@pytest.mark.parametrize(
    ("mapping", "positions", "axes"),
    [
        (
            LAMBERT | {"standard_parallel": 43.0, "false_easting": 0.0},
            projected("+proj=lcc +lat_1=43 +lat_2=43 +lat_0=45 +lon_0=-100"),
            box(-100, 45),
        ),
        (LAMBERT | {"earth_radius": RADIUS / 1000}, ON_LAMBERT, box(-80, 43)),
        ({name: str(value) for name, value in POLAR.items()}, ON_POLAR, CAP),
        ({"proj4_string": PROJ}, ON_POLAR, CAP),
        ({"epsg_code": "EPSG:3413"}, lambda x, y: ON_3413(1e3 * x, 1e3 * y, inverse=True), CAP),
        (
            POLAR | SOUTH,
            projected("+proj=stere +lat_0=-90 +lat_ts=-71 +lon_0=-45"),
            CAP | {"lat": Axis(-90, -84, 2, "open")},
        ),
    ],
)
def test_other_forms_of_a_grid_mapping(mapping, positions, axes, tmp_path):
    pair = write_map(tmp_path / "map.nc", mapping, positions, *IN_KM)
    assert error_of(winds(*pair, axes), axes) < 1e-3


def test_rotated_degrees_are_never_taken_for_true_ones(tmp_path):
    write_map(tmp_path / "a.nc", ROTATED, tilted(10, 50, 0), *IN_DEGREES)
    data = xr.load_dataset(tmp_path / "a.nc").rename(x="rlon", y="rlat")
    data.rlon.attrs, data.rlat.attrs = ({"units": "degrees", "axis": axis} for axis in "XY")
    del data.u.attrs["grid_mapping"], data.v.attrs["grid_mapping"]
    assert error_of(winds(*pair_in(data, tmp_path / "b.nc"), box(12, 52)), box(12, 52)) < 1e-4
    with pytest.raises(InputError, match="no true longitudes and latitudes"):
        winds(data.u, data.v, box(2, 2))


def test_a_map_of_unknown_scale_is_doubted(tmp_path):
    write_map(tmp_path / "a.nc", POLAR, ON_POLAR, *IN_KM)
    axes = {name: Axis(-3e5, 3e5, 4, "open") for name in "xy"}
    with pytest.warns(AccuracyWarning, match="'crs' is missing.*with no scale factor"):
        loaded(xr.load_dataset(tmp_path / "a.nc").u, axes=axes)


# Times and fill values


@pytest.mark.parametrize(
    ("marks", "days"),
    [
        ({"calendar": "gregorian_proleptic"}, 3),
        ({"calendar": ""}, 3),
        ({"calendar": "NO_LEAP"}, 2),
        ({"calendar": "365d"}, 2),
        ({"calendar": "360.0 days in every year"}, 4),
        ({"calendar_type": "THIRTY_DAY_MONTHS"}, 4),
        ({"units": "days since 27-FEB-2004 00:00:00"}, 3),
        ({"units": "days after 2004-02-27"}, 3),
        ({"units": "days since 2004-03"}, 0),
    ],
)
def test_spellings_of_calendars_and_origins(marks, days):
    data = retimed(ramp(), np.arange(7.0), **{"units": "days since 2004-02-27"} | marks)
    assert loaded(data, start="2004-03-01").values([0.0], 0.0) == days


def test_an_unknown_calendar_is_named():
    with pytest.raises(InputError, match="has the calendar 'martian'"):
        loaded(retimed(ramp(), np.arange(7.0), units="days since 2004-02-27", calendar="martian"))


def test_days_written_as_numbers():
    days = [20040228, 20040228.5, 20040229, 20040229.5, 20040301, 20040301.5, 20040302]
    data = retimed(ramp(), days, units="day as %Y%m%d.%f")
    assert loaded(data, start="2004-02-29 18:00").values([0.0], 0.0) == 3.5


def test_a_counter_beside_the_true_times():
    data = ramp().rename(time="time_counter")
    data = data.assign_coords(time_centered=data.time_counter.variable, time_counter=np.zeros(7))
    assert loaded(data).values([0.0], HOUR) == 1


@pytest.mark.parametrize("order", [("issued", "lead"), ("lead", "issued")])
def test_a_table_of_forecasts_that_follow_on(order):
    issued = {"units": "hours since 2020-01-01", "standard_name": "forecast_reference_time"}
    lead = {"units": "hours", "standard_name": "forecast_period"}
    coords = {"issued": ("issued", [0, 3], issued), "lead": ("lead", [0, 1, 2], lead)}
    data = xr.DataArray(np.arange(6.0).reshape(2, 3) ** 2, coords, list(coords), attrs=SPEED)
    field = loaded(data.transpose(*order), until=5 * HOUR)
    assert [field.values([0.0], hour * HOUR) for hour in range(6)] == [0, 1, 4, 9, 16, 25]


@pytest.mark.parametrize("fill", [-9.99e8, -8888, -327.67])
def test_other_usual_fill_values(fill):
    with pytest.raises(InputError, match="is taken for a fill value"):
        loaded(ramp().where(ramp().x != 500, fill).astype("f4"))


def test_a_fill_value_from_a_case_file(tmp_path):
    (0 * ramp() + 2).where(ramp().x < 600, 77.7).astype("f4").to_netcdf(tmp_path / "q.nc")
    text = """until = 1
        axes.x = { lo = 0, hi = 1000, cells = 4, boundary = "wall" }
        velocity.x = 0
        initial = { file = "q.nc", fill_value = 77.7, masked = 2 }"""
    assert geldg("run", write_case(tmp_path, text=text), "--output", tmp_path / "out.nc") == 0
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc").u, 2)
