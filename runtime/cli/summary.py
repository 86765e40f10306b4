"""What `geldg run` says at the end: the steps that it took, the mass budget and any energies."""

from pathlib import Path

import numpy as np

from ..domain.sphere import METRES_PER_DEGREE
from ..results.output.contents import mass_units
from ..results.output.coordinates import Origin, time_attributes
from ..results.plotting.energies import energy_drift
from ..results.plotting.view import label, time_text
from ..results.snapshot import Snapshot
from ..stepping.history import History
from ..support.errors import percent

_AMOUNTS = ("initial", "entered", "left", "added", "final")


def summary(last: Snapshot, origin: Origin, output: Path, history: History | None) -> str:
    description, stats = last.description, last.stats
    names = [
        label(name, mass_units(description, origin, i)) for i, name in enumerate(description.names)
    ]
    width = max(map(len, [*names, "mass budget"]))
    shown = [amount for amount in _AMOUNTS if amount != "added" or last.added.any()]
    heads = "".join(f"{head:>15}" for head in shown)
    clock = time_attributes(description, origin)
    unit = " s" if "units" in clock else ""
    errors = [f"{n} {percent(e)}" for n, e in zip(description.names, last.errors, strict=True)]
    lines = [
        f"Reached {time_text(last.t, clock)} in {stats.steps:,} steps. "
        f"This command spent {stats.seconds:.3f} s stepping. The output is {output}.",
        f"Longest step {stats.dt:.5g}{unit} (CFL {stats.cfl:.3g}, set by {stats.step_limit}). "
        f"Substeps of a line: {stats.mean_substeps:.3g} on average, {stats.substeps} at most.",
        f"Estimated RMS error, over the field's RMS: {', '.join(errors)}.",
        "",
        f"{'mass budget':<{width}}{heads}  relative residual",
    ]
    # A field of both signs may have no mass.
    area = METRES_PER_DEGREE**2 if description.on_sphere else 1
    norms = area * last.mesh.masses(last.state, np.abs)
    for name, budget, norm in zip(names, last.budgets, norms, strict=True):
        amounts = [getattr(budget, amount) for amount in shown]
        residual = budget.residual / (max(norm, *map(abs, amounts)) or 1)
        cells = "".join(f"{amount:>15.7g}" for amount in amounts)
        lines.append(f"{name:<{width}}{cells}{residual:>19.1e}")
    if history:
        lines += (_energies if "field_energy" in history.columns else _quantities)(history, width)
    return "\n".join(lines)


def _quantities(history: History, width: int) -> list[str]:
    columns = {name: history.columns[name] for name in history.quantities}
    rows = [f"{name:<{width}}{x[0]:>15.7g}{x[-1]:>15.7g}" for name, x in columns.items()]
    return ["", f"{'':<{width}}{'initial':>15}{'final':>15}", *rows]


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
