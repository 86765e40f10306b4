# A velocity that is constant along a line of even cells moves it rigidly. The projection of the
# shifted line takes two small matrices, the same for all its cells, and no stages.


cdef int shift_lines(Plan *plan, Work *work, long first, long count) noexcept nogil:
    cdef bint limited = plan.method.bounded or plan.method.tvb >= 0
    cdef double matrices[SHIFT_ENTRIES]
    cdef double distance, known = INFINITY, whole = 0
    cdef long index[MAX_AXES]
    cdef const char *at = find_distance(plan, index, first)
    cdef long i, field
    cdef Line *line
    for i in range(count):
        line = &work.lines[i]
        line.number, line.t = first + i, plan.start
        distance = (<const double *> at)[0]
        if not isfinite(distance):
            return fail(work, BAD_VELOCITY, line)
        if distance != known:
            known, distance = distance, distance / plan.mesh.unit
            whole = floor(distance)
            sum_shift_series(2 * (distance - whole) - 1, matrices)
            if plan.mesh.boundary == PERIODIC:
                whole -= plan.mesh.cells * floor(whole / plan.mesh.cells)
            whole = min(max(whole, -plan.mesh.cells - 1), plan.mesh.cells)
        if plan.method.bounded:
            to_modes(plan, line.data)
            rescale(plan, work, line.data)
            to_values(plan, line.data)
        for field in range(plan.fields):
            shift_field(plan, work, line, field, <long> whole, matrices)
        if limited:
            to_modes(plan, line.data)
            if plan.method.tvb >= 0:
                limit_variation(plan, work, line.data)
            finish_line(plan, work, line.data)
        at = next_distance(plan, index, at)
    work.tally.substeps += count
    work.tally.most_substeps = 1
    return poll(plan, work, count)


cdef inline const char *find_distance(const Plan *plan, long *index, long line) noexcept nogil:
    cdef const char *at = plan.distances
    cdef int axis
    for axis in range(plan.axes - 1, -1, -1):
        if axis != plan.along:
            index[axis], line = line % plan.shape[axis], line // plan.shape[axis]
            at += index[axis] * plan.distance_strides[axis]
    return at


cdef inline const char *next_distance(const Plan *plan, long *index, const char *at) noexcept nogil:
    cdef int axis
    for axis in range(plan.axes - 1, -1, -1):
        if axis != plan.along:
            index[axis] += 1
            if index[axis] < plan.shape[axis]:
                return at + plan.distance_strides[axis]
            at -= (index[axis] - 1) * plan.distance_strides[axis]
            index[axis] = 0
    return at


cdef inline void sum_shift_series(double x, double *matrices) noexcept nogil:
    cdef double chebyshev[SHIFT_TERMS]
    cdef vec total
    cdef int n, i
    chebyshev[0], chebyshev[1] = 1, x
    for n in range(2, SHIFT_TERMS):
        chebyshev[n] = 2 * chebyshev[n // 2] * chebyshev[n - n // 2] - chebyshev[n % 2]
    for i from 0 <= i < SHIFT_ENTRIES by LANES:
        total = load(SHIFT_SERIES + i)
        for n in range(1, SHIFT_TERMS):
            total += chebyshev[n] * load(SHIFT_SERIES + n * SHIFT_ENTRIES + i)
        store(matrices + i, total)


cdef inline void shift_field(
    const Plan *plan, Work *work, const Line *line, long field, long whole, const double *matrices
) noexcept nogil:
    cdef long cells = plan.mesh.cells, span = plan.mesh.span, stride = span + 2 * LANES, j
    cdef double *values = line.data + field * MODES * span
    cdef double *moved = work.powers
    cdef const double *next_block = plan.state + (
        field * plan.outer + line.number + plan.block) * MODES * cells
    cdef vec left[MODES]
    cdef vec own[MODES]
    cdef vec result[MODES]
    cdef vec entries[2 * MODES * MODES]
    cdef int q
    for q in range(2 * MODES * MODES):
        entries[q] = splat(matrices[q])
    # moved[j] is the old cell j - whole - 1.
    for q in range(MODES):
        if plan.mesh.boundary == PERIODIC:
            j = min(whole, cells - 1) + 1
            copy_vectors(values + q * span + cells - j, moved + q * stride, j)
            copy_vectors(values + q * span, moved + q * stride + j, cells + 1 - j)
        else:
            move_with_nothing_behind(values + q * span, moved + q * stride, cells, whole + 1)
    if plan.mesh.boundary == OPEN:
        count_outflow(plan, line, field, whole, matrices + 2 * MODES * MODES)
    for j from 0 <= j < span by LANES:
        load_cell(moved + j, stride, left)
        load_cell(moved + j + 1, stride, own)
        shifted_cell(left, own, entries, result)
        for q in range(MODES if plan.inner == 1 else 0):
            prefetch_far(next_block + MODES * j + q * LANES)
        store_cell(values + j, span, result)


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


cdef inline void move_with_nothing_behind(
    const double *values, double *moved, long cells, long offset
) noexcept nogil:
    cdef long j
    cdef vec source
    for j from 0 <= j <= cells by LANES:
        source = <double> (j - offset) + lane_numbers()
        store(moved + j, choose(at_most(splat(0.0), source) & below(source, splat(cells)),
                                load(values + min(max(j - offset, -LANES), cells)), splat(0.0)))


cdef inline void count_outflow(
    const Plan *plan, const Line *line, long field, long whole, const double *passed_on
) noexcept nogil:
    cdef long cells = plan.mesh.cells, span = plan.mesh.span, j
    cdef long cut = cells - 1 - whole if whole >= 0 else -1 - whole  # The cell that a side cuts.
    cdef const double *values = line.data + field * MODES * span
    cdef double mass = 0
    cdef int q
    for j in range(cut + 1 if whole >= 0 else 0, cells if whole >= 0 else cut):
        for q in range(MODES):
            mass += WEIGHTS[q] * values[q * span + j]
    if 0 <= cut < cells:
        for q in range(MODES):
            mass += (passed_on[q] if whole >= 0 else WEIGHTS[q] - passed_on[q]) * values[q * span + cut]
    count_crossing(plan, line.number, field, -mass)
