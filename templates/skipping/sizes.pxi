# A field's size, and its floor: the round-off below which a cell counts as empty.
# A size that comes out too low only means that less is skipped, so a sample will do.

cdef extern from * nogil:
    """
    #include <float.h>
    #define FLOOR 1e-14 /* of a field's size */
    """
    const double FLOOR, DBL_MIN


cdef double size_of(const double *values, const Py_ssize_t *shape, int axes) noexcept nogil:
    """The largest size at the cells' middle nodes. `shape` is that of one field of a state."""
    cdef long cells = shape[1], inner = 1, j
    cdef vec top = splat(0.0)
    for j in range(2, 2 * axes):
        inner *= shape[j]
    values += MODES // 2 * cells * inner
    for j in range(cells if axes > 1 else 0):
        top = vmax(splat(size_of(values + j * inner, shape + 2, axes - 1)), top)
    for j from 0 <= j < (0 if axes > 1 else cells) by LANES:
        top = vmax(vabs(load_first(values + j, min(cells - j, LANES))), top)
    return largest(top)
