"""Draws a race: error against the time of the whole call, one panel a problem."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from .problems import CASES
from .results import Course, Run, contestants_in, pareto_front, select

_MARKERS = "osD^vPX<>"


def plot(runs: Sequence[Run], path: str | Path, cases: Sequence[Course] = CASES) -> Figure:
    """Lines join each contestant's Pareto front. Its other runs are faint."""
    columns = min(len(cases), 2 if len(cases) <= 4 else 3)
    rows = -(-len(cases) // columns)
    figure = Figure(figsize=(3 + 3.5 * columns, 0.6 + 3.7 * rows), layout="constrained")
    lines = {}
    for number, case in enumerate(cases, 1):
        panel = figure.add_subplot(rows, columns, number)
        for index, name in enumerate(contestants_in(runs)):
            if own := select(runs, case, name):
                style = {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "ms": 4}
                panel.loglog(*_points(own), linestyle="none", alpha=0.2, **style)
                (lines[name],) = panel.loglog(*_points(pareto_front(own)), **style)
        for target in case.targets:
            panel.axhline(target, color="grey", linestyle=":", linewidth=1)
        panel.set(title=case.name, xlabel="whole call (s)", ylabel=f"{case.norm} error")
        panel.tick_params(axis="x", which="minor", labelbottom=False)
        panel.grid(alpha=0.2)
    across = 1 + 2 * columns
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=across, frameon=False)
    figure.savefig(path, dpi=120)
    return figure


def _points(runs: Sequence[Run]) -> tuple[list[float], list[float]]:
    return [run.seconds for run in runs], [run.error for run in runs]
