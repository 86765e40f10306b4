# The rigid shift with one line in each lane, for unlimited fields along any axis but the last.
#
# A bundle is LANES neighbouring lines, and a strip is some neighbouring bundles. A strip is streamed
# in place, a tile of cells at a time, so each number comes from memory once and goes back once. A
# cell is first sheared by the fraction of a cell that its line moves. It then waits in a short ring
# until its place, some whole cells away, has been read.
#
# A part of a line, which one MPI rank holds, is shifted as an open line. What leaves is its spill.

cdef enum:
    TILE = 4        # cells, at most
    NARROW = 128    # lines of a strip whose bundles all have matrices of their own
    PAGE = 512      # numbers. Rows this far apart compete for the same few places in the cache.

cdef struct Move:
    # What a strip does in one turn. Pointers are those of its first bundle.
    bint shears
    const double *source    # NULL for what follows the last cell
    const double *ahead
    double *sheared
    bint loses
    double cell
    double *target          # NULL if nothing is due
    long apart              # the target's nodes
    double **arriving       # [-n] is the sheared cell that n whole cells take there


cdef int shift_strips(Plan *plan, Work *work) noexcept nogil:
    cdef bint differ = plan.distance_strides[plan.axes - 1] != 0
    cdef long widest = min(plan.block, NARROW) if differ else plan.block
    cdef long in_a_slab = (plan.inner + widest - 1) // widest, number, end = 0, field, i
    cdef long width = (plan.inner + in_a_slab * 8 - 1) // (in_a_slab * 8) * 8
    cdef long size = MODES * plan.mesh.cells * plan.inner, slab, place, count, tile = 1
    cdef double *origin
    cdef double *following
    # More cells at once reuse a bundle's matrices, and fewer keep fewer rows in flight.
    while differ and tile < TILE and tile * plan.inner % PAGE != 0:
        tile *= 2
    in_a_slab = (plan.inner + width - 1) // width
    for i in range(2 * plan.block // LANES):
        work.travels[i].distance = splat(INFINITY)
    while claim(plan, plan.outer * in_a_slab, &number, &end):
        slab, place = number // in_a_slab, number % in_a_slab * width
        count, origin = min(width, plan.inner - place), plan.state + slab * size + place
        following = origin + width if place + count < plan.inner else origin - place + size
        if find_travels(plan, work, slab * plan.inner + place, count):
            return BAD_VELOCITY
        plan_ring(plan, work, (count + LANES - 1) // LANES)
        for field in range(plan.fields):
            shift_strip(plan, work, count, tile, field, origin,
                        origin + plan.outer * size if field + 1 < plan.fields else following)
            origin += plan.outer * size
        work.counters.lines += count
        work.counters.substeps += count
        work.counters.cells += count * plan.mesh.cells
        work.counters.most_substeps = 1
        if poll(plan, work, count):
            return STOPPED
    return FINE


cdef void plan_ring(const Plan *plan, Work *work, long bundles) noexcept nogil:
    """Gives each sheared cell a place. The first ones are kept to the end, for a periodic line's wrap
    or a part's spill."""
    cdef Strip *strip = &work.strip
    cdef long cells = plan.mesh.cells, least = cells, most = -cells, slot = 0, kept, room, cell, b
    cdef bint wraps = plan.mesh.boundary == PERIODIC
    cdef const Travel *travel
    for b in range(bundles):
        travel = work.bundles[b].travel
        least, most = min(least, travel.wholes[0]), max(most, travel.wholes[travel.kinds - 1])
    strip.bundles, strip.lag, strip.deferred = bundles, max(-least, 0), max(most + 1, 0) if wraps else 0
    strip.first_safe, strip.end_safe = 0 if wraps else strip.lag, cells + 1 if wraps else cells - most
    kept = strip.deferred + strip.lag
    room = kept + strip.lag + max(most, 0) + 1
    for cell in range(cells + 1):
        strip.places[cell] = strip.sheared + slot * sheared_row(plan)
        slot = slot + 1 if slot + 1 < room else kept
    for cell in range(-max(most, 0) - plan.spill_before, cells + strip.lag + plan.spill_after + 1):
        strip.sources[cell] = strip.sheared - sheared_row(plan)
        if wraps and not 0 < cell <= cells:
            strip.sources[cell] = strip.places[cell + cells if cell < 1 else cell - cells]
        elif 0 <= cell <= cells:
            strip.sources[cell] = strip.places[cell]


cdef void shift_strip(
    const Plan *plan, Work *work, long count, long tile, long field, double *origin, const double *following
) noexcept nogil:
    cdef const Strip *strip = &work.strip
    cdef long cells = plan.mesh.cells, inner = plan.inner, start, b, i, j
    cdef Move moves[TILE]
    cdef Move *move
    cdef int q
    for b in range(strip.bundles):
        work.bundles[b].lost = splat(0.0)
        for q in range(MODES):
            work.bundles[b].left[q] = splat(0.0)
            work.bundles[b].beyond[q] = load_first(
                origin + q * cells * inner + b * LANES, work.bundles[b].count * (plan.mesh.boundary == PERIODIC))
    # One more cell is sheared: what passes the end, which a periodic line joins to its first cell.
    for start from 0 <= start < cells + max(strip.lag + strip.deferred, 1) by tile:
        for i in range(tile):
            move, j = &moves[i], start + i
            move.shears, move.cell, move.sheared = j <= cells, j, strip.places[min(j, cells)]
            move.source = origin + j * inner if j < cells else NULL
            move.ahead = following + j % tile * inner if j + tile >= cells else move.source + tile * inner
            move.loses = not strip.first_safe <= j < strip.end_safe
            j, move.target, move.apart = j - strip.lag, NULL, cells * inner
            if strip.deferred <= j < cells + strip.deferred:
                j -= cells if j >= cells else 0
                move.target, move.arriving = origin + j * inner, strip.sources + j
        move_strip(plan, work, moves, tile)
    if plan.spill != NULL:
        keep_spill(plan, work, field)
    elif plan.mesh.boundary == OPEN:
        for b in range(count):
            count_crossing(plan, work.bundles.first + b, field,
                           -lane_of(work.bundles[b // LANES].lost, b % LANES))


cdef void move_strip(const Plan *plan, Work *work, const Move *moves, long count) noexcept nogil:
    cdef Bundle *bundles = work.bundles
    cdef long apart = plan.mesh.cells * plan.inner, last = work.strip.bundles - 1, b
    cdef long full = last + (bundles[last].count == LANES)
    cdef Move move = moves[0]  # A copy can stay in registers.
    if moves[count - 1].source == NULL:
        full = 0
    elif count == 1:
        for b in range(full):
            move_bundle(plan, bundles + b, b, &move, 1, apart, True)
    else:
        for b in range(full):
            move_bundle(plan, bundles + b, b, moves, count, apart, True)
    for b in range(full, last + 1):
        move_bundle(plan, bundles + b, b, moves, count, apart, False)


cdef inline void move_bundle(
    const Plan *plan, Bundle *bundle, long number, const Move *moves, long count, long apart, bint usual
) noexcept nogil:
    """A `usual` one is full, and within the line."""
    cdef const Travel *travel = bundle.travel
    cdef const Move *move
    cdef const double *part
    cdef long lanes = LANES if usual else bundle.count, at = number * LANES, i, kind
    cdef vec left[MODES]
    cdef vec own[MODES]
    cdef vec u[MODES]
    cdef vec mass, place
    cdef int q
    for q in range(MODES):
        left[q] = bundle.left[q]
    for i in range(count):
        move = moves + i
        if usual or move.shears:
            for q in range(MODES):
                if usual or move.source != NULL:
                    own[q] = load_first(move.source + at + q * apart, lanes)
                else:
                    own[q] = bundle.beyond[q]
                if at % 8 == 0:
                    prefetch_far(move.ahead + at + q * apart)
            shifted_cell(left, own, travel.matrices, u)
            store_cell(move.sheared + MODES * at, LANES, u)
            for q in range(MODES):
                left[q] = own[q]
            if move.loses:
                mass, place = splat(0.0), travel.whole + move.cell
                for q in range(MODES):
                    mass += WEIGHTS[q] * u[q]
                bundle.lost += choose(
                    below(place, splat(0.0)) | at_most(splat(plan.mesh.cells), place), mass, splat(0.0))
        if move.target != NULL:
            load_cell((move.arriving - travel.wholes[0])[0] + MODES * at, LANES, u)
            for kind in range(1, travel.kinds):
                part = (move.arriving - travel.wholes[kind])[0] + MODES * at
                for q in range(MODES):
                    u[q] = choose(travel.lanes[kind], load(part + q * LANES), u[q])
            for q in range(MODES):
                store_first(move.target + at + q * move.apart, u[q], lanes)
    for q in range(MODES):
        bundle.left[q] = left[q]


cdef void keep_spill(const Plan *plan, Work *work, long field) noexcept nogil:
    cdef long cells = plan.mesh.cells, before = plan.spill_before, inner = plan.inner, i
    cdef long apart = (before + plan.spill_after) * inner, first = work.bundles.first
    cdef double *spill = plan.spill + first % inner + (field * plan.outer + first // inner) * MODES * apart
    cdef Move move
    memset(&move, 0, sizeof(Move))
    for i in range(before + plan.spill_after):
        move.target, move.apart = spill + i * inner, apart
        move.arriving = work.strip.sources + (i - before + cells * (i >= before))
        move_strip(plan, work, &move, 1)
