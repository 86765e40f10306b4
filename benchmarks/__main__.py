"""Runs the benchmarks: `python -m benchmarks [NAME ...]`. docs/benchmarks.md has the figures."""

import os

# Before NumPy loads: every contestant gets one thread.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

import argparse
from collections.abc import Callable, Iterable

from . import accuracy, costs, dispersion, machine, poles, races, ranks, resources, waves
from .shear_layer import race as shear_layer

_BENCHMARKS: dict[str, Callable[[bool], Iterable[str]]] = {
    "accuracy": accuracy.accuracy,
    "sweep": costs.sweep,
    "features": costs.features,
    "sparse": costs.sparse,
    "shift": costs.shift,
    "threads": resources.threads,
    "memory": resources.memory,
    "startup": resources.startup,
    "poles": poles.measure,
    "ranks": ranks.measure,
    "dispersion": dispersion.measure,
    "race": races.measure,
    "waves": waves.measure,
    "waves-energy": waves.long_runs,
    "shear-layer": shear_layer.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(_BENCHMARKS))
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that all runs")
    options = parser.parse_args()
    for name in set(options.names) - set(_BENCHMARKS):
        parser.error(f"There is no benchmark {name!r}. Choose from {', '.join(_BENCHMARKS)}.")
    print(machine.description())
    for name in options.names or _BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        for line in _BENCHMARKS[name](options.quick):
            print(line, flush=True)


if __name__ == "__main__":
    main()
