"""A small case, and ways to run the `geldg` command on it."""

import os
import subprocess
import sys
from pathlib import Path

import netCDF4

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


def write_case(folder, *changes, name="case.toml"):
    text = CASE
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def geldg(*arguments):
    return main([str(argument) for argument in arguments])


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
