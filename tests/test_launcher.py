"""Whether the processes of a launcher share one run, or make one each."""

import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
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


SHARED = """
import copy, pickle, sys, pytest
from mpi4py import MPI
from runtime import Axis, Problem, Scheme, solve
problem = Problem({"x": Axis(0, 1, 3), "y": Axis(0, 1, 5)}, {"x": 0, "y": 0}, "x*y")
shared = solve(problem, Scheme(k=1), until=0, output=sys.argv[1], refine=2, comm=MPI.COMM_WORLD)
with pytest.raises(pickle.PicklingError, match="to_xarray"):
    pickle.dumps(shared)
data = copy.deepcopy(shared).to_xarray(refine=2)
assert data.u.shape == (1, 6, 10) and abs(data.u - data.x * data.y).max() < 1e-14
"""


def test_a_shared_solution_is_copied_and_refined_but_not_pickled(tmp_path):
    (tmp_path / "shared.py").write_text(SHARED)
    mpiexec(f"PYTHONPATH=. {sys.executable} {tmp_path}/shared.py {tmp_path}/out.nc")
    data = xr.load_dataset(tmp_path / "out.nc")
    assert data.u.shape == (1, 6, 10) and abs(data.u - data.x * data.y).max() < 1e-14
