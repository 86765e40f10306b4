# The rigid shift with one line in each lane, for unlimited fields of many short lines. Neighbouring
# lines are read where they lie, and no lane is left empty by a short line.
#
# A bundle is LANES lines. They are first shifted by their fractions of a cell, into work.sheared,
# and then written back, each by its own number of whole cells.

cdef struct Bundle:
    long first, count   # of its lines
    double *origin
    double *following   # the next bundle's origin

cdef struct Travel:
    vec distance
    vec matrices[2 * MODES * MODES]
    int kinds           # of lanes, by their whole cells
    long whole[LANES]
    mask lanes[LANES]


cdef int shift_bundles(Plan *plan, Work *work) noexcept nogil:
    cdef long rows = MODES * plan.mesh.cells, share = max(4096 // rows, 1), first, number, field
    cdef long across = plan.inner if plan.inner > 1 else plan.outer
    cdef long total = plan.outer * plan.inner // across * ((across + LANES - 1) // LANES)
    cdef Bundle bundle, following
    cdef Travel travel
    travel.distance = splat(INFINITY)
    while True:
        first = fetch_and_add(&plan.next_block, 1) * share
        if first >= total:
            return FINE
        following = find_bundle(plan, first, across)
        for number in range(first, min(first + share, total)):
            bundle, following = following, find_bundle(plan, min(number + 1, total - 1), across)
            bundle.following = following.origin
            if plan_travel(plan, work, &bundle, &travel):
                return BAD_VELOCITY
            for field in range(plan.fields):
                shift_bundle(plan, work, &bundle, field, &travel)
            work.tally.lines += bundle.count
            work.tally.substeps += bundle.count
        work.tally.most_substeps = 1
        if poll(plan, work, share * LANES):
            return STOPPED


cdef inline Bundle find_bundle(const Plan *plan, long number, long across) noexcept nogil:
    cdef long in_a_slab = (across + LANES - 1) // LANES, rows = MODES * plan.mesh.cells
    cdef long slab = number // in_a_slab, line = (number - slab * in_a_slab) * LANES
    cdef long offset = slab * rows * across + line if plan.inner > 1 else line * rows
    return Bundle(slab * across + line, min(LANES, across - line), plan.state + offset, NULL)


cdef inline int plan_travel(
    const Plan *plan, Work *work, const Bundle *bundle, Travel *travel
) noexcept nogil:
    cdef long index[MAX_AXES]
    cdef const char *at = find_distance(plan, index, bundle.first)
    cdef double cells = plan.mesh.cells
    cdef vec chebyshev[SHIFT_TERMS]
    cdef vec distance = splat(0.0), whole, total
    cdef int lane, n, i
    for lane in range(LANES):
        distance = choose(below(lane_numbers(), splat(lane)), distance, splat((<const double *> at)[0]))
        if not isfinite((<const double *> at)[0]):
            work.lines.number, work.lines.t = bundle.first + lane, plan.start
            return fail(work, BAD_VELOCITY, work.lines)
        if lane + 1 < bundle.count:
            at = next_distance(plan, index, at)
    if not any_lane(below(distance, travel.distance) | below(travel.distance, distance)):
        return FINE
    travel.distance, distance = distance, distance / splat(plan.mesh.unit)
    whole = vfloor(distance)
    chebyshev[0], chebyshev[1] = splat(1.0), 2.0 * (distance - whole) - 1.0
    for n in range(2, SHIFT_TERMS):
        chebyshev[n] = 2.0 * chebyshev[n // 2] * chebyshev[n - n // 2] - chebyshev[n % 2]
    for i in range(2 * MODES * MODES):
        total = splat(SHIFT_SERIES[i])
        for n in range(1, SHIFT_TERMS):
            total += chebyshev[n] * SHIFT_SERIES[n * SHIFT_ENTRIES + i]
        travel.matrices[i] = total
    if plan.mesh.boundary == PERIODIC:
        whole -= cells * vfloor(whole * (1 / cells) + 0.5)
    whole = clipped(whole, splat(-cells - (plan.mesh.boundary == OPEN)), splat(cells))
    travel.kinds, total = 0, splat(-INFINITY)
    while any_lane(below(total, whole)):  # From the fewest cells to the most.
        total = -splat(largest(choose(below(total, whole), -whole, splat(-INFINITY))))
        travel.whole[travel.kinds] = <long> lane_of(total, 0)
        travel.lanes[travel.kinds] = at_most(total, whole) & at_most(whole, total)
        travel.kinds += 1
    return FINE


cdef inline void shift_bundle(
    const Plan *plan, Work *work, const Bundle *bundle, long field, const Travel *travel
) noexcept nogil:
    cdef long rows = MODES * plan.mesh.cells, offset = field * plan.outer * plan.inner * rows
    cdef long apart = plan.inner if plan.inner > 1 else LANES
    cdef bint in_place = plan.inner > 1 and bundle.count == LANES
    cdef double *values = bundle.origin + offset if in_place else work.columns
    cdef double *ahead = bundle.following + offset
    if not in_place:
        move_bundle(plan, work, bundle.origin + offset, bundle.count, True)
    shear(&plan.mesh, values, apart if in_place else LANES, ahead, apart, travel, work.sheared)
    put_back(&plan.mesh, work.sheared, travel, values, apart if in_place else LANES)
    if not in_place:
        move_bundle(plan, work, bundle.origin + offset, bundle.count, False)
    if plan.mesh.boundary == OPEN:
        count_lost_cells(plan, work.sheared, bundle, field, travel)


cdef void move_bundle(const Plan *plan, Work *work, double *state, long count, bint inward) noexcept nogil:
    """For lines along the last axis, and for a bundle with empty lanes."""
    cdef long rows = MODES * plan.mesh.cells, row, lane
    if plan.inner == 1:
        move_columns(work.columns, LANES, state, rows, rows, count, not inward)
        return
    for row in range(rows):
        move_row(state + row * plan.inner, work.columns + row * LANES, count, inward)


cdef inline void shear(
    const Mesh *mesh, const double *values, long apart, const double *ahead, long ahead_apart,
    const Travel *travel, double *sheared,
) noexcept nogil:
    """On an open axis, this fills one more cell than the line has."""
    cdef long cells = mesh.cells, j
    cdef vec left[MODES]
    cdef vec own[MODES]
    cdef vec moved[MODES]
    cdef int q
    for q in range(MODES):
        left[q] = splat(0.0)
    if mesh.boundary == PERIODIC:
        load_cell(values + (cells - 1) * apart, cells * apart, left)
    for j in range(cells + (mesh.boundary == OPEN)):
        for q in range(MODES):
            prefetch_far(ahead + (q * cells + j) * ahead_apart)
            own[q] = load(values + (q * cells + j) * apart) if j < cells else splat(0.0)
        shifted_cell(left, own, travel.matrices, moved)
        store_cell(sheared + j * MODES * LANES, LANES, moved)
        for q in range(MODES):
            left[q] = own[q]


cdef inline void put_back(
    const Mesh *mesh, double *sheared, const Travel *travel, double *values, long apart
) noexcept nogil:
    """`sheared` has room for a line on both sides. On an open axis, that holds zeros."""
    cdef long cells = mesh.cells, size = MODES * LANES, j
    cdef const double *sources[LANES]
    cdef vec u[MODES]
    cdef int kind, q
    if mesh.boundary == PERIODIC:
        j = travel.whole[travel.kinds - 1]
        copy_vectors(sheared + (cells - j) * size, sheared - j * size, j * size)
        copy_vectors(sheared, sheared + cells * size, -travel.whole[0] * size)
    for kind in range(travel.kinds):
        sources[kind] = sheared - travel.whole[kind] * size
    for j in range(cells):
        load_cell(sources[0] + j * size, LANES, u)
        for kind in range(1, travel.kinds):
            for q in range(MODES):
                u[q] = choose(travel.lanes[kind], load(sources[kind] + j * size + q * LANES), u[q])
        store_cell(values + j * apart, cells * apart, u)


cdef inline void count_lost_cells(
    const Plan *plan, const double *sheared, const Bundle *bundle, long field, const Travel *travel
) noexcept nogil:
    cdef long cells = plan.mesh.cells, whole, j
    cdef vec lost = splat(0.0), mass
    cdef int kind, q
    for kind in range(travel.kinds):
        whole, mass = travel.whole[kind], splat(0.0)
        for j in range(cells - whole if whole >= 0 else 0, cells + 1 if whole >= 0 else -whole):
            for q in range(MODES):
                mass += WEIGHTS[q] * load(sheared + (j * MODES + q) * LANES)
        lost = choose(travel.lanes[kind], mass, lost)
    for j in range(bundle.count):
        count_crossing(plan, bundle.first + j, field, -lane_of(lost, j))
