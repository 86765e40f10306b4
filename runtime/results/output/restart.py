"""A run's state in an output file.

Record n has its state in slot n % 2, so writing one never touches that of the last record counted.
A state is stored cell by cell, in an order that does not depend on how processes share it.
"""

import json
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...space.mesh import within
from ...stepping.run import Run
from .netcdf import Variable
from .records import RecordFile

_STATE, _NOTES = "restart_state", "restart_notes"
_SLOT, _FIELD, _NODE, _LETTER = "restart_slot", "restart_field", "restart_node", "restart_letter"
_WORD = 2**32


def dimensions(run: Run) -> dict[str, int]:
    fields = len(run.state.values)
    nodes = (run.mesh.k + 1) ** len(run.mesh.axes)
    cells = {f"restart_axis{i}": axis.cells for i, axis in enumerate(run.mesh.axes)}
    return {_SLOT: 2, _FIELD: fields, **cells, _NODE: nodes, _LETTER: 4096 + 1024 * fields}


def variables(run: Run) -> dict[str, Variable]:
    """The notes are text, held as bytes so that arithmetic on a whole data set works."""
    *state, _ = dimensions(run)
    hidden = {"cdi": "ignore"}  # From CDO.
    return {
        _STATE: Variable(tuple(state), {"long_name": "unknowns for a restart", **hidden}),
        _NOTES: Variable(
            (_SLOT, _LETTER), {"long_name": "clock and counts for a restart", **hidden}, "i1"
        ),
    }


def save(file: RecordFile, run: Run) -> None:
    """Stores the state for the next record."""
    slot, words = file.records % 2, 0
    for cells, corner, shape in _boxes(run, slot):
        values = np.ascontiguousarray(cells).reshape(shape)
        file.write_held(_STATE, values, corner)
        words += _word_sum(values)
    notes = {"record": file.records, "sum": _checksum(run, words), "run": run.checkpoint()}
    text = json.dumps(notes).encode()
    _, room = file.header.schema.shape(_NOTES)
    line = (_crc(text) + text).ljust(room)
    file.write(_NOTES, np.frombuffer(line, "i1").reshape(1, room), (slot, 0))


def load(file: RecordFile, run: Run) -> None:
    """Puts the run where it was at the last record. Raises ValueError if the state is damaged."""
    schema, record = file.header.schema, file.records - 1
    shape = (
        2,
        len(run.state.values),
        *(axis.cells for axis in run.mesh.axes),
        dimensions(run)[_NODE],
    )
    if not {_STATE, _NOTES} <= schema.variables.keys() or schema.shape(_STATE) != shape:
        raise ValueError("it holds no restart state for this mesh")
    slot, words = record % 2, 0
    line = file.read(_NOTES, (1, schema.shape(_NOTES)[1]), (slot, 0)).tobytes().rstrip()
    if line[:8] != _crc(line[8:]) or (notes := json.loads(line[8:]))["record"] != record:
        raise ValueError("its restart notes are damaged")
    for cells, corner, box_shape in _boxes(run, slot):
        values = file.read(_STATE, box_shape, corner)
        cells[...] = values.reshape(cells.shape)
        words += _word_sum(values)
    if _checksum(run, words) != notes["sum"]:
        raise ValueError("its restart state is damaged")
    run.restore(_from_format_1(notes["run"]) if "tally" in notes["run"] else notes["run"])


def _from_format_1(saved: dict[str, Any]) -> dict[str, Any]:
    (steps, sweeps, longest), (cells_left, flattens, supplied) = saved["counts"], saved["watch"]
    state = {
        "crossed": saved["crossed"],
        "supplied": np.sum(supplied, axis=0),
        "added": 0,
        "counters": saved["tally"],
        "sweeps": sweeps,
        "notes": {"cells_left": cells_left, "flattens": flattens},
    }
    controller = {"dt": saved["step"][0]}
    return saved | {
        "steps": [steps, longest],
        "state": state,
        "controller": controller,
        "estimate": {},
    }


def _boxes(run: Run, slot: int) -> Iterator[tuple[np.ndarray, tuple[int, ...], tuple[int, ...]]]:
    """Views of the state, shaped (*cells, *nodes), each with its corner and shape in the file."""
    mesh, axes = run.mesh, len(run.mesh.axes)
    for field, values in enumerate(run.state.values):
        for box in mesh.boxes(mesh.k + 1):
            cells = values[within(box)].transpose(*range(1, 2 * axes, 2), *range(0, 2 * axes, 2))
            first = [held.start + part.start for held, part in zip(mesh.held, box, strict=True)]
            yield cells, (slot, field, *first, 0), (1, 1, *cells.shape[:axes], (mesh.k + 1) ** axes)


def _word_sum(values: np.ndarray) -> int:
    return int(values.view(np.uint32).sum(dtype=np.uint64))


def _checksum(run: Run, words: int) -> int:
    """A plain sum, as that is the same however the cells are shared."""
    return int(run.mesh.partition.sum(np.array([float(words % _WORD)]))[0]) % _WORD


def _crc(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
