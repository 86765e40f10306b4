"""What a run cost, and how near it came to its limits."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stats:
    seconds: float  # Stepping only: no set-up, compiling or saving.
    steps: int
    sweeps: int
    dt: float  # The longest step.
    cfl: float  # Its CFL number, as the paper defines it.
    step_limit: str  # What set the step: "cfl", "dt", "accuracy" ...
    substeps: int  # The most that a line took in one sweep.
    mean_substeps: float
    limit: str | None  # What made lines subcycle most often: "courant", "stretch" or nothing.
    relative_courant: float  # The largest in any substep.
    stretch: float  # Likewise.
