# The rigid shift with one line in each lane, for unlimited fields along any axis but the last.
#
# A bundle is LANES neighbouring lines, and a strip is some neighbouring bundles. A strip is streamed
# in place, so each number comes from memory once and goes back once. In each turn it reads two old
# cells into a short ring, and makes two new ones from the ring. A field's rows may all compete for
# the same few places in the cache, so they are read and written a whole cache line at a time.
#
# A part of a line, which one MPI rank holds, is shifted as an open line. What leaves is its spill.

cdef enum:
    CACHE_LINE = 8  # numbers
    NARROW = 64     # lines of a strip whose bundles all have matrices of their own

cdef struct Move:
    # Half a turn. Pointers are those of the strip's first line.
    const double *source    # NULL if there is nothing to read
    const double *ahead
    double *place           # in the ring
    double *target          # NULL if the new cell is off the line
    long apart              # the target's nodes


cdef int shift_strips(Plan *plan, Work *work) noexcept nogil:
    cdef long in_a_slab = (plan.inner - 1) // widest_strip(plan) + 1, number, end = 0, field
    cdef long width = ((plan.inner - 1) // (in_a_slab * CACHE_LINE) + 1) * CACHE_LINE
    cdef long size = MODES * plan.mesh.cells * plan.inner, slab, place, count
    cdef double *origin
    cdef double *following
    in_a_slab = (plan.inner - 1) // width + 1
    work.known_travels = work.latest_travel = 0
    while claim(plan, plan.outer * in_a_slab, &number, &end):
        slab, place = number // in_a_slab, number % in_a_slab * width
        count, origin = min(width, plan.inner - place), plan.state + slab * size + place
        following = origin + width if place + count < plan.inner else origin - place + size
        if find_travels(plan, work, slab * plan.inner + place, count):
            return BAD_VELOCITY
        plan_ring(plan, work, count, width)
        for field in range(plan.fields):
            shift_strip(plan, work, count, field, origin,
                        origin + plan.outer * size if field + 1 < plan.fields else following)
            origin += plan.outer * size
        work.counters.lines += count
        work.counters.substeps += count
        work.counters.cells += count * plan.mesh.cells
        work.counters.most_substeps = 1
        if poll(plan, work, count):
            return STOPPED
    return FINE


cdef long widest_strip(const Plan *plan) noexcept nogil:
    """Wide strips stream best, but each turn goes through all of a strip's matrices."""
    cdef long alike = 1, axis = plan.axes - 1  # Neighbouring lines that move by the same distance.
    while axis > plan.along and plan.distance_strides[axis] == 0:
        alike, axis = alike * plan.shape[axis], axis - 1
    return min(NARROW * max(alike // LANES, 1), plan.block)


cdef void plan_ring(const Plan *plan, Work *work, long count, long width) noexcept nogil:
    """Gives each old cell a place. A periodic line makes its first new cells last, since they need
    its last old ones, and so keeps its first old ones to the end."""
    cdef Strip *strip = &work.strip
    cdef long cells = plan.mesh.cells, back = 0, forward = 0, slot = 0, kept = 0, cell, b
    cdef bint wraps = plan.mesh.boundary == PERIODIC
    cdef const Travel *travel
    for b from 0 <= b < count by LANES:
        travel = work.bundles[b // LANES].travel
        back, forward = max(back, -travel.wholes[0]), max(forward, travel.wholes[travel.kinds - 1] + 1)
    strip.lag, strip.first, strip.end = back, -back, cells + forward
    if wraps:
        strip.first, kept = forward, back + forward
    elif plan.spill != NULL:
        strip.first, strip.end = -plan.spill_before, cells + plan.spill_after
    for cell in range(cells):
        strip.places[cell] = strip.ring + slot * ring_row(width)
        slot = slot + 1 if slot <= kept + back + forward else kept
    for cell in range(min(strip.first - forward - 1, 0), 0):
        strip.places[cell] = strip.places[cell + cells] if wraps else strip.ring - ring_row(width)
    for cell in range(cells, strip.end + back + 1):
        strip.places[cell] = strip.places[cell - cells] if wraps else strip.ring - ring_row(width)


cdef void shift_strip(
    const Plan *plan, Work *work, long count, long field, double *origin, const double *following
) noexcept nogil:
    cdef const Strip *strip = &work.strip
    cdef long cells = plan.mesh.cells, inner = plan.inner, apart = cells * inner, start, cell, old, at, i
    cdef long spilt = (plan.spill_before + plan.spill_after) * inner, even = count - count % CACHE_LINE
    cdef long in_spill = (field * plan.outer + strip.line // inner) * MODES * spilt + strip.line % inner
    cdef Move moves[2]
    cdef Move *move
    for at from 0 <= at < count by LANES:
        work.bundles[at // LANES].lost = splat(0.0)
    for start from min(strip.first, -strip.lag) <= start < strip.end by 2:
        for i in range(2):
            move, cell, old = &moves[i], start + i, start + i + strip.lag
            move.source, move.target, move.apart = NULL, NULL, apart
            if 0 <= old < cells:
                move.source, move.place = origin + old * inner, strip.places[old]
                move.ahead = move.source + 2 * inner if old + 2 < cells else following + (old + 2 - cells) * inner
            if strip.first <= cell < strip.end:
                if 0 <= cell < cells or plan.mesh.boundary == PERIODIC:
                    move.target = origin + (cell if cell < cells else cell - cells) * inner
                elif plan.spill != NULL:
                    cell = plan.spill_before + (cell if cell < 0 else cell - cells)
                    move.target, move.apart = plan.spill + in_spill + cell * inner, spilt
        for at from 0 <= at < even by CACHE_LINE:
            take_turn(strip, start, moves, work.bundles + <size_t> at // LANES, at, CACHE_LINE, apart)
        if even < count:
            take_turn(strip, start, moves, work.bundles + even // LANES, even, count - even, apart)
    if plan.mesh.boundary == OPEN and plan.spill == NULL:
        for i in range(count):
            count_crossing(plan, strip.line + i, field, -lane_of(work.bundles[i // LANES].lost, i % LANES))


cdef inline void take_turn(
    const Strip *strip, long cell, const Move *moves, Bundle *bundles, long at, long count, long apart
) noexcept nogil:
    """For `count` lines from `at` on. `cell` is the first of the two new ones."""
    cdef vec made[CACHE_LINE][2 * MODES]  # by bundle
    cdef long used = (count + LANES - 1) // LANES, b
    cdef Move move
    cdef int i, q
    for i in range(2):
        move = moves[i]  # A copy can stay in registers.
        if move.source != NULL:
            for q in range(MODES):
                prefetch_far(move.ahead + at + q * apart)
                copy_row(move.source + at + q * apart, LANES,
                         move.place + MODES * at + q * LANES, MODES * LANES, count)
    if cell + 1 < strip.first:
        return
    for b in range(used):
        arriving_cells(bundles[b].travel, strip.places + cell, MODES * (at + b * LANES), made[b])
    for i in range(2):
        move = moves[i]
        if move.target != NULL:
            for q in range(MODES):
                copy_row(<double *> &made[0][i * MODES + q], 2 * MODES * LANES,
                         move.target + at + q * move.apart, LANES, count)
        else:
            for b in range(used):
                for q in range(MODES):
                    bundles[b].lost += WEIGHTS[q] * made[b][i * MODES + q]


cdef inline void copy_row(const double *source, long step, double *to, long to_step, long count) noexcept nogil:
    """One node of `count` lines. The steps are from bundle to bundle."""
    cdef long b, lanes
    if count == CACHE_LINE:
        for b in range(CACHE_LINE // LANES):
            store(to + b * to_step, load(source + b * step))
    else:
        for b in range((count + LANES - 1) // LANES):
            lanes = min(count - b * LANES, LANES)
            store_first(to + b * to_step, load_first(source + b * step, lanes), lanes)


cdef inline void arriving_cells(const Travel *travel, double **places, long at, vec *out) noexcept nogil:
    """Two new cells come from three old ones. Those are mixed if the lanes' whole cells differ."""
    cdef double **old = places - travel.wholes[0] - 1
    cdef const vec *first = <vec *> (old[0] + at)
    cdef const vec *second = <vec *> (old[1] + at)
    cdef const vec *third = <vec *> (old[2] + at)
    cdef vec mixed[3][MODES]
    cdef int kind, q
    for kind in range(1, travel.kinds):
        old = places - travel.wholes[kind] - 1
        for q in range(MODES):
            mixed[0][q] = choose(travel.lanes[kind], load(old[0] + at + q * LANES), first[q])
            mixed[1][q] = choose(travel.lanes[kind], load(old[1] + at + q * LANES), second[q])
            mixed[2][q] = choose(travel.lanes[kind], load(old[2] + at + q * LANES), third[q])
        first, second, third = mixed[0], mixed[1], mixed[2]
    if MODES <= 4:
        two_shifted_cells(first, second, third, travel.matrices, out)
    else:
        shifted_cell(first, second, travel.matrices, out)
        shifted_cell(second, third, travel.matrices, out + MODES)


cdef inline void two_shifted_cells(
    const vec *first, const vec *second, const vec *third, const vec *matrices, vec *out
) noexcept nogil:
    """As shifted_cell, with half the loads of the matrices. All the sums must fit in registers."""
    cdef vec reference = second[MODES // 2], next_reference = third[MODES // 2]
    cdef vec sums[2 * MODES]
    cdef int q
    for q in range(2 * MODES):
        sums[q] = splat(0.0)
    for q in range(MODES):
        add_column(matrices + q, first[q] - reference, second[q] - next_reference, sums)
    for q in range(MODES):
        if q != MODES // 2:
            add_column(matrices + MODES * MODES + q, second[q] - reference, third[q] - next_reference, sums)
    for q in range(MODES):
        out[q], out[MODES + q] = sums[q] + reference, sums[MODES + q] + next_reference


cdef inline void add_column(const vec *column, vec a, vec b, vec *sums) noexcept nogil:
    cdef vec entry
    cdef int p
    for p in range(MODES):
        entry = in_register(column[p * MODES])
        sums[p], sums[MODES + p] = in_register(sums[p] + entry * a), in_register(sums[MODES + p] + entry * b)
