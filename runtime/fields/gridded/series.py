"""What the solver asks of gridded data, and the clean arrays that it gets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# Velocities, inflow, sources and diffusivities vary in time. These two roles have one slice.
STEADY_ROLES = ("initial", "coefficient")


@dataclass(frozen=True, eq=False)
class GridRequest:
    data: Any  # A Gridded or a DataArray.
    role: str  # "velocity", "inflow", "source", "diffusion", "initial" or "coefficient".
    label: str  # Begins every message about these data.
    axis: str | None = None  # The component's axis, for a velocity.


@dataclass(frozen=True, eq=False)
class GridSeries:
    """One field on the part of its grid, and at the times, that a run needs."""

    # Ascending, one for each axis and covering it, or of length 1 where the field does not vary.
    coordinates: tuple[np.ndarray, ...]
    # Ascending times of the run, which are those of the data reflected if it goes back. They
    # cover the run. None for steady and initial data: one slice.
    times: np.ndarray | None
    # Reads slice i as finite, C-contiguous float64 in axis order. Velocities are in m/s.
    read: Callable[[int], np.ndarray]
    peaks: np.ndarray  # The largest magnitude in each slice.
    range: tuple[float, float]
    units: str | None  # For a velocity, "m s-1" or "1". For a source, those of what it adds.
    land: np.ndarray | None = None  # The points that are masked = "still" in every slice, if any.


@dataclass(frozen=True)
class Epoch:
    """The date of t = 0."""

    date: str  # As in "2000-01-31 06:00:00".
    calendar: str

    @property
    def units(self) -> str:
        return f"seconds since {self.date}"


@dataclass(frozen=True, eq=False)
class Grids:
    series: tuple[GridSeries, ...]  # One for each request, in order.
    epoch: Epoch | None
    close: Callable[[], None]  # Closes the files, and frees the slices. A later read still works.
    axis_units: dict[str, str] = field(default_factory=dict)  # "Pa" for each pressure axis.
