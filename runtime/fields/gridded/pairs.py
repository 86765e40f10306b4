"""Finds the velocities on curved grids that must be read in pairs."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from ...support.errors import InputError
from .cache import SliceCache
from .components import EAST_NORTH, GRID
from .marks import GEOGRAPHIC
from .source import Source
from .turning import is_turned, matching_slice, turned

Reader = Callable[[int], np.ndarray]
Pair = tuple[Source, Source]
_POLAR = 75  # The latitude past which east and north change too quickly to interpolate.


def paired_readers(
    anchors: dict[Source, int], cache: SliceCache, has_all: bool
) -> dict[Source, Reader]:
    """The readers of those sources that need a partner. `anchors` has the slice nearest t = 0.

    Unless it `has_all` the run's sources, a partner may be missing only for a fault of its own.
    """
    curved = [
        source
        for source in anchors
        if source.request.role == "velocity" and source.first.layout.curved
    ]
    by_axis = [[source for source in curved if source.request.axis == a] for a in GEOGRAPHIC]
    for source in by_axis[0] + by_axis[1]:
        if source.components is None and _is_turned(source, anchors[source]):
            _ask_for_components(source)
            has_all = False
    readers: dict[Source, Reader] = {}
    for kind in (GRID, EAST_NORTH):
        # The parts of two sums are paired in their order.
        for u, v in zip_longest(*([s for s in parts if s.components == kind] for parts in by_axis)):
            if u and v and (kind == GRID or _is_polar(u, v)):
                with v.noting():
                    _share_points((u, v), (anchors[u], anchors[v]))
                    readers |= {s: _reader((u, v), axis, cache) for axis, s in enumerate((u, v))}
            elif kind == GRID and has_all and _is_turned(u or v, anchors[u or v]):
                (u or v).note(
                    "It runs along an axis of a curved grid, and can be turned to east and north "
                    "only with the other component. Give both as gridded data, with the same "
                    "`components`."
                )
    return readers


def _is_turned(source: Source, index: int) -> bool:
    curved = source.part(index).layout.curved
    return curved is not None and is_turned(source.remap(index), curved.x_sign)


def _ask_for_components(source: Source) -> None:
    source.note(
        "The grid is curved, and the file does not say which way the velocity's components "
        f'point. Set components = "{EAST_NORTH}" if they are eastward and northward, or '
        f'components = "{GRID}" if they run along the grid\'s own x and y.',
        source.first.path,
    )


def _is_polar(u: Source, v: Source) -> bool:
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


def _reader(pair: Pair, axis: int, cache: SliceCache) -> Reader:
    def read(index: int) -> np.ndarray:
        other = matching_slice(pair[axis], index, pair[1 - axis])
        indices = (other, index) if axis else (index, other)
        return cache.get((pair, indices), lambda: turned(pair, indices))[axis]

    return read
