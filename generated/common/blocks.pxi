# Copies a block of lines between the field and a thread's own rows.
#
# Along the last axis a line is contiguous. Along any other, neighbouring lines are, so a block
# reads whole cache lines and turns them with tile transposes.


cdef void name_lines(const Plan *plan, Work *work, long first, long count) noexcept nogil:
    cdef long i, rest
    cdef int axis
    cdef Line *line
    for i in range(count):
        line = &work.lines[i]
        line.number = rest = first + i
        for axis in range(plan.axes - 1, -1, -1):
            if axis != plan.along:
                line.place[axis] = plan.nodes[axis][rest % plan.shape[axis]]
                rest //= plan.shape[axis]


cdef inline void move_block(
    const Plan *plan, Work *work, long first, long count, bint inward
) noexcept nogil:
    cdef long cells = plan.mesh.cells, span = plan.mesh.span, inner = plan.inner
    cdef long line_stride = plan.fields * MODES * span, done = 0, run, field, q, i
    cdef long slab = MODES * cells * inner
    cdef double *origin
    cdef double *state
    cdef double *own
    while done < count:
        origin = plan.state + (first + done) // inner * slab + (first + done) % inner
        run = count if inner == 1 else min(count - done, inner - (first + done) % inner)
        for field in range(plan.fields):
            state = origin + field * plan.outer * slab
            own = work.lines[done].data + field * MODES * span
            if inner == 1:
                for i in range(run):
                    for q in range(MODES):
                        move_row(state + i * slab + q * cells, own + i * line_stride + q * span,
                                 cells, inward)
            else:
                for q in range(MODES):
                    move_columns(state + q * cells * inner, inner, own + q * span, line_stride,
                                 cells, run, inward)
        done += run


cdef inline void move_row(double *state, double *own, long cells, bint inward) noexcept nogil:
    cdef const double *source = state if inward else own
    cdef double *to = own if inward else state
    cdef long j
    if cells < LANES:
        for j in range(cells):
            to[j] = source[j]
    else:
        copy_vectors(source, to, cells - LANES)
        store(to + cells - LANES, load(source + cells - LANES))


cdef inline void move_columns(
    double *state, long stride, double *own, long own_stride, long cells, long lines, bint inward
) noexcept nogil:
    cdef long tile_j, tile_i, j, i, ahead
    if cells < LANES or lines < LANES:
        for j in range(cells):
            for i in range(lines):
                if inward:
                    own[i * own_stride + j] = state[j * stride + i]
                else:
                    state[j * stride + i] = own[i * own_stride + j]
        return
    for tile_j from 0 <= tile_j < cells by LANES:
        j = min(tile_j, cells - LANES)  # A last tile overlaps the one before it.
        for tile_i from 0 <= tile_i < lines by LANES:
            i = min(tile_i, lines - LANES)
            if tile_i % 8 == 0:
                for ahead in range(8, 8 + LANES):
                    prefetch(state + (j + ahead) * stride + i)
            if inward:
                transpose_tile(state + j * stride + i, stride, own + i * own_stride + j, own_stride)
            else:
                transpose_tile(own + i * own_stride + j, own_stride, state + j * stride + i, stride)


cdef void load_block(const Plan *plan, Work *work, long first, long count) noexcept nogil:
    move_block(plan, work, first, count, True)


cdef void store_block(const Plan *plan, Work *work, long first, long count) noexcept nogil:
    move_block(plan, work, first, count, False)


cdef void to_modes(const Plan *plan, double *data) noexcept nogil:
    cdef long span = plan.mesh.span, field, j
    cdef vec u[MODES]
    for field in range(plan.fields):
        for j from 0 <= j < span by LANES:
            load_cell(data + j, span, u)
            modes_of_values(u, u)
            store_cell(data + j, span, u)
        data += MODES * span


cdef void clear_padding(const Plan *plan, double *data) noexcept nogil:
    """Zeroes the lanes past the last cell."""
    cdef long span = plan.mesh.span, row
    cdef mask real = below(lane_numbers(), splat(plan.mesh.cells - span + LANES))
    if span > plan.mesh.cells:
        data += span - LANES
        for row in range(plan.fields * MODES):
            store(data + row * span, choose(real, load(data + row * span), splat(0.0)))


cdef bint to_values(const Plan *plan, double *data) noexcept nogil:
    """Returns whether every value is finite."""
    cdef long span = plan.mesh.span, field, j
    cdef vec u[MODES]
    cdef vec check = splat(0.0)
    clear_padding(plan, data)
    for field in range(plan.fields):
        for j from 0 <= j < span by LANES:
            load_cell(data + j, span, u)
            values_of_modes(u, u)
            store_cell(data + j, span, u)
            check += 0.0 * u[0]
        data += MODES * span
    return all_finite(check)
