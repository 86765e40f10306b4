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


cdef inline const double *line_ahead(const Plan *plan, const Line *line, long field) noexcept nogil:
    """What to fetch while a line is swept: its like in the next block, if that lies in one piece."""
    if plan.inner > 1:
        return line.data + field * MODES * plan.mesh.span
    return plan.state + (field * plan.outer + line.number + plan.block) * MODES * plan.mesh.cells


cdef void exchange_blocks(
    const Plan *plan, Work *work, long old_first, long old_count, long first, long count
) noexcept nogil:
    """Stores what has changed of one block, and loads the next."""
    cdef long cells = plan.mesh.cells, vectors = plan.mesh.span // LANES, start = 0, end, row
    while start < vectors and not work.touched_all:
        end = start
        while end < vectors and work.touched[end]:
            end += 1
        for row in range(plan.fields * MODES if end > start else 0):
            move_rows(plan, work, row, old_first, old_count, max(min(start * LANES, cells - LANES), 0),
                      min(end * LANES, cells), False)
        start = end + 1
    for row in range(plan.fields * MODES):  # The two blocks' rows share pages, so they take turns.
        move_rows(plan, work, row, old_first, old_count if work.touched_all else 0, 0, cells, False)
        move_rows(plan, work, row, first, count, 0, cells, True)
    memset(work.touched, 0, vectors)
    work.touched_all = False


cdef void move_rows(
    const Plan *plan, Work *work, long row, long first, long count, long start, long end, bint inward
) noexcept nogil:
    """Moves one node of one field, for a range of the cells of some lines."""
    cdef long cells = plan.mesh.cells, inner = plan.inner, slab = MODES * cells * inner, run, i
    cdef long line_stride = line_room(plan)
    cdef long place = first % inner
    cdef double *own = work.lines.data + row * plan.mesh.span + start
    cdef double *state = plan.state + (
        row // MODES * plan.outer + first // inner) * slab + (row % MODES * cells + start) * inner
    if inner == 1:
        for i in range(count):
            move_row(state + i * slab, own + i * line_stride, end - start, inward)
        return
    while count > 0:
        run = min(count, inner - place)
        move_columns(state + place, inner, own, line_stride, end - start, run, inward)
        state, own, count, place = state + slab, own + run * line_stride, count - run, 0


cdef inline void move_row(double *state, double *own, long cells, bint inward) noexcept nogil:
    cdef const double *source = state if inward else own
    cdef double *to = own if inward else state
    cdef long last = (cells - 1) // LANES * LANES
    copy_vectors(source, to, last)
    store_first(to + last, load_first(source + last, cells - last), cells - last)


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
                for ahead in range(12, 12 + LANES):  # Eight numbers may lie across two cache lines.
                    prefetch(state + (j + ahead) * stride + i)
                    prefetch(state + (j + ahead) * stride + i + 7)
            if inward:
                transpose_tile(state + j * stride + i, stride, own + i * own_stride + j, own_stride)
            else:
                transpose_tile(own + i * own_stride + j, own_stride, state + j * stride + i, stride)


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


cdef bint to_values(const Plan *plan, const Cover *held, double *data) noexcept nogil:
    """Returns whether every value is finite."""
    cdef long span = plan.mesh.span, field, i
    cdef vec u[MODES]
    cdef vec check = splat(0.0)
    clear_padding(plan, data)
    for field in range(plan.fields):
        for i in range(held.count):
            load_cell(data + held.vectors[i], span, u)
            values_of_modes(u, u)
            store_cell(data + held.vectors[i], span, u)
            check += 0.0 * u[0]
        data += MODES * span
    return all_finite(check)


cdef bint finish_line(const Plan *plan, Work *work, const Cover *held, double *modes) noexcept nogil:
    if is_bounded(plan):
        rescale_at_nodes(plan, work, held, modes)
    return to_values(plan, held, modes)
