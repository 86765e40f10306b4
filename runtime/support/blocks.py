"""Work on the columns of a large array, a block at a time."""

from collections.abc import Callable

import numpy as np

_ELEMENTS, _LEAST_COLUMNS = 2**15, 32  # Of a block.


def by_columns(
    transform: Callable[[np.ndarray], np.ndarray], matrix: np.ndarray, transposes: bool = False
) -> np.ndarray:
    """transform(matrix), or its transpose, where the transform takes each column by itself.

    A block's temporaries stay in the cache and reuse their memory. Whole ones are fresh pages,
    which cost as much as an FFT does.
    """
    count, width = matrix.shape[1], max(_ELEMENTS // len(matrix), _LEAST_COLUMNS)
    if count <= width and not transposes:
        return transform(matrix)
    for first in range(0, count, width):
        block = transform(matrix[:, first : first + width])
        if not first:
            out = np.empty((len(block), count), block.dtype, order="F" if transposes else "C")
        out[:, first : first + width] = block
    return out.T if transposes else out
