"""Draws a race: error against stepping time, one panel a problem."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from .problems import CASES
from .results import Run, contestants_in, pareto_front, select

_MARKERS = "osD^vPX"


def plot(runs: Sequence[Run], path: str | Path) -> Figure:
    """Lines join each contestant's Pareto front. Its other runs are faint."""
    figure = Figure(figsize=(10, 8), layout="constrained")
    lines = {}
    for case, panel in zip(CASES, figure.subplots(2, 2).flat, strict=True):
        for index, name in enumerate(contestants_in(runs)):
            if own := select(runs, case, name):
                style = {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "ms": 4}
                panel.loglog(*_points(own), linestyle="none", alpha=0.2, **style)
                (lines[name],) = panel.loglog(*_points(pareto_front(own)), **style)
        for target in case.targets:
            panel.axhline(target, color="grey", linestyle=":", linewidth=1)
        panel.set(title=case.name, xlabel="stepping time (s)", ylabel=f"{case.norm} error")
        panel.grid(alpha=0.2)
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=7, frameon=False)
    figure.savefig(path, dpi=120)
    return figure


def _points(runs: Sequence[Run]) -> tuple[list[float], list[float]]:
    return [run.seconds for run in runs], [run.error for run in runs]
