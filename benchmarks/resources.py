"""Threads, memory and start-up. Each figure needs processes of its own, so each is a script."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

_ROOT = Path(__file__).parents[1]
_PRELUDE = """
import time
from runtime import Axis, Problem, Scheme, solve
"""
_THROUGHPUT = """
from benchmarks.costs import FULL, sweep_cost
from benchmarks.geldg import swirl_problem
measure = sweep_cost(swirl_problem({cells}, FULL), threads={threads})
while True:
    print(flush=True), input()
    costs, end = [], time.perf_counter() + 0.5
    while time.perf_counter() < end:
        costs.append(measure())
    print(len(costs) / sum(costs), end="")
"""
_MEMORY = """
from benchmarks.geldg import swirl_problem
from benchmarks.machine import peak_memory as peak
def run(cells): solve(swirl_problem(cells), Scheme(limiter={limiter!r}), until=0.001).mass()
run(8)
before = peak()
run({cells})
print(before, peak())
"""
_VLASOV = """
from benchmarks.machine import peak_memory as peak
from benchmarks.ranks import TINY, landau_2d2v
from runtime.sweeps.sweeper import Sweeper
landau_2d2v(TINY, 1)
before, sweep, spent = peak(), Sweeper.sweep, [0.0]
def timed(*arguments, **named):
    spent[0] -= time.perf_counter()
    sweep(*arguments, **named)
    spent[0] += time.perf_counter()
Sweeper.sweep = timed
seconds = landau_2d2v({cells}, {steps}).stats.seconds
print(before, peak(), spent[0], seconds)
"""
_FIRST_STEP = """
solve(Problem({{"x": Axis(0, 6, 40)}}, {{"x": "{velocity}"}}, "1"), Scheme(k=3), until=0.01)
"""


def threads(quick: bool) -> Iterator[str]:
    """Two threads on one swirl, against two processes with a swirl each."""
    for cells in (40,) if quick else (80, 160, 480):
        processes = [_start(_THROUGHPUT.format(cells=cells, threads=n)) for n in (2, 1, 1)]
        _throughput(processes, is_first=True)
        shares = [
            _throughput(processes[:1]) / _throughput(processes[1:])
            for _ in range(1 if quick else 15)
        ]
        for process in processes:
            process.kill()
            process.communicate()
        yield f"k = 2, N = {cells}: {median(shares):.0%} of the processes' throughput"


def memory(quick: bool) -> Iterator[str]:
    """The peak of a whole run, set-up included, and the sweeps' share of a 2D2V run."""
    cells, side = (100, 6) if quick else (1250, 16)
    for limiter in (None, "positivity"):
        before, peak = _numbers(_MEMORY.format(cells=cells, limiter=limiter))
        yield f"swirl, limiter={limiter!r}: {_peak(before, peak, 8 * (4 * cells) ** 2)}"
    before, peak, swept, seconds = _numbers(_VLASOV.format(cells=side, steps=1 if quick else 8))
    yield f"2D2V, {4 * side}^4 unknowns: {_peak(before, peak, 8 * (4 * side) ** 4)}"
    yield f"2D2V, {4 * side}^4 unknowns: the sweeps take {swept / seconds:.0%} of the stepping"


def startup(quick: bool) -> Iterator[str]:
    """From a new process to the end of its first step, beginning with an empty cache."""
    with tempfile.TemporaryDirectory() as scratch:
        cache = {} if quick else {"GELDG_CACHE": f"{scratch}/cache"}
        generate = _seconds(["-m", "codegen", "--k", "3", "--out", f"{scratch}/out"], cache)
        yield f"generating k = 3: {generate:.1f} s"
        for what, velocity in (
            ("first run, which compiles k = 3 and a formula", "sin(x)"),
            ("with a new formula", "cos(x) * exp(-t)"),
            ("with nothing to compile", "sin(x)"),
        ):
            script = _PRELUDE + _FIRST_STEP.format(velocity=velocity)
            yield f"{what}: {_seconds(['-c', script], cache):.1f} s"


def _peak(before: float, peak: float, field: int) -> str:
    return (
        f"a field of {field / 1e6:.0f} MB peaks at {peak / 1e6:.0f} MB, which is "
        f"{(peak - before) / field:.2f} times the field plus a tiny run's {before / 1e6:.0f} MB"
    )


def _start(script: str) -> subprocess.Popen[str]:
    command, pipe = [sys.executable, "-c", _PRELUDE + script], subprocess.PIPE
    return subprocess.Popen(command, cwd=_ROOT, stdin=pipe, stdout=pipe, text=True)


def _numbers(script: str) -> list[float]:
    return [float(word) for word in _start(script).communicate()[0].split()]


def _throughput(processes: list[Any], is_first: bool = False) -> float:
    """Sets them going together, and sums what they print. At first, only waits for them."""
    for process in () if is_first else processes:
        print(file=process.stdin, flush=True)
    return sum(float(process.stdout.readline().strip() or 0) for process in processes)


def _seconds(arguments: list[str], environment: dict[str, str]) -> float:
    start, command = time.perf_counter(), [sys.executable, *arguments]
    subprocess.check_output(command, cwd=_ROOT, env=os.environ | environment)
    return time.perf_counter() - start
