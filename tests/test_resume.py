"""Runs that are killed, run out of disk or meet damage, and what `--resume` makes of them."""

import random
import resource
import shutil
import signal
import time

import netCDF4
import numpy as np
import pytest
import xarray as xr
from command_line import (
    CASE,
    PLASMA,
    ROOT,
    assert_begins,
    geldg,
    records,
    runs_that_fail_in_each_write,
    start_geldg,
    unbroken,
    write_case,
)

from runtime import Axis, InputError, Problem, Scheme, solve

MANY_SAVES = ("save_every = 0.25", "save_every = 0.004")


def wait_for_records(process, output, count):
    while process.poll() is None:
        if output.exists() and int.from_bytes(output.read_bytes()[4:8], "big") >= count:
            return
        time.sleep(0.001)


@pytest.mark.parametrize("text", [CASE, PLASMA], ids=["transport", "vlasov"])
def test_killed_at_random_moments_and_resumed_is_bitwise_the_same(tmp_path, text):
    case = write_case(tmp_path, MANY_SAVES, text=text)
    output, rng = tmp_path / "case.nc", random.Random(5)
    whole, counts = unbroken(case), []
    for count in [1, *sorted(rng.sample(range(2, 200), 5))]:
        with start_geldg("run", case, "--resume") as process:
            wait_for_records(process, output, count)
            time.sleep(rng.uniform(0, 0.004))
            process.kill()
        assert process.returncode in (-signal.SIGKILL, 0)
        counts.append(assert_begins(output, whole))
    assert min(counts) < 251
    assert geldg("run", case, "--resume", "--threads", 2) == 0
    assert output.read_bytes() == whole.read_bytes()


def test_a_failure_in_any_write_leaves_a_file_that_resumes(tmp_path):
    one_tracer = ((", salt = 1", ""), ("until = 1", "until = 0.5"))
    case, output = write_case(tmp_path, *one_tracer), tmp_path / "case.nc"
    whole, counts = unbroken(case), set()
    for _ in runs_that_fail_in_each_write(case):
        counts.add(assert_begins(output, whole) if output.exists() else 0)
        assert geldg("run", case, "--resume") == 0
        assert output.read_bytes() == whole.read_bytes()
        output.unlink()
    assert counts == {0, 1, 2}
    assert {path.name for path in tmp_path.iterdir()} == {"case.toml", "case.nc", "unbroken.nc"}


def test_a_full_disk_says_so_and_resumes(tmp_path):
    case, output = write_case(tmp_path, MANY_SAVES), tmp_path / "case.nc"
    whole = unbroken(case)
    room = whole.stat().st_size // 2
    process = start_geldg(
        "run", case, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    message = process.communicate()[1]
    assert process.returncode == 1
    assert "cannot be written" in message and "--resume" in message and "Traceback" not in message
    assert 100 < assert_begins(output, whole) < 150
    assert geldg("run", case, "--resume") == 0
    assert output.read_bytes() == whole.read_bytes()


def test_a_second_run_is_kept_out_and_ctrl_c_says_how_to_resume(tmp_path, capsys):
    endless = ("until = 1", "until = 1e5"), ("k = 1", "k = 1\ndt = 0.05")
    case, output = write_case(tmp_path, *endless), tmp_path / "case.nc"
    process = start_geldg(
        "run", case, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    try:
        wait_for_records(process, output, 2)
        short = write_case(tmp_path, name="short.toml")
        for option in ("--resume", "--overwrite"):
            assert geldg("run", short, "--output", output, option) == 1
            assert "Another run is writing" in capsys.readouterr().err
        process.send_signal(signal.SIGINT)
        message = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert process.returncode == 130
    assert f"geldg run {case} --resume" in message and "Traceback" not in message


def test_a_later_until_goes_on_as_the_longer_run_would(tmp_path):
    rising = ("dye = 0.5", 'dye = "0.5 + t"'), ('"mpp"', '"positivity"\ndt = 0.1')
    assert geldg("run", write_case(tmp_path, *rising, ("until = 1", "until = 0.5"))) == 0
    case = write_case(tmp_path, *rising)
    assert geldg("run", case, "--resume") == 0
    assert assert_begins(tmp_path / "case.nc", unbroken(case)) == 5


def test_a_later_until_widens_the_bounds_for_later_inflow(tmp_path):
    rising = ("dye = 0.5", 'dye = "0.5 + t"')
    assert geldg("run", write_case(tmp_path, rising, ("until = 1", "until = 0.5"))) == 0
    case = write_case(tmp_path, rising)
    assert geldg("run", case, "--resume") == 0
    resumed, whole = records(tmp_path / "case.nc")["dye"], records(unbroken(case))["dye"]
    assert resumed[-1, 0].mean() == pytest.approx(whole[-1, 0].mean(), abs=0.01)


def test_a_finished_run_is_left_alone_and_a_changed_case_is_refused(tmp_path, capsys):
    output = tmp_path / "case.nc"
    output.touch()
    assert geldg("run", write_case(tmp_path), "--resume") == 0
    assert "Starting from t = 0" in capsys.readouterr().out
    before = output.read_bytes()
    for change, status, message in [
        (("[axes]", "# A remark.\n[axes]"), 0, "is complete"),
        (("dye = 0.5", "dye = 0.6"), 1, "another case"),
        (("cells = 8", "cells = 9"), 1, "another case"),
        (("until = 1", "until = 0.5"), 1, "after until"),
    ]:
        assert geldg("run", write_case(tmp_path, change), "--resume") == status
        assert message in "".join(capsys.readouterr())
        assert output.read_bytes() == before


def test_damage_is_refused_or_harmless(tmp_path, capsys):
    output, rng = tmp_path / "case.nc", random.Random(1)
    fixed_step = ("k = 1", "k = 1\ndt = 0.1")
    assert geldg("run", write_case(tmp_path, fixed_step, ("until = 1", "until = 0.75"))) == 0
    sound, case = output.read_bytes(), write_case(tmp_path, fixed_step)
    assert geldg("run", case, "--resume") == 0
    expected, refusals = records(output)["dye"][-1], 0
    for _ in range(60):
        damaged = bytearray(sound)
        damaged[rng.randrange(len(sound))] ^= 1 << rng.randrange(8)
        output.write_bytes(damaged[: rng.randrange(1, len(sound))] if _ % 10 == 0 else damaged)
        if geldg("run", case, "--resume") == 0:
            assert np.array_equal(records(output)["dye"][-1], expected)
        else:
            refusals += 1
    assert refusals > 10 and "restart state is damaged" in capsys.readouterr().err


def test_newer_and_rewritten_files_are_refused(tmp_path, capsys):
    case, output = write_case(tmp_path), tmp_path / "case.nc"
    xr.load_dataset(unbroken(case)).to_netcdf(output)
    assert geldg("run", case, "--resume") == 1
    assert "another program rewrote it" in capsys.readouterr().err
    with netCDF4.Dataset(output, "a") as dataset:
        dataset.geldg_format = np.int32(3)
    for arguments in (("run", case, "--resume"), ("plot", output)):
        assert geldg(*arguments) == 1
        assert "Install a newer geldg" in capsys.readouterr().err


def test_a_file_that_appears_during_the_set_up_is_not_replaced(tmp_path):
    output = tmp_path / "out.nc"

    def initial(x):
        output.write_text("precious")
        return x

    with pytest.raises(InputError, match="exists already"):
        solve(Problem({"x": Axis(0, 1, 4)}, {"x": 1}, initial), Scheme(k=1), until=1, output=output)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_file_of_format_1_opens_plots_and_resumes(tmp_path):
    output, case = tmp_path / "format1.nc", tmp_path / "format1.toml"
    shutil.copyfile(ROOT / "tests/data/format1.nc", output)
    old = xr.load_dataset(output)
    assert old.time.values.tolist() == [0, 0.25, 0.5]
    assert old.geldg_case == (ROOT / "tests/data/format1.toml").read_text()
    assert geldg("plot", output) == 0
    case.write_text(old.geldg_case.replace("until = 0.5", "until = 0.75"))
    assert geldg("run", case, "--resume") == 0
    new = xr.load_dataset(output)
    xr.testing.assert_equal(new.dye[:3], old.dye)
    assert abs(new.dye_mass - new.dye_mass[0] - new.dye_entered + new.dye_left).max() < 1e-14
    # Kernels may be improved, so old and new agree only to the error of this coarse mesh.
    np.testing.assert_allclose(new.dye[-1], records(unbroken(case))["dye"][-1], atol=5e-3)
