"""A small case, and ways to run the `geldg` command on it."""

import errno
import itertools
import os
import subprocess
import sys
from pathlib import Path

import netCDF4
import pytest
import xarray as xr

from runtime.cli import main

ROOT = Path(__file__).parents[1]
CASE = """\
until = 1
save_every = 0.25
density = "1 + x"
initial = { dye = "x*y", salt = 1 }
inflow = { dye = 0.5, salt = 1 }

[axes]
x = { lo = 0, hi = 1, cells = 8, boundary = "open" }
y = { lo = 0, hi = 1, cells = 6 }

[velocity]
x = "0.5 + 0.3*sin(3*t + x)"
y = "x"

[scheme]
k = 1
limiter = "mpp"
"""
PLASMA = """\
equation = "vlasov-poisson"
until = 1
save_every = 0.25
initial = "(1 + 0.5*cos(x/2)) * exp(-v**2 / 2) / sqrt(2*pi)"
space.x = { lo = 0, hi = "4*pi", cells = 6 }
velocity.v = { lo = -9, hi = 9, cells = 18 }

[scheme]
k = 1
splitting = "strang"
"""


def write_case(folder, *changes, name="case.toml", text=CASE):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def geldg(*arguments):
    return main([str(argument) for argument in arguments])


def unbroken(case):
    output = case.with_name("unbroken.nc")
    assert geldg("run", case, "--output", output) == 0
    return output


def runs_that_fail_in_each_write(*arguments):
    """Yields after a run whose first write is torn, then its second, until a run gets through."""
    pwrite = os.pwrite
    for allowed in itertools.count():
        calls = itertools.count()

        def failing(descriptor, data, offset, calls=calls, allowed=allowed):
            if next(calls) < allowed:
                return pwrite(descriptor, data, offset)
            pwrite(descriptor, data[: len(data) // 2], offset)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "pwrite", failing)
            if geldg("run", *arguments) == 0:
                return
        yield


def start_geldg(*arguments, **options):
    paths = os.pathsep.join([str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])])
    return subprocess.Popen(
        [sys.executable, "-m", "runtime", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": paths},
        **options,
    )


def records(path):
    """Every variable over time, as the NetCDF library reads it."""
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        return {n: v[:] for n, v in dataset.variables.items() if v.dimensions[0] == "time"}


def assert_begins(part, whole):
    """Compares all up to the last saved time, the history too. Gives the number of saved times."""
    found, expected = (xr.load_dataset(path, decode_times=False) for path in (part, whole))
    end, clocks = found.time.values[-1], [d for d in ("time", "step_time") if d in found.dims]
    found, expected = (x.isel({d: x[d] <= end for d in clocks}) for x in (found, expected))
    is_same_format = found.geldg_format == expected.geldg_format
    for name, values in (expected if is_same_format else found).variables.items():
        if values.dims[0] in clocks:
            assert found[name].values.tobytes() == expected[name].values.tobytes()
    return len(found.time)
