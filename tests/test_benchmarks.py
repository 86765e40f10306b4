"""Every benchmark runs and gives figures. No figure is judged here."""

import os
import re
import subprocess
import sys
from pathlib import Path

FIGURES = {
    "sweep": r"FMA peak of one core: [\d.]+ GFLOP/s\n.* [\d.]+ ns per unknown per sweep",
    "features": r"40 tracers.*: [\d.]+ times",
    "shift": r"\d+% along x, \d+% along y",
    "threads": r"\d+% of the processes' throughput",
    "memory": r"times the field(.|\n)*the sweeps take \d+%",
    "startup": r"with nothing to compile: [\d.]+ s",
    "ranks": r"[\d.]+ times as fast",
}


def test_the_quick_benchmarks(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    command = [sys.executable, "-m", "benchmarks", "--quick", *FIGURES]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    for (name, figure), section in zip(FIGURES.items(), printed.split("## ")[1:], strict=True):
        assert section.startswith(name)
        assert re.search(figure, section)
