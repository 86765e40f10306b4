"""What more MPI ranks do to the time and the memory of a 2D2V run, with one thread each."""

import json
import math
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from runtime import Axis, Scheme, Solution, vlasov

from .machine import peak_memory

_LANDAU = "(1 + 0.01*cos(x/2) + 0.01*cos(y/2)) * exp(-(vx**2 + vy**2)/2) / (2*pi)"
_K, _DT = 3, 0.25
TINY = 3  # Cells an axis, in a run that only loads the libraries and the kernels.


def measure(quick: bool) -> list[str]:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not (mpiexec and find_spec("mpi4py")):
        return ["not measured: it needs mpi4py and mpiexec"]
    cells, steps = (6, 1) if quick else (16, 3)

    def launch(ranks: int, steps: int, how: str = "together") -> dict[str, float]:
        command = [mpiexec, "-n", ranks, sys.executable, "-m", __spec__.name, cells, steps, how]
        root = Path(__file__).parents[1]
        return json.loads(subprocess.check_output([str(word) for word in command], cwd=root))

    # In turn, so that a slow spell of the machine falls on all alike.
    rounds = [
        [launch(1, steps), launch(2, steps), launch(2, steps, "apart")]
        for _ in range(1 if quick else 5)
    ]
    one, two, apart = np.array([[run["seconds"] / steps for run in runs] for runs in rounds]).T
    runs = [*rounds[-1][:2], *(launch(ranks, 1) for ranks in (() if quick else (3, 4)))]
    side = cells * (_K + 1)
    return [
        f"2D2V, {side}^4 unknowns, {8 * side**4 / 1e6:.0f} MB: a step takes "
        f"{np.median(one):.2f} s on one rank, and two are {np.median(one / two):.2f} times as fast",
        f"two separate runs at once get {np.median(2 * one / apart):.2f} times as much done as one",
        *(
            f"{ranks} rank{'s' * (ranks > 1)}: the largest peaks at {run['peak'] / 1e6:.0f} MB, "
            f"{run['growth'] / 1e6:.0f} MB more than after a tiny run"
            for ranks, run in enumerate(runs, start=1)
        ),
    ]


def landau_2d2v(cells: int, steps: int, comm: Any = None) -> Solution:
    return vlasov.solve(
        dict.fromkeys(("x", "y"), Axis(0, 4 * math.pi, cells)),
        dict.fromkeys(("vx", "vy"), Axis(-6, 6, cells)),
        _LANDAU if cells > TINY else 0,
        Scheme(k=_K, dt=_DT),
        until=steps * _DT,
        threads=1,
        progress=False,
        comm=comm,
    )


def _on_each_rank(cells: int, steps: int, how: str) -> None:
    from mpi4py import MPI

    world, peaks = MPI.COMM_WORLD, []
    for count in (TINY, cells):
        world.Barrier()
        solution = landau_2d2v(count, steps, world if how == "together" else None)
        peaks.append(peak_memory())
    found = {"seconds": solution.stats.seconds, "peak": peaks[1], "growth": peaks[1] - peaks[0]}
    largest = {name: world.allreduce(value, MPI.MAX) for name, value in found.items()}
    if world.rank == 0:
        print(json.dumps(largest))


if __name__ == "__main__":
    _on_each_rank(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
