"""Land as ocean models mark it: by a mask beside zeros, and on the faces of a C grid."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .series import GridSeries
from .variables import Array, Variable, Where

if TYPE_CHECKING:
    from .reader import Reader

# Those of ROMS, MITgcm, NEMO and MOM. All are 0 on land.
_MASK_NAME = re.compile(r"(wetdry_)?mask_(rho|u|v)|(mask|hfac)[cws]|[tuv]mask|wet(_[uv])?")
_HALFWAY = 0.2  # Of a step, within which a staggered point lies from the middle of two others.


def marked_land(array: Array, where: Where, block: Variable) -> np.ndarray:
    """Where a mask in the file marks land in `block`, which is the part `where` of the variable."""
    land = np.zeros(block.shape, bool)
    for mask in array.coords.values():
        if _MASK_NAME.fullmatch(mask.name.lower()):
            part = mask.at(where)
            order = [part.dims.index(name) for name in block.dims if name in part.dims]
            spread = tuple(slice(None) if name in part.dims else None for name in block.dims)
            land |= (part.values == 0).transpose(order)[spread]
    return land


def land_by_cells(series: Mapping["Reader", GridSeries]) -> dict["Reader", GridSeries]:
    """The components on rectilinear C grids, with the land of their cells.

    A face is masked if either cell beside it is land. Taken for land itself, it would reach half
    a cell into the water, and close a channel that is one cell wide.
    """
    normal_to = {
        reader: list(reader.axes).index(reader.request.axis)
        for reader, found in series.items()
        if reader.request.role == "velocity" and reader.request.axis and found.land is not None
    }
    changed = {}
    for reader in normal_to:
        faces = {normal_to[reader]: series[reader]}
        for other, axis in normal_to.items():
            pair = (series[reader], series[other])
            if axis not in faces and _are_staggered(*pair, (normal_to[reader], axis)):
                faces[axis] = series[other]
        if len(faces) > 1:
            centres, land = _closed_cells(faces)
            changed[reader] = replace(
                series[reader], land=land if land.any() else None, land_coordinates=centres
            )
    return changed


def _are_staggered(a: GridSeries, b: GridSeries, axes: tuple[int, int]) -> bool:
    """Whether their points alternate along both `axes`."""
    for axis in axes:
        ours, theirs = a.coordinates[axis], b.coordinates[axis]
        inner = theirs[(ours[0] < theirs) & (theirs < ours[-1])]
        if not inner.size:
            return False
        places = np.interp(inner, ours, np.arange(ours.size))
        is_halfway = abs(places % 1 - 0.5) < _HALFWAY
        if not (is_halfway.all() and (np.diff(np.floor(places)) == 1).all()):
            return False
    return True


def _closed_cells(faces: Mapping[int, GridSeries]) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The centres of the cells, and those with a masked face and no flow through any."""
    first, second = list(faces)[:2]
    centres = list(faces[first].coordinates)
    centres[first] = faces[second].coordinates[first]
    is_closed, is_masked = np.array(True), np.array(False)
    for normal, found in faces.items():
        assert found.land is not None
        is_still = found.read(int(np.argmax(found.peaks))) == 0
        for side in (-0.5, 0.5):
            at = [
                np.interp(wanted, points, np.arange(points.size)) + side * (axis == normal)
                for axis, (wanted, points) in enumerate(
                    zip(centres, found.coordinates, strict=True)
                )
            ]
            nearest = np.ix_(
                *(
                    i.round().clip(0, n - 1).astype(int)
                    for i, n in zip(at, is_still.shape, strict=True)
                )
            )
            is_closed, is_masked = is_closed & is_still[nearest], is_masked | found.land[nearest]
    return tuple(centres), is_closed & is_masked
