"""Named arrays that are read on demand, whether from NetCDF, GRIB or xarray.

Opening a file reads none of its values, and no file needs xarray, which is slow to import.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...support.errors import InputError, suggest

Where = Mapping[str, int | slice]  # By dimension. Dimensions that an array lacks are passed over.

# Other spellings of attributes, in lower case.
_SPELLINGS = {
    **{name: name for name in ("calendar", "positive", "axis", "standard_name", "long_name")},
    **dict.fromkeys(("units", "unit"), "units"),
    "calendar_type": "calendar",
    **dict.fromkeys(("missing_value", "missingvalue", "fillvalue", "fill_value"), "missing_value"),
}


@dataclass(eq=False)
class Variable:
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[tuple[int | slice, ...]], Any]
    load_attrs: Callable[[], Mapping[Any, Any]]
    encoding: Mapping[Any, Any] = field(default_factory=dict)  # What xarray has decoded already.

    @cached_property
    def attrs(self) -> dict[str, Any]:
        given = dict(self.load_attrs())
        spelled = {_SPELLINGS.get(str(key).lower(), key): value for key, value in given.items()}
        # geldg's output has nominal units where CF demands some, and keeps the true ones apart.
        true = {"units": given["geldg_units"]} if "geldg_units" in given else {}
        return spelled | given | true

    @cached_property
    def values(self) -> np.ndarray:
        return self.read({})

    @property
    def ndim(self) -> int:
        return len(self.dims)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def units(self) -> str:
        return str(self.attrs.get("units", "")).strip()

    def text(self, attribute: str) -> str:
        """An attribute in lower case, or nothing."""
        return str(self.attrs.get(attribute, "")).strip().lower()

    def reference(self, attribute: str) -> list[str]:
        """The names of other variables in an attribute, which xarray may have moved."""
        return str(self.attrs.get(attribute) or self.encoding.get(attribute) or "").split()

    def read(self, where: Where) -> np.ndarray:
        return np.asarray(self.load(tuple(where.get(name, slice(None)) for name in self.dims)))

    def at(self, where: Where) -> "Variable":
        """A part of it, in memory."""
        dims = tuple(name for name in self.dims if not isinstance(where.get(name), int))
        part = in_memory(self.name, dims, self.read(where), self.attrs)
        part.encoding = self.encoding
        return part


def in_memory(
    name: str, dims: tuple[str, ...], values: np.ndarray, attrs: Mapping[str, Any]
) -> Variable:
    return Variable(name, dims, values.shape, values.dtype, values.__getitem__, lambda: attrs)


@dataclass(eq=False)
class Array:
    """A variable, among the others of its file."""

    variable: Variable
    others: dict[str, Variable]
    is_own_output: bool = False

    @cached_property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.variable.dims, self.variable.shape, strict=True))

    @property
    def coords(self) -> dict[str, Variable]:
        """Those that could be its coordinates. Many files do not mark them as such."""
        return {n: v for n, v in self.others.items() if self.sizes.keys() >= set(v.dims)}

    def coordinate(self, name: str) -> Variable:
        """A dimension that has no coordinate counts its points from 0."""
        if name in self.others:
            return self.others[name]
        return in_memory(name, (name,), np.arange(self.sizes[name]), {})

    def bounds(self, coordinate: Variable) -> Variable | None:
        """The two ends of each of a coordinate's cells."""
        found = self.others.get("".join(coordinate.reference("bounds")))
        return found if found and found.shape[-1:] == (2,) and found.ndim <= 2 else None


def only_variable(asked: str | None, choices: list[str]) -> str:
    """What to read from a file that lacks the variable `asked`, or if none was asked for."""
    if asked is None and len(choices) == 1:
        return choices[0]
    fault = "There are several variables" if asked is None else f"There is no {asked!r}"
    raise InputError(f"{fault}. Set `variable`. {suggest(asked, choices)}")


def from_netcdf(name: str, stored: Any) -> Variable:
    dims, shape = stored.dimensions, stored.shape
    dtype = stored.dtype if isinstance(stored.dtype, np.dtype) else np.dtype(object)
    if dtype != "S1" or not dims or not shape[-1]:
        return Variable(name, dims, shape, dtype, stored.__getitem__, lambda: stored.__dict__)
    text = np.dtype(f"S{shape[-1]}")  # NetCDF-3 spells text along a last dimension.

    def load(key: tuple[int | slice, ...]) -> np.ndarray:
        return np.ascontiguousarray(stored[(*key, slice(None))]).view(text)[..., 0]

    return Variable(name, dims[:-1], shape[:-1], text, load, lambda: stored.__dict__)


def from_xarray(array: Any) -> Array:
    def convert(name: object, given: Any) -> Variable:
        dims, dtype = tuple(map(str, given.dims)), given.dtype
        dtype = dtype if isinstance(dtype, np.dtype) else np.dtype(object)
        load, attrs = (lambda key: given[key].values), (lambda: given.attrs)
        return Variable(str(name), dims, given.shape, dtype, load, attrs, given.encoding)

    others = {str(name): convert(name, given) for name, given in array.coords.variables.items()}
    # A DataArray has lost its file's attributes, and only these names tell whose it was.
    is_own = all(
        n in others and others[n].reference("bounds") == [f"{n}_bounds"] for n in ("lon", "lat")
    )
    is_own &= array.attrs.get("long_name") == array.name
    return Array(convert(array.name, array.variable), others, is_own)
