"""The history of a run that keeps one, in its output file.

Only one dimension can grow, and the saved times have it. So the history has a fixed dimension with
room to spare, where the quantities are NaN. The file is laid out anew when that fills, and at the
run's end.
"""

from array import array

import numpy as np

from ...stepping.run import Run
from .netcdf import Variable
from .records import RecordFile

STEPS = "step_time"
_LEAST_ROOM = 4096
_NEVER = 1e30  # The spare times are multiples of this, since a coordinate must stay in order.


def dimensions(run: Run) -> dict[str, int]:
    if not run.history:
        return {}
    rows = run.steps + 1
    room = max(_LEAST_ROOM, 1 << rows.bit_length())
    return {STEPS: rows if run.t == run.equation.until else room}


def variables(run: Run) -> dict[str, Variable]:
    described = {STEPS: "time", **run.history.quantities} if run.history else {}
    return {name: Variable((STEPS,), {"long_name": text}) for name, text in described.items()}


def lay_out(file: RecordFile, run: Run) -> None:
    for name in variables(run):
        (room,) = file.header.schema.shape(name)
        filler = run.equation.description.direction * _NEVER if name == STEPS else np.nan
        file.write(name, filler * np.arange(1, room + 1))


def save(file: RecordFile, run: Run, first: int) -> None:
    """Stores the entries from the step `first` on. Call it before their record is counted."""
    if run.history:
        for name, column in zip(variables(run), run.history.columns.values(), strict=True):
            file.write(name, column[first:], (first,))


def load(file: RecordFile, run: Run) -> None:
    """Gives a restored run its history. Raises ValueError if that is damaged."""
    if not run.history:
        return
    schema, count, columns = file.header.schema, run.steps + 1, run.history.columns
    for name, column in zip(variables(run), columns.values(), strict=True):
        is_there = name in schema.variables and schema.variables[name].dimensions == (STEPS,)
        if not is_there or schema.dimensions[STEPS] < count:
            raise ValueError("its history is missing or cut short")
        column[:] = array("d", file.read(name, (count,), (0,)).astype(float).tobytes())
    times = run.equation.description.direction * np.array(columns["time"])
    in_order = times[-1] == run.t and (times[:-1] < times[1:]).all()
    if not (in_order and np.isfinite(list(columns.values())).all()):
        raise ValueError("its history is damaged")
