"""The energy history of a Vlasov-Poisson run, drawn beside its phase space."""

from typing import TYPE_CHECKING

import numpy as np

from ...stepping.history import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def energy_drift(history: Columns) -> np.ndarray:
    """The change of the total energy since t = 0, relative to its size then."""
    total = np.add(history["field_energy"], history["kinetic_energy"])
    return (total - total[0]) / (abs(total[0]) or 1)


class Energies:
    """Two panels over the whole run, with a mark at the time that is shown."""

    def __init__(self, field: "Axes", drift: "Axes", history: Columns, t: float):
        times, energy = np.asarray(history["time"]), np.asarray(history["field_energy"])
        marker = "o" if times.size == 1 else ""
        field.plot(times, energy, marker=marker)
        field.set(ylabel="field energy", yscale="log" if energy.max() > 0 else "linear")
        field.tick_params(labelbottom=False)
        drift.sharex(field)
        drift.plot(times, energy_drift(history), marker=marker)
        drift.set(xlabel="t", ylabel="relative drift of\nthe total energy")
        self._marks = [panel.axvline(t, color="grey", linestyle=":") for panel in (field, drift)]

    def mark(self, t: float) -> None:
        for mark in self._marks:
            mark.set_xdata([t, t])
