"""What `geldg run` says at the end: the steps that it took, the mass budget and any energies."""

from pathlib import Path

import numpy as np

from ..results.output.contents import Origin, mass_units, time_attributes
from ..results.plotting.view import label, time_text
from ..results.snapshot import Snapshot
from ..stepping.history import History, energy_drift

_AMOUNTS = ("initial", "entered", "left", "final")


def summary(last: Snapshot, origin: Origin, output: Path, history: History | None) -> str:
    equation, stats = last.equation, last.stats
    names = [label(name, mass_units(equation, origin, i)) for i, name in enumerate(equation.names)]
    width = max(map(len, [*names, "mass budget"]))
    heads = "".join(f"{head:>15}" for head in _AMOUNTS)
    clock = time_attributes(equation, origin)
    unit = " s" if "units" in clock else ""
    lines = [
        f"Reached {time_text(last.t, clock)} in {stats.steps:,} steps "
        f"and {stats.seconds:.3g} s of stepping. The output is {output}.",
        f"Longest step {stats.dt:.5g}{unit} (CFL {stats.cfl:.3g}, set by {stats.step_limit}). "
        f"Substeps of a line: {stats.mean_substeps:.3g} on average, {stats.substeps} at most.",
        "",
        f"{'mass budget':<{width}}{heads}  relative residual",
    ]
    for name, budget in zip(names, last.budgets, strict=True):
        amounts = [getattr(budget, amount) for amount in _AMOUNTS]
        residual = budget.residual / (max(map(abs, amounts)) or 1)
        cells = "".join(f"{amount:>15.7g}" for amount in amounts)
        lines.append(f"{name:<{width}}{cells}{residual:>19.1e}")
    return "\n".join([*lines, *(_energies(history, width) if history else ())])


def _energies(history: History, width: int) -> list[str]:
    field, kinetic = (np.array(history.columns[f"{part}_energy"]) for part in ("field", "kinetic"))
    total, drift = field + kinetic, energy_drift(history.columns)
    return [
        "",
        f"{'energy':<{width}}{'initial':>15}{'final':>15}",
        *(
            f"{name:<{width}}{values[0]:>15.7g}{values[-1]:>15.7g}"
            for name, values in (("field", field), ("kinetic", kinetic), ("total", total))
        ),
        f"Relative energy drift: {drift[-1]:.1e} at the end, {abs(drift).max():.1e} at most.",
    ]
