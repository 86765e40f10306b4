"""Reads GRIB 1 and 2 through cfgrib, and writes no index beside the file."""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...support.errors import InputError, suggest
from .description import Gridded
from .marks import GEOGRAPHIC
from .selection import NotSelectedError, show
from .variables import Array, Variable, in_memory

_HEADER = 1024  # Bulletins put a few lines before the first message.
_NAMES = ("cfVarName", "shortName")
_LEVEL = "typeOfLevel"
# Messages that differ in these make no single array, so `select` chooses among them.
_KINDS = (_LEVEL, "stepType", "dataType", "gridType", "numberOfPoints", "edition")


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
        dataset = cfgrib.dataset.open_from_index(
            index, time_dims=_time_dims(index, data), errors="raise"
        )
    except (eccodes.CodesInternalError, EOFError) as error:
        raise ValueError(error) from error
    found = {name: _variable(name, stored) for name, stored in dataset.variables.items()}
    variable = found.pop(next(name for name, v in found.items() if "GRIB_paramId" in v.attrs))
    if variable.attrs.get("GRIB_jPointsAreConsecutive"):
        raise InputError("Its points are stored column by column, which cfgrib misreads.")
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
    names = index[_NAMES[0]]
    if name is None and len(names) == 1:
        name = names[0]
    for key in _NAMES:
        if name in index[key]:
            found = index.subindex({key: name})
            return found.subindex(paramId=found["paramId"][0])
    fault = "There are several variables" if name is None else f"There is no {name!r}"
    raise InputError(f"{fault}. Set `variable`. {suggest(name, names)}")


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
        if len(choices) > 1:
            raise InputError(
                f"The variable comes with several values of {key}. Choose with one of: "
                + "; ".join(_choice(index, key, choice) for choice in choices)
                + "."
            )
        index = index.subindex({key: choices[0]})
    return index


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
