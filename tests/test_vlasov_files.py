"""Vlasov-Poisson from case files: its output, with the history, and its resumed runs."""

import re
import shutil
from math import pi

import numpy as np
import pytest
import xarray as xr
from command_line import (
    PLASMA,
    ROOT,
    assert_begins,
    geldg,
    runs_that_fail_in_each_write,
    unbroken,
    write_case,
)

from runtime import InputError, Scheme, vlasov
from runtime.cli.case import read_case

EXAMPLES = sorted((ROOT / "examples/vlasov").glob("*.toml"))


def plasma(folder, *changes, until=1):
    return write_case(folder, ("until = 1", f"until = {until}"), *changes, text=PLASMA)


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
def test_the_command_and_the_library_write_the_solution_and_its_history(tmp_path, engine):
    case = read_case(plasma(tmp_path, until=0.9))
    arguments = dict(case.problem_arguments, scheme=Scheme(**case.scheme_arguments), until=0.9)
    solution = vlasov.solve(**arguments, save_at=case.save_at, output=tmp_path / "library.nc")
    for path in (tmp_path / "library.nc", unbroken(case.path)):
        data = xr.load_dataset(path, engine=engine)
        xr.testing.assert_equal(data.u, solution.to_xarray().u)
        history = data[list(solution.history)].rename(step_time="time")
        xr.testing.assert_equal(history, solution.history)
        np.testing.assert_allclose(history.mass.sel(time=data.time), data.u_mass, rtol=1e-14)
    with pytest.raises(InputError, match="exists already"):
        vlasov.solve(**arguments, output=tmp_path / "library.nc")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_ends_with_its_energies(tmp_path, capsys, example):
    case = tmp_path / "case.toml"
    case.write_text(re.sub(r"until = \d+", "until = 1", example.read_text()))
    data = xr.load_dataset(unbroken(case))
    out, err = capsys.readouterr()
    total = (data.field_energy + data.kinetic_energy).values
    (row,) = (line.split()[1:] for line in out.splitlines() if line.startswith("total"))
    np.testing.assert_allclose(np.array(row, float), total[[0, -1]], rtol=1e-6)
    drift = float(re.findall(r"energy drift: (\S+)", out)[0])
    assert drift == pytest.approx(total[-1] / total[0] - 1, rel=0.05, abs=1e-15)
    assert "warning" not in err


@pytest.mark.parametrize("settings", ["", "dt = 0.11", 'limiter = "mpp"'])
def test_a_later_until_gives_the_very_file_of_the_longer_run(tmp_path, settings):
    for until in (0, 0.5, 1.1):
        case = plasma(tmp_path, ("k = 1", f"k = 1\n{settings}"), until=until)
        assert geldg("run", case, "--resume") == 0
    assert (tmp_path / "case.nc").read_bytes() == unbroken(case).read_bytes()


def test_an_end_between_saved_times_stays_as_one_more(tmp_path):
    for until in (0.1, 0.5):
        assert geldg("run", plasma(tmp_path, until=until), "--resume") == 0
    whole = unbroken(plasma(tmp_path, ("save_every", "save_at = [0.1]\nsave_every"), until=0.5))
    assert assert_begins(tmp_path / "case.nc", whole) == 4


def test_a_stopped_run_plots_and_may_end_sooner(tmp_path):
    case, output = plasma(tmp_path), tmp_path / "case.nc"
    for _ in runs_that_fail_in_each_write(case, "--overwrite"):
        if output.exists() and len(xr.load_dataset(output).time) == 2:
            break
    energy = xr.load_dataset(output).field_energy
    assert (energy.notnull() == (energy.step_time <= 0.25)).all() and energy.count() > 1
    assert geldg("plot", output) == 0
    assert geldg("run", plasma(tmp_path, until=0.5), "--resume") == 0
    assert output.read_bytes() == unbroken(case).read_bytes()


def test_a_failure_in_any_write_of_a_longer_run_loses_nothing(tmp_path):
    output = tmp_path / "case.nc"
    assert geldg("run", plasma(tmp_path, until=0.25)) == 0
    short, case = output.read_bytes(), plasma(tmp_path, until=0.75)
    whole, is_replaced = unbroken(case), set()
    for _ in runs_that_fail_in_each_write(case, "--resume"):
        assert assert_begins(output, whole) >= 2
        is_replaced.add(output.read_bytes() != short)
        assert geldg("run", case, "--resume") == 0
        assert output.read_bytes() == whole.read_bytes()
        output.write_bytes(short)
    assert is_replaced == {False, True}
    assert {path.name for path in tmp_path.iterdir()} == {"case.toml", "case.nc", "unbroken.nc"}


@pytest.mark.parametrize(("name", "value"), [("step_time", 9.0), ("field_energy", np.nan)])
def test_a_damaged_history_is_refused(tmp_path, capsys, name, value):
    output = unbroken(plasma(tmp_path))
    old, new = (np.array(x, ">f8").tobytes() for x in (xr.load_dataset(output)[name][1], value))
    output.write_bytes(output.read_bytes().replace(old, new))
    assert geldg("run", plasma(tmp_path, until=2), "--output", output, "--resume") == 1
    assert "history is damaged" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("cells = 18", 'cells = 18, boundary = "wall"'), "case.toml: The velocity axis 'v'"),
        (("k = 1", 'method = "rkdg"'), "in [scheme]: Vlasov-Poisson shifts"),
        (("0.25", '"1 s"'), "plain numbers"),
    ],
)
def test_bad_input_is_one_line_and_makes_no_file(tmp_path, capsys, change, message):
    case = plasma(tmp_path, change)
    assert geldg("run", case) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and list(tmp_path.iterdir()) == [case]


def test_a_file_of_format_1_opens_plots_and_resumes(tmp_path):
    output, case = tmp_path / "case.nc", tmp_path / "case.toml"
    shutil.copyfile(ROOT / "tests/data/format1_vlasov.nc", output)
    old = xr.load_dataset(output)
    assert old.geldg_case == (ROOT / "tests/data/format1_vlasov.toml").read_text()
    np.testing.assert_allclose(old.step_time, [0, 0.1, 0.2, 0.25, 0.35, 0.45, 0.5])
    assert float(old.field_energy[0]) == pytest.approx(pi, rel=0.03)  # E = -sin(x/2), on 4 cells.
    assert geldg("plot", output) == 0
    case.write_text(old.geldg_case.replace("until = 0.5", "until = 0.75"))
    assert geldg("run", case, "--resume") == 0
    assert assert_begins(ROOT / "tests/data/format1_vlasov.nc", output) == 3
    new, whole = xr.load_dataset(output), xr.load_dataset(unbroken(case))
    # Kernels may be improved, so old and new agree only to the error of this coarse mesh.
    for name in ("u", "field_energy"):
        xr.testing.assert_allclose(new[name], whole[name], atol=5e-3)
