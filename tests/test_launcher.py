"""Whether the processes of a launcher share one run, or make one each."""

import subprocess
import sys
from pathlib import Path

import pytest
from command_line import geldg, records, write_case

RUN = f"{sys.executable} -m runtime run"


def mpiexec(script, *options):
    command = [Path(sys.executable).with_name("mpiexec"), *options, "-n", "2", "sh", "-c", script]
    root, nothing = Path(__file__).parents[1], subprocess.DEVNULL
    done = subprocess.run(
        command, cwd=root, stdin=nothing, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_no_mpi_makes_a_run_in_each_task(tmp_path):
    out = mpiexec(f"{RUN} {write_case(tmp_path)} --no-mpi -o {tmp_path}/$PMI_RANK.nc")
    assert out.count("mass budget") == 2
    assert (tmp_path / "0.nc").read_bytes() == (tmp_path / "1.nc").read_bytes()


@pytest.mark.parametrize(
    ("launcher", "flag"),
    [(["-pmi-port"], ""), ([], "--mpi")],
    ids=["a launcher that gives no size", "one that is not recognised"],
)
def test_ranks_share_a_run(tmp_path, launcher, flag):
    blind = "import runtime.parallel.launcher as l; l._VARIABLES = (); import runtime.cli as c"
    run = f"{sys.executable} -c '{blind}; exit(c.main())' run" if flag else RUN
    assert mpiexec(f"{run} {write_case(tmp_path)} {flag}", *launcher).count("mass budget") == 1
    assert records(tmp_path / "case.nc")["time"][-1] == 1


def test_mpi_without_mpi4py_is_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert geldg("run", write_case(tmp_path), "--mpi") == 1
    assert "started with --mpi, but mpi4py cannot be loaded" in capsys.readouterr().err
