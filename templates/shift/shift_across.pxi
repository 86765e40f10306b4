# The rigid shift with one line in each lane, for unlimited fields along any axis but the last.
#
# A bundle is LANES neighbouring lines, and a strip is some neighbouring bundles. A strip is streamed
# in place, a tile of cells at a time, so each number comes from memory once and goes back once. A
# cell is first sheared by the fraction of a cell that its line moves. It then waits in a short ring
# until its place, some whole cells away, has been read.
#
# A part of a line, which one MPI rank holds, is shifted as an open line. What leaves is its spill.

cdef enum:
    TILE = 8  # cells


cdef int shift_strips(Plan *plan, Work *work) noexcept nogil:
    cdef long in_a_slab = (plan.inner + plan.block - 1) // plan.block, number, end = 0, field, i
    cdef long width = (plan.inner + in_a_slab * LANES - 1) // (in_a_slab * LANES) * LANES
    cdef long size = MODES * plan.mesh.cells * plan.inner, slab, place, count
    cdef double *origin
    cdef double *following
    in_a_slab = (plan.inner + width - 1) // width
    for i in range(2 * plan.block // LANES):
        work.travels[i].distance = splat(INFINITY)
    while claim(plan, plan.outer * in_a_slab, &number, &end):
        slab, place = number // in_a_slab, number % in_a_slab * width
        count, origin = min(width, plan.inner - place), plan.state + slab * size + place
        following = origin + width if place + count < plan.inner else origin - place + size
        if find_travels(plan, work, slab * plan.inner + place, count):
            return BAD_VELOCITY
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


cdef void shift_strip(
    const Plan *plan, Work *work, long count, long field, double *origin, const double *following
) noexcept nogil:
    cdef long cells = plan.mesh.cells, bundles = (count + LANES - 1) // LANES, start, end, b
    cdef Prefetcher prefetcher = Prefetcher(origin + TILE * plan.inner, following, 0, bundles * LANES, cells - TILE)
    if cells <= TILE:
        prefetcher.row = following
    for start from 0 <= start < cells by TILE:
        end = min(start + TILE, cells)
        for b in range(bundles):
            shift_tile(plan, &work.bundles[b], origin + b * LANES, start, end, &prefetcher)
    if plan.spill != NULL:
        for b in range(bundles):
            keep_spill(plan, &work.bundles[b], field)
    elif plan.mesh.boundary == OPEN:
        for b in range(count):
            count_crossing(plan, work.bundles.first + b, field,
                           -lane_of(work.bundles[b // LANES].lost, b % LANES))


cdef inline void shift_tile(
    const Plan *plan, Bundle *bundle, double *values, long start, long end, Prefetcher *scouting
) noexcept nogil:
    cdef long cells = plan.mesh.cells, inner = plan.inner, count = bundle.count, j
    cdef bint wraps = plan.mesh.boundary == PERIODIC
    cdef const Travel *travel = bundle.travel
    cdef Prefetcher prefetcher = scouting[0]
    cdef vec left[MODES]
    cdef vec own[MODES]
    cdef int q
    if start == 0:
        bundle.lost = splat(0.0)
        for q in range(MODES):
            bundle.left[q] = splat(0.0)
            bundle.beyond[q] = load_first(values + q * cells * inner, count if wraps else 0)
    for q in range(MODES):
        left[q] = bundle.left[q]
    for j in range(start, end):
        for q in range(MODES):
            own[q] = load_first(values + (q * cells + j) * inner, count)
            prefetch_far(prefetcher.row + prefetcher.line + q * cells * inner)
        prefetcher.line += LANES
        if prefetcher.line == prefetcher.lines:
            prefetcher.line, prefetcher.rows_left = 0, prefetcher.rows_left - 1
            prefetcher.row = prefetcher.row + inner if prefetcher.rows_left else prefetcher.following
        shear(bundle, cells, j, left, own)
        if j - travel.lag >= travel.deferred:
            put_back(bundle, cells, wraps, j - travel.lag, values + (j - travel.lag) * inner, cells * inner, count)
        for q in range(MODES):
            left[q] = own[q]
    for q in range(MODES):
        bundle.left[q] = left[q]
    scouting[0] = prefetcher
    if end == cells:
        finish_bundle(plan, bundle, values)


cdef void finish_bundle(const Plan *plan, Bundle *bundle, double *values) noexcept nogil:
    """Shears one more cell: what passes the end, which a periodic line joins to its first cell."""
    cdef long cells = plan.mesh.cells, deferred = bundle.travel.deferred, i, j
    cdef long unwritten = max(cells - bundle.travel.lag, deferred)
    shear(bundle, cells, cells, bundle.left, bundle.beyond)
    for i in range(unwritten, cells + deferred):
        j = i if i < cells else i - cells
        put_back(bundle, cells, plan.mesh.boundary == PERIODIC, j, values + j * plan.inner,
                 cells * plan.inner, bundle.count)


cdef void keep_spill(const Plan *plan, const Bundle *bundle, long field) noexcept nogil:
    cdef long cells = plan.mesh.cells, before = plan.spill_before, inner = plan.inner, i
    cdef long apart = (before + plan.spill_after) * inner
    cdef double *spill = plan.spill + bundle.first % inner + (
        field * plan.outer + bundle.first // inner) * MODES * apart
    for i in range(before + plan.spill_after):
        put_back(bundle, cells, False, i - before + cells * (i >= before), spill + i * inner, apart,
                 bundle.count)


cdef inline double *sheared_cell(const Bundle *bundle, long cell) noexcept nogil:
    """The first cells are kept to the end, for a periodic line's wrap or a part's spill."""
    cdef long kept = bundle.travel.kept
    return bundle.sheared + (cell if cell < kept else kept + (cell & bundle.travel.ring)) * MODES * LANES


cdef inline void shear(Bundle *bundle, long cells, long j, const vec *left, const vec *own) noexcept nogil:
    cdef const Travel *travel = bundle.travel
    cdef vec moved[MODES]
    cdef vec mass = splat(0.0), place
    cdef int q
    shifted_cell(left, own, travel.matrices, moved)
    store_cell(sheared_cell(bundle, j), LANES, moved)
    if not travel.first_safe <= j < travel.end_safe:
        for q in range(MODES):
            mass += WEIGHTS[q] * moved[q]
        place = travel.whole + <double> j
        bundle.lost += choose(below(place, splat(0.0)) | at_most(splat(cells), place), mass, splat(0.0))


cdef inline const double *source_cell(const Bundle *bundle, long cells, bint wraps, long cell) noexcept nogil:
    if 0 < cell <= cells or (cell == 0 and not wraps):
        return sheared_cell(bundle, cell)
    return sheared_cell(bundle, (cell + cells if cell < 1 else cell - cells) if wraps else -1)


cdef inline void put_back(
    const Bundle *bundle, long cells, bint wraps, long j, double *to, long apart, long count
) noexcept nogil:
    """Writes what has moved to cell j."""
    cdef const Travel *travel = bundle.travel
    cdef const double *source = source_cell(bundle, cells, wraps, j - travel.wholes[0])
    cdef vec u[MODES]
    cdef int kind, q
    load_cell(source, LANES, u)
    for kind in range(1, travel.kinds):
        source = source_cell(bundle, cells, wraps, j - travel.wholes[kind])
        for q in range(MODES):
            u[q] = choose(travel.lanes[kind], load(source + q * LANES), u[q])
    for q in range(MODES):
        store_first(to + q * apart, u[q], count)
