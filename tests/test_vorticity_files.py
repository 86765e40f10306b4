"""The vorticity equation from case files: output, resumed runs and ranks."""

import re
from math import pi

import numpy as np
import pytest
import xarray as xr
from command_line import ROOT, assert_begins, geldg, records, unbroken, write_case
from test_mpi import run_case

CASE = """\
equation = "vorticity"
until = 1
save_every = 0.25
initial = { dye = "cos(x)", vorticity = "2*sin(x)*sin(y) + cos(2*x + y) + cos(y + 1)" }
axes.x = { lo = 0, hi = "2*pi", cells = 9 }
axes.y = { lo = 0, hi = "2*pi", cells = 6 }

[scheme]
k = 2
"""


@pytest.mark.parametrize("setting", ["", "dt = 0.11", 'limiter = "mpp"'])
def test_a_case_resumes_bit_for_bit(tmp_path, setting):
    for until in (0, 0.5, 1):
        case = write_case(tmp_path, ("until = 1", f"until = {until}"), text=CASE + setting)
        assert geldg("run", case, "--resume") == 0
    assert assert_begins(tmp_path / "case.nc", unbroken(case)) == 5


def test_a_case_resumes_on_two_ranks(tmp_path):
    text = CASE + 'limiter = "mpp"'
    assert geldg("run", write_case(tmp_path, ("until = 1", "until = 0.25"), text=text)) == 0
    case = write_case(tmp_path, text=text)
    status, _, err = run_case(2, case, "--resume")
    assert status == 0, err
    found, expected = records(tmp_path / "case.nc"), records(unbroken(case))
    for name in ("vorticity", "dye", "vorticity_mass"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-11)


def test_the_example_runs_and_plots(tmp_path, capsys):
    text = (ROOT / "examples/vorticity/shear_layers.toml").read_text()
    case = write_case(tmp_path, ("cells = 64", "cells = 24"), ("until = 8", "until = 1"), text=text)
    data = xr.load_dataset(output := unbroken(case))
    printed = re.search(r"\nenergy +(\S+) +(\S+)", capsys.readouterr().out).groups()
    np.testing.assert_allclose(np.array(printed, float), data.energy[[0, -1]], rtol=1e-6)
    # The layers' velocity is tanh(y / w) about each, and the push is 0.05 sin(x).
    np.testing.assert_allclose(data.energy, 2 * pi**2 * (1 - 2 / 15 + 0.05**2 / 2), rtol=2e-3)
    assert geldg("plot", output) == 0
