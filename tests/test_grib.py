"""GRIB 1 and 2, written with ecCodes."""

import sys

import numpy as np
import pyproj
import pytest
from native_grids import along_grid, east_north, error_of, winds

from runtime import Axis, Gridded, InputError

eccodes = pytest.importorskip("eccodes")
pytestmark = pytest.mark.filterwarnings("error::runtime.AccuracyWarning")
HOUR = 3600.0
BOX = {"lon": Axis(-10, 10, 4, "open"), "lat": Axis(40, 55, 4, "open")}
REGULAR = {
    "Ni": 72,
    "Nj": 37,
    "latitudeOfFirstGridPointInDegrees": 90,
    "latitudeOfLastGridPointInDegrees": -90,
    "longitudeOfFirstGridPointInDegrees": 0,
    "longitudeOfLastGridPointInDegrees": 355,
    "iDirectionIncrementInDegrees": 5,
    "jDirectionIncrementInDegrees": 5,
}


def write(path, sample, grid, messages, pair=None):
    """Each message is its keys, and a factor on the known wind."""
    with path.open("wb") as stream:
        for keys, factor in messages:
            for index, name in enumerate("uv"):
                handle = eccodes.codes_grib_new_from_samples(sample)
                usual = {"shortName": name, "dataDate": 20200101, "dataTime": 0, "bitsPerValue": 24}
                for key, value in (grid | usual | keys).items():
                    eccodes.codes_set(handle, key, value)
                if grid is REGULAR:
                    eccodes.codes_set_values(handle, np.zeros(72 * 37))
                at = (eccodes.codes_get_array(handle, key) for key in ("longitudes", "latitudes"))
                eccodes.codes_set_values(
                    handle, factor * np.ravel((pair or east_north(*at))[index])
                )
                eccodes.codes_write(handle, stream)
                eccodes.codes_release(handle)
    return path


def pair_in(path, **settings):
    return [Gridded(path, name, **settings) for name in "uv"]


@pytest.mark.parametrize("edition", [1, 2])
def test_forecast_steps_are_the_time_and_nothing_is_written(edition, tmp_path):
    messages = [({"level": p, "step": h}, h / 6 * p / 500) for p in (850, 500) for h in (6, 12)]
    path = write(tmp_path / "winds", f"regular_ll_pl_grib{edition}", REGULAR, messages)
    for level in ("isobaricInhPa", "level"):
        fields = winds(*pair_in(path, select={level: 500}), BOX, HOUR, "2020-01-01 09:00")
        assert error_of(fields, BOX, factor=1.5) < 5e-3
    assert [*tmp_path.iterdir()] == [path]


def test_pressure_levels_are_an_axis(tmp_path):
    messages = [({"level": level}, level / 500) for level in (850, 500)]
    path = write(tmp_path / "winds.grib", "regular_ll_pl_grib2", REGULAR, messages)
    east, _ = winds(*pair_in(path), BOX | {"pressure": Axis(5e4, 8e4, 2, "open")})
    assert east.values([0.0, 45.0, 7e4], 0.0) == pytest.approx(1.4 * east_north(0, 45)[0], 1e-5)


@pytest.mark.parametrize("files", [1, 2])
def test_forecasts_that_follow_on_hold_at_their_valid_times(files, tmp_path):
    runs = [[({"dataTime": 100 * h, "step": s}, h + s) for s in (3, 6)] for h in (0, 6)]
    for number, messages in enumerate(runs if files == 2 else [runs[0] + runs[1]]):
        write(tmp_path / f"{number}.grib", "regular_ll_pl_grib2", REGULAR, messages)
    for select in ({}, {"step": 6}):
        pair = pair_in(tmp_path / "*.grib", select=select)
        fields = winds(*pair, BOX, 3 * HOUR, "2020-01-01 07:00")
        assert error_of(fields, BOX, HOUR, factor=8) < 0.02


def test_the_kinds_of_level_are_offered(tmp_path):
    messages = [({"level": 500}, 1), ({"level": 850}, 2), ({"typeOfLevel": "tropopause"}, 3)]
    path = write(tmp_path / "winds.grib", "regular_ll_pl_grib2", REGULAR, messages)
    with pytest.raises(InputError, match=r'isobaricInhPa = 850.*typeOfLevel = "tropopause"'):
        winds(*pair_in(path), BOX)
    fields = winds(*pair_in(path, select={"typeOfLevel": "tropopause"}), BOX)
    assert error_of(fields, BOX, factor=3) < 0.01
    with pytest.raises(InputError, match=r"There is no 'uu'.*Did you mean 'u'"):
        winds(Gridded(path, "uu"), 0, BOX)


def test_winds_along_a_lambert_grid_are_turned(tmp_path):
    projection = pyproj.Proj("+proj=lcc +lat_1=50 +lat_2=50 +lat_0=50 +lon_0=330 +R=6371229")
    x, y = (first + 1e5 * np.arange(40) for first in projection(-25, 33))
    *_, u, v = along_grid(lambda x, y: projection(x, y, inverse=True), x, y)
    grid = {
        "gridDefinitionTemplateNumber": 30,
        "shapeOfTheEarth": 6,
        **dict.fromkeys(("Nx", "Ny"), 40),
        **dict.fromkeys(("DxInMetres", "DyInMetres"), 1e5),
        **dict.fromkeys(("LaDInDegrees", "Latin1InDegrees", "Latin2InDegrees"), 50),
        "LoVInDegrees": 330,
        "latitudeOfFirstGridPointInDegrees": 33,
        "longitudeOfFirstGridPointInDegrees": 335,
        "jScansPositively": 1,
        "uvRelativeToGrid": 1,
    }
    path = write(tmp_path / "nam.grib2", "regular_ll_pl_grib2", grid, [({}, 1)], (u, v))
    assert error_of(winds(*pair_in(path), BOX), BOX) < 2e-3


def test_a_reduced_gaussian_grid_reaches_the_poles(tmp_path):
    path = write(tmp_path / "ifs.grib", "reduced_gg_pl_32_grib2", {}, [({}, 1)])
    globe = {"lon": Axis(0, 360, 4), "lat": Axis(-90, 90, 4, "wall")}
    assert error_of(winds(*pair_in(path), globe), globe) < 0.015


def test_a_file_cut_short_and_a_missing_extra(tmp_path, monkeypatch):
    path = write(tmp_path / "winds.grib", "regular_ll_pl_grib2", REGULAR, [({}, 1)])
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cannot be read as GRIB"):
        winds(*pair_in(path), BOX)
    monkeypatch.setitem(sys.modules, "cfgrib.dataset", None)
    with pytest.raises(InputError, match=r"geldg\[grib\]"):
        winds(*pair_in(path), BOX)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("is_along_grid", [True, False])
def test_the_flag_for_components_on_a_polar_map(edition, is_along_grid, tmp_path):
    radius = 6367470 if edition == 1 else 6371229
    projection = pyproj.Proj(f"+proj=stere +lat_0=90 +lat_ts=60 +lon_0=255 +R={radius}")
    line = 1e5 * np.arange(-19.5, 20)
    lon, lat, *pair = along_grid(lambda x, y: projection(x, y, inverse=True), line, line)
    grid = {
        **({"shapeOfTheEarth": 6, "LaDInDegrees": 60} if edition == 2 else {}),
        **dict.fromkeys(("Nx", "Ny"), 40),
        **dict.fromkeys(("DxInMetres", "DyInMetres"), 100_000),
        "orientationOfTheGridInDegrees": 255,
        "latitudeOfFirstGridPointInDegrees": lat[0, 0],
        "longitudeOfFirstGridPointInDegrees": lon[0, 0] % 360,
        "jScansPositively": 1,
        "resolutionAndComponentFlags": 8 * is_along_grid,
    }
    pair = pair if is_along_grid else east_north(lon, lat)
    path = write(tmp_path / "a", f"polar_stereographic_pl_grib{edition}", grid, [({}, 1)], pair)
    cap = {"lon": Axis(0, 360, 8), "lat": Axis(80, 90, 2, "open")}
    assert error_of(winds(*pair_in(path), cap), cap) < 1e-3


def test_a_mercator_grid(tmp_path):
    projection = pyproj.Proj("+proj=merc +lat_ts=20 +R=6371229")
    x, y = (
        first + 1e5 * np.arange(n) for first, n in zip(projection(5, 30), (30, 40), strict=True)
    )
    lon, lat, *pair = along_grid(lambda x, y: projection(x, y, inverse=True), x, y)
    grid = {
        "gridDefinitionTemplateNumber": 10,
        "shapeOfTheEarth": 6,
        "Ni": 30,
        "Nj": 40,
        **dict.fromkeys(("DiInMetres", "DjInMetres"), 1e5),
        "LaDInDegrees": 20,
        "orientationOfTheGridInDegrees": 0,
        "jScansPositively": 1,
    }
    for end, at in (("First", (0, 0)), ("Last", (-1, -1))):
        grid[f"latitudeOf{end}GridPointInDegrees"] = lat[at]
        grid[f"longitudeOf{end}GridPointInDegrees"] = lon[at]
    path = write(tmp_path / "hawaii.grib2", "regular_ll_pl_grib2", grid, [({}, 1)], pair)
    axes = BOX | {"lon": Axis(10, 25, 4, "open")}
    assert error_of(winds(*pair_in(path), axes), axes) < 1e-3


def test_an_analysis_and_its_forecasts_are_one_series(tmp_path):
    messages = [({"step": h, "typeOfProcessedData": int(h > 0)}, 1 + h) for h in (0, 6, 12)]
    path = write(tmp_path / "gfs.grib2", "regular_ll_pl_grib2", REGULAR, messages)
    assert error_of(winds(*pair_in(path), BOX, 9 * HOUR), BOX, 3 * HOUR, factor=4) < 0.01
