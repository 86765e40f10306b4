"""What `geldg run` says at the end: the steps that it took, and the mass budget."""

from pathlib import Path

from ..output.contents import Origin, mass_units, time_attributes
from ..plotting.view import label, time_text
from ..snapshot import Snapshot

_AMOUNTS = ("initial", "entered", "left", "final")


def summary(last: Snapshot, origin: Origin, output: Path) -> str:
    equation, stats = last.equation, last.stats
    names = [label(name, mass_units(equation, origin, i)) for i, name in enumerate(equation.names)]
    width = max(map(len, [*names, "mass budget"]))
    heads = "".join(f"{head:>15}" for head in _AMOUNTS)
    lines = [
        f"Reached {time_text(last.t, time_attributes(equation, origin))} in {stats.steps:,} steps "
        f"and {stats.seconds:.3g} s of stepping. The output is {output}.",
        f"Longest step {stats.dt:.4g} (CFL {stats.cfl:.3g}, set by {stats.step_limit}). Substeps "
        f"of a line: {stats.mean_substeps:.3g} on average, {stats.substeps} at most.",
        "",
        f"{'mass budget':<{width}}{heads}  relative residual",
    ]
    for name, budget in zip(names, last.budgets, strict=True):
        amounts = [getattr(budget, amount) for amount in _AMOUNTS]
        residual = budget.residual / (max(map(abs, amounts)) or 1)
        cells = "".join(f"{amount:>15.7g}" for amount in amounts)
        lines.append(f"{name:<{width}}{cells}{residual:>19.1e}")
    return "\n".join(lines)
