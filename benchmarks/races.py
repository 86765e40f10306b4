"""The races of transport: error against the time of the whole call, for geldg and its peers."""

import os

# Before NumPy loads: every contestant gets one thread.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

import argparse
import tempfile
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path

from runtime import AccuracyWarning

from . import results
from .geldg import BEST, ENTRIES
from .peers import PEERS, parcels, spectral
from .plot import plot
from .plume import Plume, write_wind
from .problems import BELL, BELL_RETURNED, SHAPES, SMOOTH
from .race import race

_SWIRLS = {"bell": BELL, "returned": BELL_RETURNED, "smooth": SMOOTH, "shapes": SHAPES}
# The seconds that each problem may spend on its ladders.
_BUDGETS = {"bell": 35, "returned": 10, "smooth": 5, "shapes": 65, "plume": 30}


def measure(
    quick: bool, names: Collection[str] = (), wind: Path | None = None, effort: float = 1.0
) -> Iterator[str]:
    """Gives each problem's table as its race ends, and writes race.png and race.json."""
    runs: list[results.Run] = []
    cases: list[results.Course] = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # Some steps are too long on purpose.
        for name in names or _BUDGETS:
            case: results.Course = _SWIRLS.get(name) or Plume(Path(folder, "wind.nc"))
            if isinstance(case, Plume):
                write_wind(case.wind, wind)
            peers = PEERS if name in _SWIRLS else [parcels.PARCELS, parcels.PLAIN]
            budget = effort * _BUDGETS[name]
            found = race([*ENTRIES, *peers], [case], budget=budget, quick=quick)
            found += results.stepping_alone(found, spectral.SPECTRAL.name)
            best = results.as_one(found, [entry.name for entry in ENTRIES], BEST)
            runs, cases = runs + found, [*cases, case]
            results.save(runs, "race.json")
            yield results.table(best + found, BEST, [case]) + "\n"
            yield results.winners(best + found, case) + "\n"
    plot(runs, "race.png", cases)
    yield "Wrote race.png and race.json."


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.races", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PROBLEM", help=", ".join(_BUDGETS))
    parser.add_argument("--wind", type=Path, metavar="FILE.nc", help="a global u and v, for plume")
    parser.add_argument("--effort", type=float, default=1.0, help="scales the time that is spent")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that all runs")
    options = parser.parse_args()
    for name in set(options.names) - set(_BUDGETS):
        parser.error(f"There is no problem {name!r}. Choose from {', '.join(_BUDGETS)}.")
    for text in measure(options.quick, options.names, options.wind, options.effort):
        print(text, flush=True)


if __name__ == "__main__":
    main()
