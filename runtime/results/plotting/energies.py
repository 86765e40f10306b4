"""The energy history of a Vlasov-Poisson run, drawn beside its phase space."""

import numpy as np
from matplotlib.axes import Axes

from ...stepping.history import Columns, energy_drift


class Energies:
    """Two panels over the whole run, with a mark at the time that is shown."""

    def __init__(self, field: Axes, drift: Axes, history: Columns, t: float):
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
