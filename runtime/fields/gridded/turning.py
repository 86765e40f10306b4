"""Turns a pair of components on a curved grid to east and north."""

from collections.abc import Iterator

import numpy as np

from ...support.errors import InputError
from .components import GRID
from .curvilinear import east_and_north
from .reader import Reader
from .remap import Remap

_SLIGHT = 0.005  # Radians between a grid's axes and east and north, which need no turning.


def is_turned(remap: Remap, x_sign: int) -> bool:
    x, y = remap.headings
    return bool(max(abs(x_sign * x - 1).max(), abs(x_sign * y - 1j).max()) > _SLIGHT)


def turned(pair: tuple[Reader, Reader], indices: tuple[int, int]) -> np.ndarray:
    """The eastward and the northward slice, in axis order, with NaN at masked points."""
    total, masks = np.zeros((), complex), []
    for axis, (reader, index) in enumerate(zip(pair, indices, strict=True)):
        values, mask, remap = reader.on_native_grid(index)
        masks.append(mask)
        for weight, heading in _terms(reader, index, remap, axis):
            total = total + remap.interpolate(values * weight) * heading
    # On a staggered grid, water still runs along a coast where the flow across it is masked.
    is_land = pair[0].data.masked is not None and pair[1].data.masked is not None
    is_blank = masks[0].all() or masks[1].all()
    total[(masks[0] & masks[1]) if is_land and not is_blank else (masks[0] | masks[1])] = np.nan
    north = np.where(np.isnan(total.real), np.nan, total.imag)
    return np.stack([pair[0].in_axis_order(part) for part in (total.real, north)])


def _terms(
    reader: Reader, index: int, remap: Remap, axis: int
) -> Iterator[tuple[np.ndarray | float, np.ndarray]]:
    """Weights on the native points, each with its heading on the lattice, as east + i north."""
    curved = reader.file_of(index).layout.curved
    assert curved is not None
    if reader.components == GRID:
        yield curved.x_sign, remap.headings[axis]
        return
    # Components along three fixed directions in space are smooth over a pole.
    yield from zip(east_and_north(remap.lon, remap.lat)[axis], remap.frame, strict=True)


def matching_slice(reader: Reader, index: int, partner: Reader) -> int:
    """The partner's slice at the same time."""
    if reader.stamps is None and partner.stamps is None:
        return 0
    if reader.stamps is not None and partner.stamps is not None:
        gaps = abs(partner.stamps.times - reader.stamps.times[index])
        if gaps.min() <= 1e-3:
            return int(np.argmin(gaps))
    raise InputError(
        "The two components are turned to east and north together, and need the same times. "
        "Check `file` and `select` of both."
    )
