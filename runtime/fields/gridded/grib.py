"""Reads GRIB 1 and 2 through cfgrib, and writes no index beside the file."""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...support.errors import InputError, suggest
from .coordinate_types import GEOGRAPHIC
from .description import Gridded
from .selection import NotSelectedError, show
from .variables import Array, Variable, in_memory, only_variable

_HEADER = 1024  # Bulletins put a few lines before the first message.
_NAMES = ("cfVarName", "shortName")
_LEVEL = "typeOfLevel"
# Messages that differ in these make no single array, so `select` chooses among them.
_KINDS = (_LEVEL, "stepType", "dataType", "gridType", "numberOfPoints", "edition")
_GRID_KEYS = (
    "resolutionAndComponentFlags",
    "iScansNegatively",
    "jPointsAreConsecutive",
    "Ni",
    "Nj",
)
_ALONG_GRID = 0b1000


def is_grib(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(_HEADER)
    at = start.find(b"GRIB")
    is_netcdf = start.startswith((b"CDF", b"\x89HDF"))
    return at >= 0 and not is_netcdf and start[at + 7 : at + 8] in (b"\x01", b"\x02")


def open_grib(path: Path, stamp: object, data: Gridded, axes: Collection[str]) -> Array:
    """The variable, with its messages' kinds as scalar coordinates, so that `select` finds them."""
    try:
        import cfgrib.dataset
        import eccodes
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"It is a GRIB file, which needs cfgrib ({error}). Run `pip install 'geldg[grib]'`."
        ) from None
    try:
        index = _of_one_kind(_of_variable(_index(path, stamp), data.variable), data, axes)
        if index["gridType"] == ["sh"]:
            raise InputError("It holds spherical harmonics. Convert them to a grid first.")
        dataset = cfgrib.dataset.open_from_index(
            index, _GRID_KEYS, _time_dims(index, data), errors="raise"
        )
    except (eccodes.CodesInternalError, EOFError) as error:
        raise ValueError(error) from error
    found = {name: _variable(name, stored) for name, stored in dataset.variables.items()}
    variable = found.pop(next(name for name, v in found.items() if "GRIB_paramId" in v.attrs))
    if variable.attrs.get("GRIB_jPointsAreConsecutive"):
        raise InputError("Its points are stored column by column, which cfgrib misreads.")
    if "latitude" not in found:
        raise InputError(f"Its {index['gridType'][0]} grid has no positions. Regrid it first.")
    if (flags := variable.attrs.get("GRIB_resolutionAndComponentFlags")) is not None:
        # ecCodes names this bit only on some grids.
        variable.attrs.setdefault("GRIB_uvRelativeToGrid", int(bool(flags & _ALONG_GRID)))
    if variable.dims[-1] == "values":
        variable = _in_rows(variable, found)
    if "level" in data.select and (level := found.get(index[_LEVEL][0])):
        found["level"] = replace(level, name="level")
    kinds = {key: in_memory(key, (), np.array(index[key][0]), {}) for key in _KINDS}
    return Array(variable, kinds | found)


@lru_cache(maxsize=32)
def _index(path: Path, stamp: object) -> Any:
    """Finding the messages takes a pass over the file, which its variables share."""
    import cfgrib.dataset

    keys = [*cfgrib.dataset.compute_index_keys(("time", "step", "valid_time")), *_NAMES]
    stream = cfgrib.FileStream(str(path), errors="raise")
    return cfgrib.dataset.open_fileindex(stream, "", keys)


def _of_variable(index: Any, name: str | None) -> Any:
    key = next((key for key in _NAMES if name in index[key]), None)
    found = index.subindex(
        {key: name} if key else {_NAMES[0]: only_variable(name, index[_NAMES[0]])}
    )
    return found.subindex(paramId=found["paramId"][0])


def _of_one_kind(index: Any, data: Gridded, axes: Collection[str]) -> Any:
    named = [*data.select, *data.coordinates.values(), *axes]
    for key in _KINDS:
        choices = index[key]
        if key in data.select and data.select[key] not in choices:
            raise NotSelectedError(f"There is no such {key}. {suggest(data.select[key], choices)}")
        if key in data.select:
            choices = [data.select[key]]
        elif key == _LEVEL:
            choices = [kind for kind in choices if kind in named] or _likely(index, data, axes)
        if len(choices) > 1 and key == "dataType" and _follow_on(index, choices):
            index = _relabelled(index, key, choices[0])  # An analysis and its forecasts.
        elif len(choices) > 1:
            raise InputError(
                f"The variable comes with several values of {key}. Choose with one of: "
                + "; ".join(_choice(index, key, choice) for choice in choices)
                + "."
            )
        index = index.subindex({key: choices[0]})
    return index


def _follow_on(index: Any, data_types: list[str]) -> bool:
    """Whether no two of these types of data hold at the same time."""
    times = [index.subindex(dataType=data_type)["valid_time"] for data_type in data_types]
    return sum(map(len, times)) == len(index["valid_time"])


def _relabelled(index: Any, key: str, value: str) -> Any:
    """All the messages with one `value` of `key`, since cfgrib makes no array of several."""
    at = index.index_keys.index(key)
    messages = [((*keys[:at], value, *keys[at + 1 :]), ids) for keys, ids in index.iter_index()]
    return type(index)(index.fieldset, index.index_keys, field_ids_index=messages)


def _likely(index: Any, data: Gridded, axes: Collection[str]) -> list[str]:
    """The kinds of level that have the selected `level`, or that could be a vertical axis."""
    kinds = index[_LEVEL]
    if "level" in data.select:
        likely = [kind for kind in kinds if data.select["level"] in _levels(index, kind)]
    elif set(axes) - GEOGRAPHIC.keys():
        likely = [kind for kind in kinds if kind == "isobaricInhPa"]
    else:
        likely = []
    return likely or kinds


def _levels(index: Any, kind: str) -> list[float]:
    return sorted(index.subindex({_LEVEL: kind})["level:float"])


def _choice(index: Any, key: str, choice: Any) -> str:
    if key == _LEVEL and len(levels := _levels(index, choice)) > 1:
        return f"select = {{ {choice} = {levels[-1]:g} }} (from {levels[0]:g} to {levels[-1]:g})"
    return f"select = {{ {key} = {show(choice)} }}"


def _time_dims(index: Any, data: Gridded) -> tuple[str, ...]:
    """Forecasts that follow on from each other make one series."""
    pairs = sum(len(index.subindex(time=time)["step"]) for time in index["time"])
    is_table = len(index["time"]) > 1 and len(index["step"]) > 1
    is_named = {"time", "step"} & {*data.select, *data.coordinates.values()}
    follows_on = is_table and not is_named and pairs == len(index["valid_time"])
    return ("valid_time",) if follows_on else ("time", "step")


def _in_rows(variable: Variable, others: dict[str, Variable]) -> Variable:
    """cfgrib lists the points of some structured grids, such as Mercator's, in one long line."""
    shape = (variable.attrs.get("GRIB_Nj", 0), variable.attrs.get("GRIB_Ni", 0))
    if shape[0] * shape[1] != variable.shape[-1]:
        return variable
    for name in ("latitude", "longitude"):
        line = others[name]
        others[name] = in_memory(name, ("y", "x"), line.values.reshape(shape), line.attrs)

    def load(key: tuple[int | slice, ...]) -> np.ndarray:
        values = variable.load((*key[:-2], slice(None)))
        return values.reshape(*values.shape[:-1], *shape)[..., key[-2], key[-1]]

    dims, sizes = (*variable.dims[:-1], "y", "x"), (*variable.shape[:-1], *shape)
    return Variable(variable.name, dims, sizes, variable.dtype, load, lambda: variable.attrs)


def _variable(name: str, stored: Any) -> Variable:
    import eccodes

    data = stored.data

    def load(key: tuple[int | slice, ...]) -> np.ndarray:
        try:
            return data[key]
        except eccodes.CodesInternalError as error:
            raise ValueError(error) from error

    dtype = np.dtype(data.dtype)
    return Variable(name, stored.dimensions, data.shape, dtype, load, lambda: stored.attributes)
