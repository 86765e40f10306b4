"""A run's history, such as that of its energy, drawn beside its fields."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...stepping.history import Columns
from .view import is_phase_space

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def energy_drift(history: Columns) -> np.ndarray:
    """The change of the total energy since t = 0, relative to its size then."""
    total = np.add(history["field_energy"], history["kinetic_energy"])
    return (total - total[0]) / (abs(total[0]) or 1)


def curves(history: Columns | None) -> dict[str, np.ndarray]:
    """What is worth drawing of a history, by label."""
    if history is None:
        return {}
    if is_phase_space(history):
        field = np.asarray(history["field_energy"])
        return {"field energy": field, "relative drift of\nthe total energy": energy_drift(history)}
    return {name.replace("_", " "): np.asarray(history[name]) for name in history if name != "time"}


class Energies:
    """A panel for each curve over the whole run, with a mark at the time that is shown."""

    def __init__(self, panels: Sequence["Axes"], history: Columns, t: float):
        times = np.asarray(history["time"])
        for panel, (name, values) in zip(panels, curves(history).items(), strict=True):
            panel.plot(times, values, marker="o" if times.size == 1 else "")
            is_log = name == "field energy" and values.max() > 0
            panel.set(ylabel=name, yscale="log" if is_log else "linear")
            if panel is not panels[-1]:
                panel.sharex(panels[-1])
                panel.tick_params(labelbottom=False)
        panels[-1].set_xlabel("t")
        self._marks = [panel.axvline(t, color="grey", linestyle=":") for panel in panels]

    def mark(self, t: float) -> None:
        for mark in self._marks:
            mark.set_xdata([t, t])
