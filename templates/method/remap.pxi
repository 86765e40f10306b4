# The remap: integrates the old solution against the test functions over each upstream cell,
# exactly, one piece for each old cell that it overlaps.

cdef enum:  # Where the old cells of a vector of upstream cells lie.
    IN_STEP         # Each lane takes two, one further on than the lane before.
    NEAR            # within a WINDOW
    ANYWHERE

cdef struct Piece:
    # The part of an upstream cell that lies in one old cell.
    vec cell, last                  # that old cell, and the upstream cell's last
    vec start, final_end            # as fractions of those two
    vec left, scale                 # the test functions' argument at its start, and half their slope
    vec centre, share, length, stretch


cdef void locate_feet(const Mesh *mesh, Work *work, const Substep *step) noexcept nogil:
    """Finds where each face starts. Cell numbers run on past the ends of the axis."""
    cdef const Cover *window = step.line.window
    cdef long cells = mesh.cells, cell = window.faces[0], i, j
    cdef double x, periods = 0
    cdef vec back, whole
    if mesh.even:
        for i in range(window.face_count):
            j = window.faces[i]
            back = -load(step.moves + j)
            whole = vfloor(back)
            store(work.foot_cell + j, whole + (<double> j + lane_numbers()))
            store(work.foot_fraction + j, back - whole)
        return
    for i in range(window.last_face + 1):
        j = window.faces[i // LANES] + i % LANES
        x = mesh.edges[min(j, cells)] - step.moves[j]
        if mesh.boundary == PERIODIC:
            periods = floor(x / cells)
            x -= periods * cells
        elif not 0 <= x < cells:
            work.foot_cell[j], work.foot_fraction[j] = floor(x), x - floor(x)
            continue
        while cell > 0 and x < mesh.edges[cell]:
            cell -= 1
        while cell < cells - 1 and x >= mesh.edges[cell + 1]:
            cell += 1
        work.foot_cell[j] = cell + periods * cells
        work.foot_fraction[j] = min(max((x - mesh.edges[cell]) / mesh.widths[cell], 0), 1)
    if is_ring(mesh, window):
        work.foot_cell[cells] = work.foot_cell[0] + cells
        work.foot_fraction[cells] = work.foot_fraction[0]
    if window.has_last:
        store(work.foot_cell + cells, splat(work.foot_cell[cells]))
        store(work.foot_fraction + cells, splat(work.foot_fraction[cells]))


cdef void expand_in_powers(const Plan *plan, Work *work, const Line *line, long field, long slot) noexcept nogil:
    """Moves a field into a slot of work.powers, which is otherwise empty. A WINDOW of cells follows
    the last: the first ones again, or else empty ones, which stand for all that are outside."""
    cdef long span = plan.mesh.span, stride = plan.mesh.face_span + WINDOW, count = line.held.count, i, j
    cdef const long *vectors = line.held.vectors
    cdef double *powers = work.powers + slot * MODES * stride
    cdef double *modes = line.data + field * MODES * span
    cdef vec u[MODES]
    if work.filled[slot] and line.held != &work.everywhere:
        clear_cells(&work.everywhere, powers, stride)
    work.filled[slot] = line.held == &work.everywhere
    for i in range(count):
        j = vectors[i]
        load_cell(modes + j, span, u)
        powers_of_modes(u, u)
        store_cell(powers + j, stride, u)
    if not line.window.whole:
        clear_cells(line.held, modes, span)
    if plan.mesh.boundary == PERIODIC:
        for j from 0 <= j < WINDOW by min(LANES, plan.mesh.cells):
            load_cell(powers + j, stride, u)
            store_cell(powers + plan.mesh.cells + j, stride, u)
    else:
        for j in range(MODES):
            store(powers + j * stride + plan.mesh.cells, splat(0.0))


cdef void clear_powers(const Plan *plan, Work *work, const Line *line, long slot) noexcept nogil:
    """A whole line is left there, since the next one may cover it."""
    cdef long stride = plan.mesh.face_span + WINDOW
    if line.held != &work.everywhere:
        clear_cells(line.held, work.powers + slot * MODES * stride, stride)


cdef void place_test_functions(const Plan *plan, Work *work, const Cover *window) noexcept nogil:
    cdef const StageGeometry *start = work.geometry[0]
    cdef bint drifts = has_own_adjoint(plan), slides = plan.method.kind == GEL
    cdef long i, j
    for i in range(window.count):
        j = window.vectors[i]
        store(work.test_origin + j, start[i].offset - start[i].stretch if drifts else -start[i].stretch)
        store(work.test_scale + j, load(plan.mesh.inverse_widths + j) if slides else start[i].inverse_size)


cdef inline vec wrapped(const Mesh *mesh, vec cell) noexcept nogil:
    cdef double cells = mesh.cells
    if mesh.boundary == PERIODIC:
        return cell - cells * vfloor((cell + 0.5) * (1 / cells))
    return choose(below(cell, splat(0.0)), splat(cells), vmin(cell, splat(cells)))


cdef inline int find_old_cells(const Mesh *mesh, const double *feet, long *origin) noexcept nogil:
    """Returns how those of a vector lie. Unless it is anywhere, `origin` is the first of them."""
    cdef double first = feet[0], last = feet[LANES]
    cdef vec lanes = first + lane_numbers()
    if last - first >= WINDOW or (mesh.boundary != PERIODIC and (first < 0 or last > mesh.cells)):
        return ANYWHERE
    origin[0] = <long> (first if 0 <= first < mesh.cells else lane_of(wrapped(mesh, splat(first)), 0))
    if mesh.even and last - first == LANES and all_lanes(equal(load(feet), lanes)):
        return IN_STEP
    return NEAR


cdef inline void remap_in_step(
    const Work *work, const double *powers, long stride, long j, vec *total
) noexcept nogil:
    cdef vec start = load(work.foot_fraction + j), end = load(work.foot_fraction + j + 1)
    cdef vec left = load(work.test_origin + j), scale = load(work.test_scale + j)
    cdef vec share = 1.0 - start, first = share * scale, second = end * scale
    cdef vec u[MODES]
    cdef int m
    load_cell(powers, stride, u)
    piece_moments(u, start, share, share, left + first, first, total)
    load_cell(powers + 1, stride, u)
    piece_moments(u, end - 1.0, end, end, left + 2.0 * first + second, second, u)
    for m in range(MODES):
        total[m] += u[m]


cdef inline void start_pieces(const Work *work, long j, Piece *piece) noexcept nogil:
    piece.cell, piece.last = load(work.foot_cell + j), load(work.foot_cell + j + 1)
    piece.start, piece.final_end = load(work.foot_fraction + j), load(work.foot_fraction + j + 1)
    piece.left, piece.scale = load(work.test_origin + j), load(work.test_scale + j)


cdef inline void measure_piece(const Mesh *mesh, Piece *piece) noexcept nogil:
    """A lane that has run out of pieces takes empty ones."""
    cdef vec end = choose(below(piece.cell, piece.last), splat(1.0),
                          choose(at_most(piece.cell, piece.last), piece.final_end, piece.start))
    piece.share, piece.centre = end - piece.start, piece.start + end - 1.0
    piece.length = piece.share if mesh.even else piece.share * gather(mesh.widths, wrapped(mesh, piece.cell))
    piece.stretch = piece.length * piece.scale


cdef inline bint next_piece(Piece *piece) noexcept nogil:
    cdef bint more = any_lane(below(piece.cell, piece.last))
    piece.cell, piece.start, piece.left = piece.cell + 1.0, splat(0.0), piece.left + 2.0 * piece.stretch
    return more


cdef inline vec index_of(const Mesh *mesh, double first, const Piece *piece, bint near) noexcept nogil:
    return vmin(piece.cell, piece.last) - first if near else wrapped(mesh, piece.cell)


cdef inline void gather_cell(const double *rows, long stride, vec index, bint near, vec *u) noexcept nogil:
    cdef int m
    for m in range(MODES):
        u[m] = gather_near(rows + m * stride, index) if near else gather(rows + m * stride, index)


cdef inline void moments_of_piece(const Piece *piece, const vec *powers, vec *out) noexcept nogil:
    piece_moments(powers, piece.centre, piece.share, piece.length, piece.left + piece.stretch, piece.stretch, out)


cdef inline void remap_pieces(
    const Mesh *mesh, const Work *work, const double *powers, long j, bint near, vec *total
) noexcept nogil:
    cdef Piece piece
    cdef vec u[MODES]
    cdef int m
    for m in range(MODES):
        total[m] = splat(0.0)
    start_pieces(work, j, &piece)
    while True:
        measure_piece(mesh, &piece)
        gather_cell(powers, mesh.face_span + WINDOW, index_of(mesh, work.foot_cell[j], &piece, near), near, u)
        moments_of_piece(&piece, u, u)
        for m in range(MODES):
            total[m] += u[m]
        if not next_piece(&piece):
            break


cdef void remap(const Plan *plan, Work *work, const Cover *window, long field) noexcept nogil:
    """Fills a field's work.upstream from its work.powers."""
    cdef const Mesh *mesh = &plan.mesh
    cdef long stride = mesh.face_span + WINDOW, origin = 0, i, j
    cdef const double *powers = work.powers + field * MODES * stride
    cdef double *upstream = work.upstream + field * MODES * mesh.span
    cdef vec total[MODES]
    cdef int lie
    for i in range(window.count):
        j = window.vectors[i]
        lie = find_old_cells(mesh, work.foot_cell + j, &origin)
        if lie == IN_STEP:
            remap_in_step(work, powers + origin, stride, j, total)
        else:
            remap_pieces(mesh, work, powers + origin if lie == NEAR else powers, j, lie == NEAR, total)
        store_cell(upstream + MODES * j, LANES, total)
