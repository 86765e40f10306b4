"""Finds the velocities on curved grids that must be read in pairs."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from ...support.errors import InputError
from .cache import SliceCache
from .components import EAST_NORTH, GRID
from .coordinate_types import GEOGRAPHIC
from .reader import Reader
from .turning import is_turned, matching_slice, turned

ReadSlice = Callable[[int], np.ndarray]
Pair = tuple[Reader, Reader]
_POLAR = 75  # The latitude past which east and north change too quickly to interpolate.


def paired_reads(
    anchors: dict[Reader, int], cache: SliceCache, has_all: bool
) -> dict[Reader, ReadSlice]:
    """How to read each velocity that needs a partner. `anchors` has the slice nearest t = 0.

    Unless it `has_all` the run's readers, a partner may be missing only for a fault of its own.
    """
    curved = [
        reader
        for reader in anchors
        if reader.request.role == "velocity" and reader.first.layout.curved
    ]
    by_axis = [[reader for reader in curved if reader.request.axis == a] for a in GEOGRAPHIC]
    for reader in by_axis[0] + by_axis[1]:
        if reader.components is None and _is_turned(reader, anchors[reader]):
            _ask_for_components(reader)
            has_all = False
    reads: dict[Reader, ReadSlice] = {}
    for kind in (GRID, EAST_NORTH):
        # The parts of two sums are paired in their order.
        for u, v in zip_longest(*([s for s in parts if s.components == kind] for parts in by_axis)):
            if u and v and (kind == GRID or _is_polar(u, v)):
                with v.noting():
                    _share_points((u, v), (anchors[u], anchors[v]))
                    reads |= {s: _paired_read((u, v), axis, cache) for axis, s in enumerate((u, v))}
            elif kind == GRID and has_all and _is_turned(u or v, anchors[u or v]):
                (u or v).note(
                    "It runs along an axis of a curved grid, and can be turned to east and north "
                    "only with the other component. Give both as gridded data, with the same "
                    "`components`."
                )
    return reads


def _is_turned(reader: Reader, index: int) -> bool:
    curved = reader.file_of(index).layout.curved
    return curved is not None and is_turned(reader.remap(index), curved.x_sign)


def _ask_for_components(reader: Reader) -> None:
    reader.note(
        "The grid is curved, and the file does not say which way the velocity's components "
        f'point. Set components = "{EAST_NORTH}" if they are eastward and northward, or '
        f'components = "{GRID}" if they run along the grid\'s own x and y.',
        reader.first.path,
    )


def _is_polar(u: Reader, v: Reader) -> bool:
    lat, (first, second) = u.axes["lat"], (s.stamps and s.stamps.times.tolist() for s in (u, v))
    return max(-lat.lo, lat.hi) > _POLAR and first == second


def _share_points(pair: Pair, indices: Sequence[int]) -> None:
    u, v = pair
    v.lattice = u.lattice
    for name, ours, theirs in zip(
        u.axes, u.windows(indices[0]), v.windows(indices[1]), strict=True
    ):
        if not ours.is_like(theirs):
            raise InputError(
                "The two components are turned to east and north together, and need the same "
                f"points along {name!r}."
            )


def _paired_read(pair: Pair, axis: int, cache: SliceCache) -> ReadSlice:
    def read(index: int) -> np.ndarray:
        other = matching_slice(pair[axis], index, pair[1 - axis])
        indices = (other, index) if axis else (index, other)
        return cache.get((pair, indices), lambda: turned(pair, indices))[axis]

    return read
