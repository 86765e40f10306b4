"""Runs on several ranks, against the same runs in one process."""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import on_ranks
import pytest
from command_line import ROOT, geldg, records, write_case

from runtime import InputError, Problem, solve
from runtime.parallel.layout import choose_layout
from runtime.support.machine import available_cores

PATIENCE = 240  # Seconds, after which a launch has hung.
VLASOV = """\
equation = "vlasov-poisson"
until = 1
save_every = 0.5
initial = "(1 + 0.3*cos(x/2)) * exp(-v**2/2) / sqrt(2*pi)"
space = { x = { lo = 0, hi = "4*pi", cells = 7 } }
velocity = { v = { lo = -7, hi = 7, cells = 17 } }
"""


@contextmanager
def launched(ranks, *arguments, path=ROOT):
    with subprocess.Popen(
        [Path(sys.executable).with_name("mpiexec"), "-n", str(ranks), sys.executable, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": f"{path}{os.pathsep}{ROOT}"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def mpiexec(ranks, *arguments, **options):
    with launched(ranks, *arguments, **options) as process:
        out, err = process.communicate(timeout=PATIENCE)
    return process.returncode, out, err


def run_case(ranks, *arguments, **options):
    return mpiexec(ranks, "-m", "runtime", "run", *arguments, **options)


def assert_same(found, expected, where):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        tolerance = 1e-13 * max(np.abs(values).max(), 1)
        assert np.abs(np.subtract(found[name], values)).max() <= tolerance, (where, name)


def test_the_library_on_two_three_and_four_ranks(tmp_path):
    """One test, so that one launch serves however the tests are shared out."""
    expected = on_ranks.results(None, tmp_path)
    status, _, err = mpiexec(4, on_ranks.__file__, tmp_path)
    assert status == 0, err
    ranks = [pickle.loads((tmp_path / f"{rank}.pickle").read_bytes()) for rank in range(4)]

    for size in (2, 3, 4):
        for case, readings in expected.items():
            for found in ranks[:size]:
                assert_same(found[size][case], readings, (size, case))
                assert found[size][case]["dt"] == readings["dt"]
            files = (records(folder / f"{case}.nc") for folder in (tmp_path / str(size), tmp_path))
            assert_same(*files, (size, case))
    assert (tmp_path / "cut.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(*ranks[1]["curve"].T, atol=1e-13)  # The field is x.

    check_failures([found["failures"] for found in ranks])
    assert not list(tmp_path.glob("*full.nc*"))
    assert [found["warnings"] for found in ranks] == [on_ranks.warned(None), [], [], []]
    assert all(text in str(ranks[0]["warnings"]) for text in ("Courant", "edge of the velocity"))
    assert max(found["memory"] for found in ranks) < 0.4 * 2**25


def check_failures(by_rank):
    for name, *texts in (
        ("argument", "InputError", "threads"),
        ("set-up", "InputError", "is NaN at x = 0.99"),
        ("shared sweep", "ZeroDivisionError"),
        ("own sweep", "ZeroDivisionError"),
        ("unpicklable", "Unpicklable", "odd"),
        ("unstable", "StabilityError", "velocity is not finite along x"),
        ("interrupt", "KeyboardInterrupt"),
        ("full disk", "OSError", "full.nc cannot be written"),
        ("other until", "InputError", "ranks differ in their problem"),
        ("other formula", "InputError", "ranks differ in their problem"),
        ("other points", "InputError", "ranks differ in their points"),
        ("bad points", "InputError", "Coordinates must be real"),
        ("other call", "InputError", "must make the same calls"),
        ("exact solution", "KeyError"),
        ("one axis", "InputError", "Run it without MPI"),
        ("too few cells", "InputError", "4 ranks cannot share 1 x 1 cells"),
    ):
        assert all(text in raised[name] for text in texts for raised in by_rank), name
    assert "On rank 3:\nTraceback" in by_rank[0]["shared sweep"]


@pytest.mark.parametrize("kind", ["transport", "vlasov"])
def test_a_case_is_resumed_on_another_number_of_ranks(tmp_path, kind):
    case = write_case(tmp_path, ("k = 1", "k = 1\ndt = 0.125"))
    text = VLASOV if kind == "vlasov" else case.read_text()
    case.write_text(text)
    assert geldg("run", case, "--output", tmp_path / "serial.nc") == 0
    case.write_text(text.replace("until = 1", "until = 0.5"))
    status, out, err = run_case(3, case)
    assert (status, out.count("mass budget"), err.count("100%")) == (0, 1, 1), err
    case.write_text(text)
    status, out, err = run_case(2, case, "--resume")
    assert (status, out.count("Resuming from t = 0.5")) == (0, 1), err
    assert_same(records(tmp_path / "case.nc"), records(tmp_path / "serial.nc"), kind)
    assert geldg("run", case, "--resume") == 0  # One process accepts what the ranks stored.


def test_an_error_on_the_last_rank_is_told_once(tmp_path):
    status, out, err = run_case(2, write_case(tmp_path, ('"x*y"', '"sqrt(1.9 - x - y)"')))
    assert (status, out, len(err.splitlines())) == (1, "", 1)
    assert err.startswith("geldg: error:") and "is NaN at" in err


def test_ctrl_c_is_told_once_and_leaves_a_sound_file(tmp_path):
    changes = ("until = 1", "until = 500"), ("k = 1", "k = 1\ndt = 0.05"), ("0.25", "5")
    with launched(2, "-m", "runtime", "run", write_case(tmp_path, *changes)) as process:
        assert "10%" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        _, err = process.communicate(timeout=PATIENCE)
    assert err.count("geldg: interrupted.") == 1 and "Traceback" not in err
    assert 50 - 5 <= records(tmp_path / "case.nc")["time"][-1] < 500


def test_without_mpi4py_a_launched_run_is_refused_and_a_plain_one_works(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('not installed')")
    case = write_case(tmp_path)
    status, out, err = run_case(2, case, path=tmp_path)
    assert (status, out, len(err.splitlines())) == (1, "", 1)
    assert "started on 2 ranks, but mpi4py cannot be loaded" in err
    assert not (tmp_path / "case.nc").exists()
    assert run_case(1, case, path=tmp_path)[0] == 0


def test_ranks_on_one_machine_share_its_cores():
    script = "from mpi4py import MPI; from runtime.parallel.node import Node\n"
    status, out, err = mpiexec(2, "-c", script + "print([Node(MPI.COMM_WORLD).own_cores()])")
    assert (status, out.count(str([max(available_cores() // 2, 1)]))) == (0, 2), err


def test_comm_must_be_a_communicator():
    with pytest.raises(InputError, match="comm must be an mpi4py communicator"):
        solve(Problem(on_ranks.PLANE, {"x": 1, "y": 1}, 1), until=1, comm="world")


@pytest.mark.parametrize(
    ("ranks", "cells", "sweeps", "layout"),
    [
        (2, (16, 16, 16, 16), (6, 6, 7, 7), (2, 1, 1, 1)),
        (1024, (32, 32, 32, 32), (6, 6, 7, 7), (32, 32, 1, 1)),
        (4, (8, 8, 8), (6, 7, 0), (1, 1, 4)),  # In 1D2V, nothing moves along the last axis.
        (4, (2, 3), (6, 6), (2, 2)),
        (7, (3, 100), (6, 6), (1, 7)),
    ],
)
def test_the_layout_leaves_most_sweeps_local(ranks, cells, sweeps, layout):
    assert choose_layout(ranks, cells, sweeps) == layout


def test_ranks_that_form_no_grid_are_told_a_number_that_does():
    with pytest.raises(InputError, match=r"7 ranks cannot share 4 x 4 cells.* Use 6,"):
        choose_layout(7, (4, 4), (6, 6))
