# A cover is the part of a line that is worked on: some of its vectors of cells, in order.
#
# Arrays keep the whole line's numbering, unless they are called packed. A packed array holds only
# the cover's vectors, side by side. Nothing passes a cut, so its two sides need not be neighbours.

cdef struct Cut:
    long face
    long beyond         # the cell beside it that is left out

cdef struct Cover:
    long count
    long *vectors       # the first cell of each
    long face_count
    long *faces         # likewise for faces: the same vectors, and the one that follows each run
    long cut_count
    Cut *cuts
    long end            # the last face, in a packed row of the cells' left faces
    long last_face      # the same, in a packed row of `faces`
    bint has_first, has_last, whole


cdef void complete_cover(const Mesh *mesh, Cover *cover) noexcept nogil:
    """Works out the rest from `vectors`, of which there is at least one."""
    cdef long count = cover.count, faces = 0, cuts = 0, i, j, end
    cdef bint wraps = mesh.boundary == PERIODIC
    cover.has_first, cover.has_last = cover.vectors[0] == 0, cover.vectors[count - 1] == mesh.span - LANES
    cover.whole = count * LANES == mesh.span
    for i in range(count):
        j = cover.faces[faces] = cover.vectors[i]
        faces += 1
        if (i == 0 or cover.vectors[i - 1] != j - LANES) and (j > 0 or (wraps and not cover.has_last)):
            cover.cuts[cuts] = Cut(j, j - 1)
            cuts += 1
        if i == count - 1 or cover.vectors[i + 1] != j + LANES:
            cover.faces[faces], end = j + LANES, min(j + LANES, mesh.cells)
            faces += 1
            if end < mesh.cells or (wraps and not cover.has_first):
                cover.cuts[cuts] = Cut(end, end)
                cuts += 1
    cover.face_count, cover.cut_count = faces, cuts
    cover.end = count * LANES - (mesh.span - mesh.cells if cover.has_last else 0)
    cover.last_face = cover.end + (faces - 1 - count) * LANES


cdef inline bint is_ring(const Mesh *mesh, const Cover *cover) noexcept nogil:
    """Whether its last face is its first."""
    return mesh.boundary == PERIODIC and cover.has_first and cover.has_last


cdef inline long row_length(const Cover *cover) noexcept nogil:
    """Of a packed row of points: the faces, and then the Gauss nodes of each vector in turn."""
    return (cover.face_count + MODES * cover.count) * LANES


cdef void fill_beyond(
    const Mesh *mesh, const Cover *cover, double *cells, double before, double after, double neutral
) noexcept nogil:
    """As fill_halo. The cells beyond the cuts get the `neutral` value."""
    cdef long i
    fill_halo(mesh, cells, before, after)
    for i in range(cover.cut_count):
        cells[cover.cuts[i].beyond] = neutral


cdef void clear_cells(const Cover *cover, double *rows, long stride) noexcept nogil:
    """Zeroes one field."""
    cdef long i
    cdef int m
    for i in range(cover.count):
        for m in range(MODES):
            store(rows + m * stride + cover.vectors[i], splat(0.0))
