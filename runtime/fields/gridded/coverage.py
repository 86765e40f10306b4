"""Refuses a domain that reaches beyond curved grids, and names a box that would fit."""

from collections.abc import Sequence

import numpy as np

from .curvilinear import Lattice
from .reader import Reader


def check_covered(readers: Sequence[Reader]) -> None:
    """One box does for all the fields, wherever a nest moves during the run."""
    short = {reader: reader.lacking for reader in readers if reader.lacking is not None}
    if not short:
        return
    finest = max(short, key=lambda reader: short[reader].size)
    assert finest.lattice is not None
    lacking = np.any([_resampled(mask, short[finest].shape) for mask in short.values()], axis=0)
    box = _inner_box(finest.lattice, lacking)
    for reader in short:
        reader.note(
            f"{max(lacking.mean(), 0.001):.1%} of the domain lies outside the data's curved grid. "
            f"Shrink the axes{f' to {box}' * bool(box)}, or continue the outermost values with "
            'outside = "nearest".',
            reader.first.path,
        )


def _resampled(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """On another even lattice over the domain: true wherever a neighbouring point is."""
    for axis, size in enumerate(shape):
        at = np.linspace(0, mask.shape[axis] - 1, size)
        below, above = (mask.take(near(at).astype(int), axis) for near in (np.floor, np.ceil))
        mask = below | above
    return mask


def _inner_box(lattice: Lattice, bad: np.ndarray) -> str | None:
    """A large part of the lattice with none of the `bad` points, in words."""
    ends = [0, bad.shape[0], 0, bad.shape[1]]
    while (box := bad[ends[0] : ends[1], ends[2] : ends[3]]).any():
        shares = [side.mean() for side in (box[0], box[-1], box[:, 0], box[:, -1])]
        worst = int(np.argmax(shares))
        if shares[worst] == 0:  # A hole in the middle.
            return None
        ends[worst] += (-1) ** worst * max(box.shape[worst // 2] // 100, 1)
    if min(box.shape) < 4:
        return None
    lon, lat = lattice[0][ends[0] : ends[1]], lattice[1][ends[2] : ends[3]]
    return f"lon {lon[1]:.6g} to {lon[-2]:.6g} and lat {lat[1]:.6g} to {lat[-2]:.6g}"
