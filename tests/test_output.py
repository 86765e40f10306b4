"""What an output file holds, read back by the NetCDF library, SciPy and xarray."""

import math
import os
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime import Axis, Gridded, InputError, Problem, Scheme, solve
from runtime.results.output import netcdf
from runtime.results.output.netcdf import Header, Schema, Variable
from runtime.results.output.records import RecordFile
from runtime.space.partition import Partition

pytestmark = pytest.mark.filterwarnings("ignore:The estimated error")  # The meshes are tiny.
LINEAR = Scheme(k=1)
PLANE = {"x": Axis.from_edges([0, 0.1, 0.4, 1], "open"), "y": Axis(0, 1, 4)}


def drift(initial="x*y", **settings):
    return Problem(PLANE, {"x": 0.5, "y": 0}, initial, **settings)


def test_the_file_holds_exact_cell_means_and_budgets(tmp_path):
    problem = drift(inflow=lambda x, y, t: (x - 0.5 * t) * y)
    solve(problem, LINEAR, until=0.3, save_at=[0.1, 0.1, 0.3], output=tmp_path / "out.nc")
    data = xr.load_dataset(tmp_path / "out.nc")
    assert data.time.values.tolist() == [0, 0.1, 0.3]
    assert data.x_bounds.values.tolist() == [[0, 0.1], [0.1, 0.4], [0.4, 1]]
    assert data.u.dims == ("time", "x", "y")
    t = data.time
    assert abs(data.u - (data.x - t / 2) * data.y).max() < 1e-13
    assert abs(data.u_mass - (1 - t) / 4).max() < 1e-13
    assert abs(data.u_mass - 0.25 - data.u_entered + data.u_left).max() < 1e-13
    assert data.attrs["Conventions"].startswith("CF-") and data.attrs["geldg_format"] == 2


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
def test_to_xarray_is_the_file_without_its_restart_state(tmp_path, engine):
    problem = drift({"dye": "x*y", "salt 2": 1}, density="1 + x", start="2001-02-03")
    solution = solve(problem, LINEAR, until=2, save_at=[0, 1], output=tmp_path / "out.nc")
    saved = xr.load_dataset(tmp_path / "out.nc", engine=engine)
    for name in "xy":  # Only files have nominal units.
        assert saved[name].attrs.pop("geldg_units") == "1"
        del saved[name].attrs["units"], saved[name].attrs["comment"]
    xr.testing.assert_identical(
        solution.to_xarray(), saved.drop_vars(["restart_state", "restart_notes"])
    )
    assert saved.time[-1] == np.datetime64("2001-02-03T00:00:02")
    assert saved.density_mass[0] == pytest.approx(1.5, abs=1e-14)
    assert "salt 2" not in solution["dye"].to_xarray()


def test_other_tools_can_tell_the_axes_and_the_times(tmp_path):
    axes = {"y": Axis(0, 1, 2), "depth": Axis(0, 1, 2), "X": Axis(0, 1, 3), "z": Axis(0, 1, 2)}
    problem = Problem(axes, dict.fromkeys(axes, 0), 1)
    solve(problem, LINEAR, until=7200, output=tmp_path / "out.nc")
    data = xr.load_dataset(tmp_path / "out.nc")
    assert [data[name].attrs.get("axis") for name in data.u.dims] == ["T", "Y", "Z", "X", None]
    assert (data.depth.positive, data.time.values.tolist()) == ("down", [0, 7200])
    assert netCDF4.num2date(7200, data.time.units, data.time.calendar).hour == 2
    assert abs((data * 2).u - 2).max() < 1e-14


@pytest.mark.parametrize("refine", [2, 5])
def test_finer_boxes_hold_exact_means(refine):
    problem = drift({"dye": "y"}, density="1 + x")
    data = solve(problem, LINEAR, until=0).to_xarray(refine=refine)
    assert data.dye.shape == (1, 3 * refine, 4 * refine)
    np.testing.assert_allclose(
        np.diff(data.x_bounds)[:, 0], np.repeat([0.1, 0.3, 0.6], refine) / refine
    )
    assert abs(data.density - 1 - data.x).max() < 1e-14 and abs(data.dye - data.y).max() < 1e-14


def test_finer_boxes_keep_the_mass_and_the_bounds():
    problem = Problem(PLANE, {"x": 0, "y": 0.5}, lambda x, y: 1.0 * (abs(y - 0.45) < 0.1) + 0 * x)
    solution = solve(problem, Scheme(k=2, limiter="positivity"), until=0.3)
    data = solution.to_xarray(refine=7)
    areas = np.outer(np.diff(data.x_bounds), np.diff(data.y_bounds))
    assert data.u.min() >= 0 and (data.u[0] * areas).sum() == pytest.approx(solution.mass(), 1e-13)
    for refine, message in [(0, "refine"), (1.5, "refine"), (65, "refine")]:
        with pytest.raises(InputError, match=message):
            solution.to_xarray(refine=refine)


def test_units_on_the_sphere(tmp_path):
    coordinates = {"lat": [-90.0, 90.0], "lon": [0.0, 120.0, 240.0]}
    ash = xr.DataArray(np.full((2, 3), 2.0), coordinates, attrs={"units": "kg m-2"})
    axes = {"lon": Axis(0, 360, 4), "lat": Axis(0, 30, 6, "wall")}
    problem = Problem(axes, {"lon": 0, "lat": 0}, {"ash": ash}, geometry="sphere")
    data = solve(problem, LINEAR, until=0).to_xarray()
    units = [data[name].units for name in ("lon", "lat", "time", "ash", "ash_mass")]
    assert units == ["degrees_east", "degrees_north", "s", "kg m-2", "(kg m-2) m2"]
    np.testing.assert_allclose(data.ash, 2, rtol=1e-13)
    np.testing.assert_allclose(data.ash_mass, 2 * math.pi * 6.371e6**2, rtol=1e-12)


@pytest.mark.parametrize(
    "name",
    ["a/b", "-a", "a ", "a\n", "e\u0301", "\ud800", "語" * 90, "u_mass", "x_bounds", "cell_side",
     "restart_state", "restart_slot"],
)  # fmt: skip
def test_unfit_names_are_refused_before_a_file_is_made(tmp_path, name):
    with pytest.raises(InputError, match="Rename the tracer"):
        solve(drift({"u": 1, name: 1}), LINEAR, until=1, output=tmp_path / "out.nc")
    assert not list(tmp_path.iterdir())


def test_unusual_names_are_kept(tmp_path):
    names, path = ["PM2.5", "SO₂ (µg)", "θ", "137Cs"], tmp_path / "été.nc"
    solve(drift(dict.fromkeys(names, 1)), LINEAR, until=0, output=path)
    assert set(names) <= set(xr.load_dataset(path))


def test_unfit_targets_are_refused(tmp_path):
    (tmp_path / "old.nc").write_text("precious")
    for output, message in [
        (tmp_path / "old.nc", "exists already"),
        (tmp_path, "not a plain file"),
        (tmp_path / "none" / "out.nc", "no folder"),
        (3, "must be the path"),
    ]:
        with pytest.raises(InputError, match=message):
            solve(drift(), LINEAR, until=1, output=output)
    with pytest.raises(InputError, match="is read from"):
        solve(drift(Gridded(tmp_path / "*.nc")), LINEAR, until=1, output=tmp_path / "new.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    shape=st.lists(st.integers(1, 4), min_size=1, max_size=4), large=st.booleans(), data=st.data()
)
def test_boxes_written_in_any_order_make_the_whole(shape, large, data):
    dimensions = {f"d{i}": size for i, size in enumerate(shape)}
    variables = {"grows": Variable(("time", *dimensions)), "fixed": Variable(tuple(dimensions))}
    cuts = [data.draw(st.integers(0, size)) for size in shape]
    whole = np.arange(math.prod(shape), dtype=float).reshape(shape)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        if large:
            patch.setattr(netcdf, "LARGEST_CLASSIC_VARIABLE", 0)
        path = Path(folder, "boxes.nc")
        with path.open("w+b") as stream:
            header = Header(Schema({"time": 0, **dimensions}, variables, {}))
            file = RecordFile(stream.fileno(), header, 0, Partition())
            file.write_header()
            for record in range(2):
                for halves in data.draw(st.permutations(list(np.ndindex(*[2] * len(shape))))):
                    pairs = zip(halves, cuts, strict=True)
                    box = tuple(slice(cut, None) if half else slice(0, cut) for half, cut in pairs)
                    corner = [part.start for part in box]
                    file.write("grows", whole[box] + record, corner)
                    file.write("fixed", -whole[box], corner)
                    assert np.array_equal(file.read("fixed", whole[box].shape, corner), -whole[box])
                file.commit()
        with netCDF4.Dataset(path) as dataset:
            assert dataset.data_model == f"NETCDF3_64BIT_{'DATA' if large else 'OFFSET'}"
            assert np.array_equal(dataset["grows"][:], [whole, whole + 1])
            assert np.array_equal(dataset["fixed"][:], -whole)


def test_a_record_is_synced_before_it_is_counted_and_costs_the_same_each_time(
    tmp_path, monkeypatch
):
    events, pwrite = [], os.pwrite

    def record_write(descriptor, data, offset):
        events.append("count" if offset == netcdf.COUNT_OFFSET else len(data))
        return pwrite(descriptor, data, offset)

    monkeypatch.setattr(os, "pwrite", record_write)
    monkeypatch.setattr(os, "fsync", lambda descriptor: events.append("sync"))
    solve(drift(), LINEAR, until=4, save_at=[1, 2, 3], output=tmp_path / "out.nc")
    counts = [i for i, event in enumerate(events) if event == "count"]
    assert len(counts) == 5
    assert all(events[i - 1] == events[i + 1] == "sync" for i in counts)
    assert events[counts[1] : counts[2]] == events[counts[3] : counts[4]]
