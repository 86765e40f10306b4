"""Land as many ocean models mark it: zeros in the data, and a mask beside them."""

import re

import numpy as np

from .variables import Array, Variable, Where

# Those of ROMS, MITgcm, NEMO and MOM. All are 0 on land.
_MASK_NAME = re.compile(r"(wetdry_)?mask_(rho|u|v)|(mask|hfac)[cws]|[tuv]mask|wet(_[uv])?")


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
