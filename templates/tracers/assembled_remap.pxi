# The remap as a matrix for each piece, which many fields share.

cdef enum:
    MOST_PIECES = 3  # A stable substep has no more on an even mesh.

cdef struct Remap:
    # Of a vector of cells.
    vec index[MOST_PIECES]
    vec columns[MOST_PIECES][MODES][MODES]  # the moments that each power gives
    long origin
    int lie, pieces                         # With no pieces, it has no matrices.


cdef void assemble_remap(const Mesh *mesh, const Work *work, long j, Remap *remap) noexcept nogil:
    cdef Piece piece
    cdef vec u[MODES]
    cdef int p, n, m
    remap.origin = remap.pieces = 0
    remap.lie = find_old_cells(mesh, work.foot_cell + j, &remap.origin)
    start_pieces(work, j, &piece)
    for p in range(MOST_PIECES):
        measure_piece(mesh, &piece)
        remap.index[p] = index_of(mesh, work.foot_cell[j], &piece, remap.lie != ANYWHERE)
        for n in range(MODES):
            for m in range(MODES):
                u[m] = splat(m == n)
            moments_of_piece(&piece, u, remap.columns[p][n])
        if not next_piece(&piece):
            remap.pieces = p + 1
            return


cdef inline void apply_remap(
    const Remap *remap, const double **powers, long stride, bint in_step, vec *total
) noexcept nogil:
    """To two fields."""
    cdef vec values[2]
    cdef int p, n, f
    for n in range(2 * MODES):
        total[n] = splat(0.0)
    for p in range(2 if in_step else remap.pieces):
        for n in range(MODES):
            for f in range(2):
                if in_step:
                    values[f] = load(powers[f] + n * stride + remap.origin + p)
                elif remap.lie == NEAR:
                    values[f] = gather_near(powers[f] + n * stride + remap.origin, remap.index[p])
                else:
                    values[f] = gather(powers[f] + n * stride, remap.index[p])
            add_column(remap.columns[p][n], MODES, values, 2, total)


cdef void remap_batch(const Plan *plan, Work *work, const Cover *window, const long *slots) noexcept nogil:
    """As remap."""
    cdef const Mesh *mesh = &plan.mesh
    cdef const Remap *remap = <Remap *> work.remaps
    cdef long stride = mesh.face_span + WINDOW, i, j
    cdef const double *powers[BATCH]
    cdef vec total[2 * MODES]
    cdef int first, f
    for f in range(BATCH):
        powers[f] = work.powers + slots[f] * MODES * stride
    for i in range(window.count):
        j = window.vectors[i]
        for first from 0 <= first < BATCH by 2:
            if remap.lie == IN_STEP:
                apply_remap(remap, powers + first, stride, True, total)
            elif remap.pieces:
                apply_remap(remap, powers + first, stride, False, total)
            else:
                for f in range(2):
                    remap_pieces(mesh, work, powers[first + f], j, False, total + f * MODES)
            for f in range(2):
                store_cell(work.upstream + MODES * (slots[first + f] * mesh.span + j), LANES, total + f * MODES)
        remap += 1
