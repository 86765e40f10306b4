"""Recomputes the tables and redraws the figures of Hong and Qiu (arXiv 2102.11383).

`sphere` runs the standard tests on the whole sphere, which are not from that paper.
The exit status is 1 if a result is out of tolerance.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

from .. import AccuracyWarning, StabilityError
from ..support.errors import suggest
from . import curves, pictures, sphere, tables
from .report import Report

Experiment = Callable[[Report, bool], None]

# Each one's title is its docstring.
EXPERIMENTS: dict[str, Experiment] = {
    "constant": tables.constant,
    "sine": tables.sine,
    "inflow": tables.inflow,
    "swirl": tables.swirl,
    "dgcl": tables.dgcl,
    "dgcl-mpp": tables.dgcl_mpp,
    "stability": curves.stability,
    "runge-kutta": curves.runge_kutta,
    "limiters": curves.limiters,
    "sine-cfl": curves.sine_cfl,
    "inflow-cfl": curves.inflow_cfl,
    "swirl-cfl": curves.swirl_cfl,
    "step": pictures.step,
    "shapes": pictures.shapes,
    "sphere": sphere.sphere,
}


def main(arguments: list[str]) -> int:
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    for name in options.names:
        if name not in EXPERIMENTS:
            parser.error(f"there is no table or figure {name!r}. {suggest(name, EXPERIMENTS)}")
    if options.list:
        print("\n".join(f"{name:<12} {run.__doc__}" for name, run in EXPERIMENTS.items()))
        return 0
    report = Report(options.out)
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        report.save()  # Before minutes of work, and so that no earlier verdict outlives this run.
    except OSError as error:
        parser.error(f"cannot write to {options.out}: {error.strerror}. Give another --out.")
    for name in dict.fromkeys(options.names or EXPERIMENTS):
        report.say(f"## {EXPERIMENTS[name].__doc__} (`{name}`)")
        _run(name, report, options.quick)
    passed = report.checks - len(report.failures)
    verdict = f"{passed} of {report.checks} checks passed{' in quick mode' * options.quick}."
    report.say("\n".join([verdict, *(f"- FAILED: {claim}" for claim in report.failures)]))
    report.save()
    print(f"The report and its pictures are in {options.out}")
    return int(bool(report.failures))


def _run(name: str, report: Report, quick: bool) -> None:
    with warnings.catch_warnings():
        # The paper takes the bare method past its safe step on purpose, and errors are measured.
        warnings.simplefilter("ignore", AccuracyWarning)
        try:
            EXPERIMENTS[name](report, quick)
        except StabilityError as error:
            report.check(False, f"{name} runs to its end ({error})")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="geldg reproduce", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="from --list (default: all)")
    parser.add_argument("--quick", action="store_true", help="coarser 2D meshes, fewer CFL numbers")
    parser.add_argument(
        "--out", type=Path, default=Path("reproduced"), metavar="DIR", help="default: reproduced/"
    )
    parser.add_argument("--list", action="store_true", help="name the tables and figures")
    return parser
