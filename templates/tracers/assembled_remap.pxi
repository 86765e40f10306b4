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


cdef inline void apply_remap(const Remap *remap, const double *powers, long stride, vec *total) noexcept nogil:
    cdef vec u[MODES]
    cdef int p, n, m
    for m in range(MODES):
        total[m] = splat(0.0)
    for p in range(remap.pieces):
        if remap.lie == IN_STEP:
            load_cell(powers + p, stride, u)
        else:
            gather_cell(powers, stride, remap.index[p], remap.lie == NEAR, u)
        for n in range(MODES):
            for m in range(MODES):
                total[m] += remap.columns[p][n][m] * u[n]


cdef void remap_assembled(const Plan *plan, Work *work, const Line *line) noexcept nogil:
    """As remap, for all the fields."""
    cdef const Mesh *mesh = &plan.mesh
    cdef Remap *remaps = <Remap *> work.remaps
    cdef long stride = mesh.face_span + WINDOW, field = 0, i, j
    cdef long fields[BATCH]
    cdef const double *powers
    cdef vec total[MODES]
    cdef int f
    for i in range(line.window.count):
        assemble_remap(mesh, work, line.window.vectors[i], &remaps[i])
    while next_batch(plan, line, &field, fields):
        for i in range(line.window.count):
            j = line.window.vectors[i]
            for f in range(BATCH):
                powers = work.powers + fields[f] * MODES * stride + remaps[i].origin
                if remaps[i].pieces:
                    apply_remap(&remaps[i], powers, stride, total)
                else:
                    remap_pieces(mesh, work, powers, j, remaps[i].lie != ANYWHERE, total)
                store_cell(work.upstream + MODES * (fields[f] * mesh.span + j), LANES, total)
