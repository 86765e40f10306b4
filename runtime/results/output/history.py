"""The history of a run that keeps one, in its output file.

Only one dimension can grow, and the saved times have it. But the steps are known from the start,
so the history has a fixed dimension for them all, and holds NaN at those not yet reached.
"""

from array import array

import numpy as np

from ...stepping.history import QUANTITIES
from ...stepping.run import Run
from .netcdf import Variable
from .records import RecordFile

STEPS = "step_time"


def dimensions(run: Run) -> dict[str, int]:
    return {STEPS: len(run.history.all_times(run.step))} if run.history else {}


def variables(run: Run) -> dict[str, Variable]:
    described = {STEPS: "time", **QUANTITIES} if run.history else {}
    return {name: Variable((STEPS,), {"long_name": text}) for name, text in described.items()}


def lay_out(file: RecordFile, run: Run) -> None:
    if run.history and run.mesh.partition.is_first:
        times = run.history.all_times(run.step)
        file.write(STEPS, times)
        for name in QUANTITIES:
            file.write(name, np.full_like(times, np.nan))


def save(file: RecordFile, run: Run, first: int) -> None:
    """Stores the entries from the step `first` on. Call it before their record is counted."""
    if run.history and run.mesh.partition.is_first:
        for name in QUANTITIES:
            file.write(name, run.history.columns[name][first:], (first,))


def load(file: RecordFile, run: Run) -> None:
    """Gives a restored run its history. Raises ValueError if that is damaged."""
    if not run.history:
        return
    schema, count, columns = file.header.schema, run.steps + 1, run.history.columns
    for name, column in zip((STEPS, *QUANTITIES), columns.values(), strict=True):
        is_there = name in schema.variables and schema.variables[name].dimensions == (STEPS,)
        if not is_there or schema.dimensions[STEPS] < count:
            raise ValueError("its history is missing or cut short")
        column[:] = array("d", file.read(name, (count,), (0,)).astype(float).tobytes())
    times = np.array(columns["time"])
    in_order = times[-1] == run.t and (times[:-1] < times[1:]).all()
    if not (in_order and np.isfinite(list(columns.values())).all()):
        raise ValueError("its history is damaged")


def fits(file: RecordFile, run: Run) -> bool:
    """Whether the file was laid out for the run's steps. A new `until` changes them."""
    if not run.history:
        return True
    stored = file.read(STEPS, file.header.schema.shape(STEPS), (0,))
    return np.array_equal(stored, run.history.all_times(run.step))
