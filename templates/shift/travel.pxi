# How far each line moves in a rigid shift, and the matrices that move it by a fraction of a cell.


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


cdef inline vec split_distance(const Mesh *mesh, vec distance, vec *chebyshev) noexcept nogil:
    """Returns the whole cells, and fills in the terms that SHIFT_SERIES needs of the fraction."""
    cdef double cells = mesh.cells
    cdef vec whole
    cdef int n
    distance = distance / splat(mesh.unit)
    whole = vfloor(distance)
    chebyshev[0], chebyshev[1] = splat(1.0), 2.0 * (distance - whole) - 1.0
    for n in range(2, SHIFT_TERMS):
        chebyshev[n] = 2.0 * chebyshev[n // 2] * chebyshev[n - n // 2] - chebyshev[n % 2]
    if mesh.boundary == PERIODIC:
        return clipped(whole - cells * vfloor(whole * (1 / cells) + 0.5), splat(1 - cells), splat(cells - 1))
    return clipped(whole, splat(-cells - 1), splat(cells))


cdef inline long plan_line_travel(const Mesh *mesh, double distance, double *entries) noexcept nogil:
    """Returns one line's whole cells, and fills in a row of the series' entries."""
    cdef vec chebyshev[SHIFT_TERMS]
    cdef vec whole = split_distance(mesh, splat(distance), chebyshev), total
    cdef int n, i
    for i from 0 <= i < SHIFT_ENTRIES by LANES:
        total = load(SHIFT_SERIES + i)
        for n in range(1, SHIFT_TERMS):
            total += chebyshev[n] * load(SHIFT_SERIES + n * SHIFT_ENTRIES + i)
        store(entries + i, total)
    return <long> lane_of(whole, 0)


cdef void plan_bundle_travel(const Mesh *mesh, vec distance, Travel *travel) noexcept nogil:
    cdef vec chebyshev[SHIFT_TERMS]
    cdef vec whole = split_distance(mesh, distance, chebyshev), total
    cdef int n, i
    for i in range(2 * MODES * MODES):
        total = splat(SHIFT_SERIES[i])
        for n in range(1, SHIFT_TERMS):
            total += chebyshev[n] * SHIFT_SERIES[n * SHIFT_ENTRIES + i]
        travel.matrices[i] = total
    travel.distance, travel.whole, travel.kinds, total = distance, whole, 0, splat(-INFINITY)
    while any_lane(below(total, whole)):  # From the fewest cells to the most.
        total = -splat(largest(choose(below(total, whole), -whole, splat(-INFINITY))))
        travel.wholes[travel.kinds] = <long> lane_of(total, 0)
        travel.lanes[travel.kinds] = at_most(total, whole) & at_most(whole, total)
        travel.kinds += 1


cdef int find_travels(const Plan *plan, Work *work, long first, long count) noexcept nogil:
    """Sets up a strip's bundles. Empty lanes take the last line's distance."""
    cdef long index[MAX_AXES]
    cdef long last = plan.axes - 1, b, lanes, i
    cdef const char *at = find_distance(plan, index, first)
    cdef vec distance = splat(0.0)
    work.strip.line, work.strips = first, work.strips + 1
    for b in range((count + LANES - 1) // LANES):
        lanes = min(LANES, count - b * LANES)
        if lanes == LANES and index[last] + LANES <= plan.shape[last] and (
                plan.distance_strides[last] == 0 or plan.distance_strides[last] == sizeof(double)):
            distance = load(<const double *> at) if plan.distance_strides[last] else splat((<const double *> at)[0])
            index[last] += LANES - 1
            at = next_distance(plan, index, at + (LANES - 1) * plan.distance_strides[last])
        else:
            for i in range(lanes):
                distance = choose(below(lane_numbers(), splat(i)), distance, splat((<const double *> at)[0]))
                at = next_distance(plan, index, at)
        for i in range(0 if all_finite(distance) else LANES):
            if not isfinite(lane_of(distance, i)):
                work.lines.number, work.lines.t = first + b * LANES + i, plan.start
                return fail(work, BAD_VELOCITY, work.lines)
        work.bundles[b].travel = recent_travel(plan, work, distance)
    return FINE


cdef inline Travel *recent_travel(const Plan *plan, Work *work, vec distance) noexcept nogil:
    """In phase space few distances differ, and they come round in order. Once there is no more room, a
    new one takes the place of the one that has gone unused the longest."""
    cdef long known = work.known_travels, i = work.latest_travel, oldest = i, tried
    for tried in range(known):
        if not any_lane(below(distance, work.travels[i].distance) | below(work.travels[i].distance, distance)):
            break
        if work.travels[i].last_used < work.travels[oldest].last_used:
            oldest = i
        i = i + 1 if i + 1 < known else 0
    else:
        i = known if known < 2 * plan.block // LANES else oldest
        work.known_travels = max(known, i + 1)
        plan_bundle_travel(&plan.mesh, distance, &work.travels[i])
    work.latest_travel, work.travels[i].last_used = i, work.strips
    return &work.travels[i]
