"""Winds on models' own grids come out as the eastward and northward wind that they were made of."""

import re

import numpy as np
import pyproj
import pytest
import xarray as xr
from command_line import geldg, write_case
from hypothesis import given, settings
from hypothesis import strategies as st
from native_grids import (
    RADIUS,
    SPIN,
    along_grid,
    angles,
    east_north,
    error_of,
    on_tables,
    place,
    tilted,
    winds,
)
from scipy import ndimage
from scipy.spatial.transform import Rotation

from runtime import AccuracyWarning, Axis, Gridded, InputError
from runtime.fields import FieldRequest, load_fields
from runtime.fields.gridded.curvilinear import CurvedGrid

pytestmark = pytest.mark.filterwarnings("error::runtime.AccuracyWarning")
HOUR = 3600.0
LINE = np.linspace(-10, 10, 41)
CAP = {"lon": Axis(0, 360, 8), "lat": Axis(84, 90, 2, "open")}


def box(lon, lat, half=3):
    return {
        "lon": Axis(lon - half, lon + half, 12, "open"),
        "lat": Axis(lat - half, lat + half, 12, "open"),
    }


def c_grid(positions, line=LINE):
    """Each component on its own faces, as NEMO writes them."""
    half = (line[1] - line[0]) / 2
    *at_u, u, _ = along_grid(positions, line + half, line)
    *at_v, _, v = along_grid(positions, line, line + half)
    return (
        on_tables(u, *at_u, standard_name="sea_water_x_velocity"),
        on_tables(v, *at_v, standard_name="sea_water_y_velocity"),
    )


@settings(derandomize=True, deadline=None, max_examples=20)
@given(
    st.integers(-360, 360),
    st.integers(-70, 70),
    st.integers(-180, 180),
    st.sampled_from(["plain", "transposed", "y reversed", "lat first"]),
)
def test_staggered_components_are_turned_on_any_grid(lon, lat, turn, storage):
    pair, axes = c_grid(tilted(lon, lat, turn)), box(lon, lat)
    if storage == "transposed":
        pair = [part.T for part in pair]
    elif storage == "y reversed":
        pair = [part[::-1] for part in pair]
    elif storage == "lat first":
        axes = dict(reversed(axes.items()))
    assert error_of(winds(*pair, axes), axes) < 1e-3


@pytest.mark.parametrize("components", ["grid", "east-north"])
def test_a_grid_that_covers_a_pole(components):
    lon, lat, *pair = along_grid(tilted(30, 89, 10), LINE, LINE)
    pair = pair if components == "grid" else east_north(lon, lat)
    data = [Gridded(on_tables(part, lon, lat), components=components) for part in pair]
    assert error_of(winds(*data, CAP), CAP) < 1e-3


def test_a_global_grid_closes_at_its_seam_and_its_holes_are_land():
    lon, lat, *pair = along_grid(tilted(0, 20, 0), np.arange(0.0, 360, 3), np.arange(-81.0, 82, 3))
    axes = {"lon": Axis(-180, 180, 8), "lat": Axis(-50, 50, 4, "wall")}
    data = [on_tables(part, lon, lat, standard_name="x_wind") for part in pair]
    data[1].attrs["standard_name"] = "y_wind"
    assert error_of(winds(*data, axes), axes) < 5e-3
    axes["lat"] = Axis(-85, 85, 4, "wall")
    with pytest.raises(InputError, match="of the domain lies outside"):
        winds(*data, axes)
    for part in data:
        part[[0, -1]] = np.nan
    east, _ = winds(*(Gridded(part, masked="still") for part in data), axes)
    assert east.values([180.0, 70.0], 0.0) == 0 and 0 < east.series.land.mean() < 0.1


def test_a_file_that_does_not_say_which_components_is_asked_unless_it_cannot_matter():
    axes = box(20, 0)
    for turn in (0.1, 20):
        lon, lat, *_ = along_grid(tilted(20, 0, turn), LINE, LINE)
        named = zip(east_north(lon, lat), ("Zonal", "Meridional"), strict=True)
        pair = [on_tables(part, lon, lat, long_name=name) for part, name in named]
        if turn > 1:
            with pytest.raises(InputError, match=r'components = "east-north".*components = "grid"'):
                winds(*pair, axes)
            pair = [Gridded(part, components="east-north") for part in pair]
        assert error_of(winds(*pair, axes), axes) < 1e-3


def test_one_component_along_a_curved_grid_is_refused():
    with pytest.raises(InputError, match="only with the other component"):
        winds(c_grid(tilted(0, 0, 30))[0], 0, box(0, 0))


def test_the_parts_of_sums_are_paired_in_their_order():
    current, wind = c_grid(tilted(0, 40, 30)), c_grid(tilted(1, 41, -50))
    sums = [[a, Gridded(b, scale=0.03)] for a, b in zip(current, wind, strict=True)]
    assert error_of(winds(*sums, box(0, 40)), box(0, 40), factor=1.03) < 1e-3


def test_a_domain_beyond_the_grid_is_told_a_box_that_fits():
    pair = c_grid(tilted(-100, 45, 25))
    with pytest.raises(InputError, match="Shrink the axes to") as caught:
        winds(*pair, box(-100, 45, 15))
    ends = re.search(r"lon (\S+) to (\S+) and lat (\S+) to (\S+),", str(caught.value)).groups()
    west, east, south, north = map(float, ends)
    axes = {"lon": Axis(west, east, 4, "open"), "lat": Axis(south, north, 4, "open")}
    assert north - south > 10 and error_of(winds(*pair, axes), axes) < 1e-3
    continued = winds(*(Gridded(part, outside="nearest") for part in pair), box(-100, 45, 15))
    assert error_of(continued, axes) < 1e-3
    assert error_of(continued, box(-100, 45, 15)) < 0.3
    with pytest.raises(InputError, match=r"lies outside the data's grid, which spans lon -1\d\d"):
        winds(*pair, box(50, 0))


@pytest.mark.parametrize("turn", [0, 17, 45])
@pytest.mark.parametrize("slant", [0, 1, -1])
def test_a_strip_of_land_one_point_wide_stays_unbroken(turn, slant):
    lon, lat, u, _ = along_grid(tilted(0, 0, turn), LINE, LINE)
    u[np.arange(41), 20 + slant * (np.arange(41) - 20)] = np.nan
    data = Gridded(on_tables(u, lon, lat), masked="still", components="east-north")
    series = winds(data, 0, box(0, 0))[0].series
    assert ndimage.label(~series.land)[1] == 2
    assert series.land.mean() < 0.2 and not series.read(0)[series.land].any()


def test_points_that_a_model_left_unset_are_no_part_of_the_grid():
    lon, lat, *_ = along_grid(tilted(40, 40, 10), LINE, LINE)
    pair = east_north(lon, lat)
    lon[-5:, -5:] = lat[-5:, -5:] = 0
    data = [Gridded(on_tables(part, lon, lat), components="east-north") for part in pair]
    assert error_of(winds(*data, box(40, 40, 5)), box(40, 40, 5)) < 1e-3


def test_nominal_coordinates_serve_where_they_are_true():
    """As on a tripolar grid, which bends only in the north."""
    x, y = np.meshgrid(np.arange(0.0, 41), np.arange(0.0, 71))
    lon, lat = x + np.maximum(y - 40, 0) / 5, y
    pair = [
        on_tables(part, lon, lat, standard_name=f"{way}ward_wind").assign_coords(
            x=("x", x[0], {"units": "degrees_east"}), y=("y", y[:, 0], {"units": "degrees_north"})
        )
        for part, way in zip(east_north(lon, lat), ("east", "north"), strict=True)
    ]
    assert set(np.diff(winds(*pair, box(20, 20))[0].series.coordinates[0])) == {1}
    assert error_of(winds(*pair, box(20, 60)), box(20, 60)) < 1e-3


def test_depths_are_an_axis_beside_a_curved_grid():
    pair = [
        xr.concat(
            [part, 3 * part], xr.Variable(name, [0.0, 100], {"units": "m", "positive": "down"})
        )
        for name, part in zip(("depthu", "depthv"), c_grid(tilted(0, 40, 30)), strict=True)
    ]
    axes = {"depth": Axis(0, 100, 2, "wall"), **box(0, 40)}
    found = [field.values([50.0, 1.0, 41.0], 0.0) for field in winds(*pair, axes)]
    np.testing.assert_allclose(found, 2 * np.array(east_north(1.0, 41.0)), rtol=1e-3)


def test_scattered_points_are_refused():
    lon, lat = np.random.default_rng(0).uniform(-20, 20, (2, 50))
    coords = {"lon": ("cell", lon), "lat": ("cell", lat)}
    with pytest.raises(InputError, match="no structured grid"):
        winds(xr.DataArray(lon, coords, "cell", attrs={"units": "m/s"}), 0, box(0, 0))


# Grid mappings

LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [30.0, 60.0],
    "longitude_of_central_meridian": -100.0,
    "latitude_of_projection_origin": 45.0,
    "false_easting": -1500.0,  # In km, as the coordinates are.
    "earth_radius": RADIUS,
}
POLAR = {
    "grid_mapping_name": "polar_stereographic",
    "standard_parallel": 60.0,
    "latitude_of_projection_origin": 90.0,
    "straight_vertical_longitude_from_pole": -45.0,
    "earth_radius": RADIUS,
}
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_longitude": -170.0,
    "grid_north_pole_latitude": 40.0,
}


def projected(text):
    projection = pyproj.Proj(f"{text} +R={RADIUS}")
    return lambda x, y: projection(1e3 * x, 1e3 * y, inverse=True)


def write_map(path, mapping, positions, line, units, kind, names=("x_wind", "y_wind")):
    *_, u, v = along_grid(positions, line, line[::-1])
    marks = [{"units": units, "standard_name": name} for name in kind]
    parts = {
        name: (("y", "x"), part, {"units": "m/s", "standard_name": way, "grid_mapping": "crs"})
        for name, part, way in zip("uv", (u, v), names, strict=True)
    }
    coords = {"x": ("x", line, marks[0]), "y": ("y", line[::-1], marks[1])}
    xr.Dataset(parts | {"crs": ((), 0, mapping)}, coords).to_netcdf(path)
    return Gridded(path, "u"), Gridded(path, "v")


IN_KM = (100 * LINE, "km", ("projection_x_coordinate", "projection_y_coordinate"))
IN_DEGREES = (LINE, "degrees", ("grid_longitude", "grid_latitude"))
ON_LAMBERT = projected("+proj=lcc +lat_1=30 +lat_2=60 +lon_0=-100 +lat_0=45 +x_0=-1.5e6")
ON_POLAR = projected("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-45")


@pytest.mark.parametrize(
    ("grid", "axes"),
    [
        ((LAMBERT, ON_LAMBERT, *IN_KM), box(-80, 43)),
        ((POLAR, ON_POLAR, *IN_KM), CAP),
        ((POLAR | {"towgs84": [0.0, 0.0, 0.0]}, ON_POLAR, *IN_KM), CAP),
        ((ROTATED, tilted(10, 50, 0), *IN_DEGREES), box(17, 53)),
    ],
)
def test_a_grid_mapping_gives_the_positions(grid, axes, tmp_path):
    assert error_of(winds(*write_map(tmp_path / "map.nc", *grid), axes), axes) < 1e-3


def test_a_mapping_that_cannot_be_used_is_named(tmp_path):
    pair = write_map(tmp_path / "map.nc", {"grid_mapping_name": "mine"}, ON_POLAR, *IN_KM)
    with pytest.raises(InputError, match="grid mapping 'crs' cannot be used"):
        winds(*pair, CAP)


def test_a_run_in_a_maps_metres_is_told_of_scale_and_turning(tmp_path):
    def load(data):
        axes = {name: Axis(-3e5, 3e5, 4, "open") for name in "xy"}
        load_fields([FieldRequest(data, "velocity", "It", "x")], axes, {})

    u, _ = write_map(tmp_path / "a.nc", POLAR, ON_POLAR, *IN_KM)
    with pytest.warns(AccuracyWarning, match=r"by up to 6\.7%.*does not apply this scale factor"):
        load(u)
    true = POLAR | {"standard_parallel": 90.0}
    load(write_map(tmp_path / "b.nc", true, ON_POLAR, *IN_KM)[0])
    u, _ = write_map(tmp_path / "c.nc", true, ON_POLAR, *IN_KM, ("eastward_wind", "y_wind"))
    with pytest.warns(AccuracyWarning, match="does not turn it"):
        load(u)


# WRF


def write_wrf(path, moves, has_own_positions=True):
    """Two levels and three times, at which the wind is 1, 2 and 3 times the known one."""
    centres, faces = LINE[1:] - 0.25, LINE
    points = {
        "": (centres, centres, ("Time", "south_north", "west_east")),
        "_U": (faces, centres, ("Time", "south_north", "west_east_stag")),
        "_V": (centres, faces, ("Time", "south_north_stag", "west_east")),
    }
    stamps = np.array([f"2005-08-28_{hour:02}:00:00" for hour in (0, 3, 6)], "S19")
    data = xr.Dataset({"Times": ("Time", stamps)})
    for suffix, (x, y, dims) in points.items():
        found = [along_grid(tilted(-90, 30, 25), x + moves * n, y) for n in range(3)]
        lon, lat, u, v = np.array(found, "f4").swapaxes(0, 1)
        if has_own_positions or not suffix:
            data[f"XLONG{suffix}"] = (dims, lon, {"units": "degree_east"})
            data[f"XLAT{suffix}"] = (dims, lat, {"units": "degree_north"})
        if suffix:
            wind = (u if suffix == "_U" else v) * np.arange(1, 4)[:, None, None]
            levels = (dims[0], "bottom_top", *dims[1:]), np.stack([0 * wind, wind], axis=1)
            data[suffix[1]] = (*levels, {"units": "m s-1", "stagger": "XY"[suffix == "_V"]})
    data.to_netcdf(path, format="NETCDF3_CLASSIC")
    return [Gridded(path, name, select={"bottom_top": 1}) for name in "UV"]


@pytest.mark.parametrize(("moves", "has_own_positions"), [(0, True), (1.5, True), (1.5, False)])
def test_wrf(moves, has_own_positions, tmp_path, monkeypatch):
    calls, locate = [], CurvedGrid.locate
    monkeypatch.setattr(CurvedGrid, "locate", lambda *given: calls.append(1) or locate(*given))
    pair = write_wrf(tmp_path / "wrfout", moves, has_own_positions)
    fields = winds(*pair, box(-90, 30), 4 * HOUR, "2005-08-28 01:30")
    for hours in (0, 1.5, 4):
        assert error_of(fields, box(-90, 30), hours * HOUR, 1.5 + hours / 3) < 3e-3
    assert moves or len(calls) <= 5, "the weights of a grid that stays are found once"


def test_a_puff_from_a_case_file_turns_with_the_wind(tmp_path):
    for name, part in zip("uv", c_grid(tilted(20, 35, 40)), strict=True):
        depths = xr.Variable("deptht", [0.49402538, 1.5413754], {"units": "m", "positive": "down"})
        xr.concat([part, -part], depths).to_netcdf(tmp_path / f"{name}.nc")
    text = """until = "6 hours"
        geometry = "sphere"
        initial = "exp(-((lon - 19)**2 + (lat - 36)**2) / 0.5)"
        axes.lon = { lo = 16, hi = 26, cells = 24, boundary = "open" }
        axes.lat = { lo = 32, hi = 42, cells = 24, boundary = "open" }
        velocity.lon = { file = "u.nc", select = { deptht = 0.494 } }
        velocity.lat = { file = "v.nc", select = { deptht = 0.494 } }
        scheme.k = 2"""
    assert geldg("run", write_case(tmp_path, text=text), "--output", tmp_path / "out.nc") == 0
    out = xr.load_dataset(tmp_path / "out.nc")
    mass = (out.u * np.cos(np.radians(out.lat))).transpose("time", "lon", "lat").values
    first, last = np.einsum("tij,ijk->tk", mass, place(*np.ix_(out.lon, out.lat)))
    exact = Rotation.from_rotvec(SPIN * 6 * HOUR / RADIUS).apply(first)
    miss, travel = (np.subtract(angles(end), angles(exact)) for end in (last, first))
    assert np.hypot(*miss) < 1e-3 * np.hypot(*travel)
