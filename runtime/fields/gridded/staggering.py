"""The positions and the mask on a C grid's faces, for files that give only those of its cells."""

from collections.abc import Callable

import numpy as np

from .curvilinear import short_way
from .packing import unpack
from .variables import Array, Variable

Rule = Callable[[np.ndarray], np.ndarray]  # From cells to faces, along the first axis.


def add_wrf_faces(array: Array) -> None:
    """WRF has a face on both sides of every cell."""
    for dim, suffix in (("west_east", "_U"), ("south_north", "_V")):
        for name in ("XLONG", "XLAT") if f"{dim}_stag" in array.sizes else ():
            cells = array.others.get(name) or array.others.get(f"{name}_M")
            if cells and dim in cells.dims and name + suffix not in array.others:
                dims = tuple(f"{dim}_stag" if other == dim else other for other in cells.dims)
                axis = cells.dims.index(dim)
                _add(array, name + suffix, cells, dims, axis, 1, _around)


def add_roms_faces(array: Array) -> None:
    """ROMS has faces only between its rho points."""
    dims = tuple(
        name for prefix in ("eta_", "xi_") for name in array.sizes if name.startswith(prefix)
    )
    if len(dims) != 2 or ("xi_u" in dims) == ("eta_v" in dims):
        return
    axis, face = (1, "u") if "xi_u" in dims else (0, "v")
    for name, rule in (("lon", _between), ("lat", _between), ("mask", _both_wet)):
        cells = array.others.get(f"{name}_rho")
        if cells and cells.dims == ("eta_rho", "xi_rho") and f"{name}_{face}" not in array.others:
            _add(array, f"{name}_{face}", cells, dims, axis, -1, rule)


def _add(
    array: Array,
    name: str,
    cells: Variable,
    dims: tuple[str, ...],
    axis: int,
    more: int,
    rule: Rule,
) -> None:
    """Adds a variable with `more` points than `cells` along `axis`, if the data have as many."""
    shape = tuple(size + more * (i == axis) for i, size in enumerate(cells.shape))
    if shape != tuple(map(array.sizes.get, dims)):
        return

    def load(key: tuple[int | slice, ...]) -> np.ndarray:
        part = cells.at(
            {d: k for d, k in zip(cells.dims, key, strict=True) if d != cells.dims[axis]}
        )
        along = part.dims.index(cells.dims[axis])
        faces = np.moveaxis(rule(np.moveaxis(unpack(part), along, 0)), 0, along)
        return faces[(slice(None),) * along + (key[axis],)]

    attrs = {} if rule is _both_wet else {"units": "degrees"}
    array.others[name] = Variable(name, dims, shape, np.dtype(float), load, lambda: attrs)


def _between(degrees: np.ndarray) -> np.ndarray:
    return degrees[:-1] + short_way(np.diff(degrees, axis=0)) / 2


def _around(degrees: np.ndarray) -> np.ndarray:
    first, last = 2 * degrees[:1] - degrees[1:2], 2 * degrees[-1:] - degrees[-2:-1]
    return _between(np.concatenate([first, degrees, last]))


def _both_wet(mask: np.ndarray) -> np.ndarray:
    return mask[:-1] * mask[1:]
