# A velocity that is constant along a line of even cells moves it rigidly. The projection of the
# shifted line takes two small matrices, the same for all its cells, and no stages.

cdef enum:
    FETCH_AHEAD = 512  # numbers, at least


cdef int shift_lines(Plan *plan, Work *work, long first, long count) noexcept nogil:
    """Limited lines have been loaded. The others are along the last axis, and move where they lie."""
    cdef long cells = plan.mesh.cells, span = plan.mesh.span, size = MODES * cells, whole = 0, i, field
    cdef double entries[SHIFT_ENTRIES]
    cdef vec matrices[2 * MODES * MODES]
    cdef double distance, known = INFINITY
    cdef long index[MAX_AXES]
    cdef const char *at = find_distance(plan, index, first)
    cdef bint limited = is_limited(plan)
    cdef double *values
    cdef const double *ahead
    cdef Line *line
    cdef int q
    for i in range(count):
        line = &work.lines[i]
        line.number, line.t = first + i, plan.start
        distance = (<const double *> at)[0]
        if not isfinite(distance):
            return fail(work, BAD_VELOCITY, line)
        if distance != known:
            known, whole = distance, plan_line_travel(&plan.mesh, distance, entries)
            for q in range(2 * MODES * MODES):
                matrices[q] = splat(entries[q])
        if is_bounded(plan):
            to_modes(plan, line.data)
            rescale(plan, work, &work.everywhere, line.data)
            to_values(plan, &work.everywhere, line.data)
        for field in range(plan.fields):
            values = plan.state + (field * plan.outer + line.number) * size
            ahead = values + (plan.block * size if limited else max(size, FETCH_AHEAD))
            if limited:
                values = line.data + field * MODES * span
            if plan.mesh.boundary == OPEN:
                count_crossing(plan, line.number, field, -outflow(
                    values, span if limited else cells, cells, whole, entries + 2 * MODES * MODES))
            shift_field(&plan.mesh, values, span if limited else cells, whole, matrices,
                        work.powers, ahead if plan.inner == 1 else values)
        if limited:
            to_modes(plan, line.data)
            if has_tvb(plan):
                limit_variation(plan, work, line.data)
            finish_line(plan, work, &work.everywhere, line.data)
        at = next_distance(plan, index, at)
    work.counters.lines += count
    work.counters.substeps += count
    work.counters.cells += count * cells
    work.counters.most_substeps, work.touched_all = 1, True
    return poll(plan, work, count)


cdef inline void shift_field(
    const Mesh *mesh, double *values, long apart, long whole, const vec *matrices, double *moved,
    const double *ahead,
) noexcept nogil:
    """moved[j] becomes the old cell j - whole - 1."""
    cdef long cells = mesh.cells, stride = mesh.span + 2 * LANES, offset = whole + 1, j
    cdef vec left[MODES]
    cdef vec own[MODES]
    cdef vec result[MODES]
    cdef int q
    if mesh.boundary == PERIODIC:
        offset += cells if offset < 1 else 0
        copy_rows(values + cells - offset, apart, moved, stride, offset)
        copy_rows(values, apart, moved + offset, stride, cells + 1 - offset)
    else:
        for q in range(MODES):
            result[q] = splat(0.0)
        for j from 0 <= j <= cells by LANES:
            store_cell(moved + j, stride, result)
        copy_rows(values + max(-offset, 0), apart, moved + max(offset, 0), stride,
                  min(cells + 1 - offset, cells) - max(-offset, 0))
    for j from 0 <= j < cells by LANES:
        load_cell(moved + j, stride, left)
        load_cell(moved + j + 1, stride, own)
        shifted_cell(left, own, matrices, result)
        for q in range(MODES):
            prefetch_far(ahead + MODES * j + q * LANES)
            store_first(values + q * apart + j, result[q], min(cells - j, LANES))


cdef inline void copy_rows(
    const double *source, long apart, double *to, long stride, long count
) noexcept nogil:
    """Reads nothing past `count`, and fills its last vector with zeros."""
    cdef long j
    cdef int q
    for j from 0 <= j < count by LANES:
        for q in range(MODES):
            store(to + q * stride + j, load_first(source + q * apart + j, min(count - j, LANES)))


cdef inline void shifted_cell(const vec *left, const vec *own, const vec *matrices, vec *out) noexcept nogil:
    """Applied to differences, the matrices' rounding errors cannot bias the mass."""
    cdef vec reference = own[MODES // 2]
    cdef int p, q
    for p in range(MODES):
        out[p] = matrices[p * MODES] * (left[0] - reference)
        for q in range(MODES):
            if q > 0:
                out[p] += matrices[p * MODES + q] * (left[q] - reference)
            if q != MODES // 2:
                out[p] += matrices[(MODES + p) * MODES + q] * (own[q] - reference)
        out[p] += reference


cdef inline double outflow(
    const double *values, long apart, long cells, long whole, const double *passed_on
) noexcept nogil:
    cdef long cut = cells - 1 - whole if whole >= 0 else -1 - whole, j  # The cell that a side cuts.
    cdef double mass = 0
    cdef int q
    for j in range(cut + 1 if whole >= 0 else 0, cells if whole >= 0 else cut):
        for q in range(MODES):
            mass += WEIGHTS[q] * values[q * apart + j]
    if 0 <= cut < cells:
        for q in range(MODES):
            mass += (passed_on[q] if whole >= 0 else WEIGHTS[q] - passed_on[q]) * values[q * apart + cut]
    return mass
