"""The `geldg` command, as a user meets it."""

import runpy
import shutil
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from command_line import ROOT, geldg, records, unbroken, write_case
from PIL import Image

from runtime.cli import doctor


def test_a_run_shows_progress_and_ends_with_its_budget(tmp_path, capsys):
    case = write_case(tmp_path, ("save_every = 0.25", "save_every = 0.3\nsave_at = [0.6, 0.7]"))
    assert geldg("run", case) == 0
    out, err = capsys.readouterr()
    data = xr.load_dataset(tmp_path / "case.nc")
    assert data.time.values.tolist() == [0, 0.3, 0.6, 0.7, 0.9, 1]
    assert data.geldg_case == case.read_text()
    assert "100%" in err
    (row,) = (line.split()[1:] for line in out.splitlines() if line.startswith("dye"))
    saved = [data.dye_mass[0], data.dye_entered[-1], data.dye_left[-1], data.dye_mass[-1], 0]
    np.testing.assert_allclose(np.array(row, float), saved, rtol=1e-6, atol=1e-13)


def test_saved_times_are_not_kept_in_memory(tmp_path):
    peaks = []
    for every in (0.01, 0.01, 0.0002):
        changes = ("cells = 8", "cells = 400"), ("until = 1", "until = 0.01"), ("0.25", str(every))
        tracemalloc.start()
        assert geldg("run", write_case(tmp_path, *changes), "--overwrite") == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 5 * (3 * 400 * 6 * 4 * 8)


def test_a_result_is_replaced_only_when_asked_and_only_by_a_sound_case(tmp_path, capsys):
    output = tmp_path / "case.nc"
    output.write_text("precious")
    assert geldg("run", write_case(tmp_path)) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert geldg("run", write_case(tmp_path), "--resume") == 1
    assert geldg("run", write_case(tmp_path, ('"1 + x"', "-1")), "--overwrite") == 1
    assert output.read_text() == "precious"
    case = write_case(tmp_path)
    assert geldg("run", case, "--output", case, "--overwrite") == 1
    assert geldg("run", case, "--overwrite") == 0
    assert len(records(output)["time"]) == 5


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (("limiter", "limitter"), (), "Did you mean 'limiter'"),
        (("k = 1", "k = 9"), (), "case.toml, in [scheme]: The degree k"),
        (('y = "x"', ""), (), "case.toml: velocity has no component"),
        (("salt", "dye_mass"), (), "'dye_mass' twice"),
        (("", ""), ("--threads", 0), "threads must be"),
        (("", ""), ("--output", ""), "output must be"),
    ],
)
def test_bad_input_is_one_line_and_makes_no_file(tmp_path, capsys, change, options, message):
    case = write_case(tmp_path, change)
    assert geldg("run", case, *options) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("geldg: error: ") and message in line
    assert list(tmp_path.iterdir()) == [case]


def test_a_warning_is_one_line(tmp_path, capsys):
    bare = ('limiter = "mpp"', 'method = "rkdg"\nsubcycle = false\ncfl = 2')
    geldg("run", write_case(tmp_path, bare))
    lines = [line for line in capsys.readouterr().err.splitlines() if "% " not in line]
    assert len(lines) == 1 and lines[0].startswith("geldg: warning: By t")


def test_units_in_a_case_reach_the_file(tmp_path):
    units = ("until = 1", 'until = "1 s"'), ("hi = 1, cells = 8", 'hi = "1 m", cells = 8')
    assert geldg("run", write_case(tmp_path, *units)) == 0
    data = xr.load_dataset(tmp_path / "case.nc")
    assert (data.time.geldg_units, data.x.units) == ("s", "m")


def test_durations_with_units_need_velocities_with_units(tmp_path, capsys):
    xr.DataArray([1.0, 2.0], {"x": [0.0, 1.0]}, name="v").to_netcdf(tmp_path / "v.nc")
    plain = ('y = "x"', 'y = { file = "v.nc", units = "1" }')
    assert geldg("run", write_case(tmp_path, plain, ("until = 1", 'until = "1 s"'))) == 1
    assert "plain numbers" in capsys.readouterr().err
    assert geldg("run", write_case(tmp_path, plain)) == 0
    assert geldg("run", write_case(tmp_path, plain, name="v.toml"), "--overwrite") == 1
    assert "is read from" in capsys.readouterr().err


@pytest.mark.parametrize("is_well", [True, False])
def test_doctor_gives_its_verdict_as_the_status(monkeypatch, capsys, is_well):
    monkeypatch.setattr(doctor, "report", lambda: ("A report.", is_well))
    assert geldg("doctor") == (0 if is_well else 1)
    assert capsys.readouterr().out == "A report.\n"


@pytest.mark.parametrize("arguments", [["--version"], ["reproduce", "--help"]])
def test_version_and_help(capsys, arguments):
    with pytest.raises(SystemExit, match="0"):
        geldg(*arguments)
    assert "geldg" in capsys.readouterr().out


def test_the_plume_example_runs_resumes_and_moves(tmp_path):
    folder = shutil.copytree(
        ROOT / "examples/plume", tmp_path / "plume", ignore=shutil.ignore_patterns("*.nc")
    )
    runpy.run_path(str(folder / "make_wind.py"))
    case, output = folder / "plume.toml", folder / "plume.nc"
    assert geldg("run", case) == 0
    data, whole = xr.load_dataset(output), output.read_bytes()
    assert data.time[-1] == np.datetime64("2010-04-17")
    assert data.ash.min() >= -1e-13
    residual = data.ash_mass - data.ash_added - data.ash_entered + data.ash_left
    assert abs(residual).max() < 1e-12 * data.ash_mass.max()
    east = (data.ash * data.lon).sum(["lon", "lat"]) / data.ash.sum(["lon", "lat"])
    assert east[-1] > east[4] + 15

    # With one record fewer counted, the file is as a kill in the last save would leave it.
    output.write_bytes(whole[:4] + (len(data.time) - 1).to_bytes(4, "big") + whole[8:])
    assert geldg("run", case, "--resume") == 0
    assert output.read_bytes() == whole
    assert geldg("plot", output, "--animate") == 0
    with Image.open(folder / "plume.gif") as animation:
        assert animation.n_frames == 25


def test_finer_boxes_resume_plot_and_average_to_the_cells(tmp_path, capsys):
    fixed, finer = ("k = 1", "k = 1\ndt = 0.125"), ("save_every", "refine = 3\nsave_every")
    cells = xr.load_dataset(unbroken(write_case(tmp_path, fixed)))
    for until in ("until = 0.5", "until = 1"):
        case = write_case(tmp_path, fixed, finer, ("until = 1", until))
        assert geldg("run", case, "--resume") == 0
    boxes = xr.load_dataset(tmp_path / "case.nc")
    masses = (boxes.dye * boxes.density).coarsen(x=3, y=3).mean()
    np.testing.assert_allclose(masses, cells.dye * cells.density, atol=1e-12)
    assert boxes.geldg_refine == 3 and geldg("plot", tmp_path / "case.nc") == 0
    assert geldg("run", write_case(tmp_path, fixed), "--resume") == 1
    assert "comes from another case" in capsys.readouterr().err
