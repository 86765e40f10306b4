# Asks a source for rows of velocities, at positions that may lie outside the domain.


cdef inline vec inside(const Mesh *mesh, vec x) noexcept nogil:
    """Where to sample. Past an open side the velocity continues by its own formula."""
    if mesh.boundary == PERIODIC:
        return x - (mesh.hi - mesh.lo) * vfloor((x - mesh.lo) * mesh.inverse_length)
    return clipped(x, splat(mesh.lo), splat(mesh.hi)) if mesh.boundary == WALL else x


cdef int sample_rows(
    const Plan *plan, Work *work, const Source *source, long count, double time, double *out,
    bint fixed,
) noexcept nogil:
    """Samples `source` for `count` substeps, at a fraction `time` of each and at its `length` of
    work.positions. If `fixed`, a whole row stands for the mesh's own points.

    A source may round differently on a longer row, so only rows of one length share a call."""
    cdef long row = plan.mesh.row, first = 0, end, length, slot
    for slot in range(count):
        work.times[slot] = work.steps[slot].start + time * work.steps[slot].dt
    if plan.method.one_call:
        pad_rows(plan, work, count)
    while first < count:
        length, end = work.steps[first].length, first + 1
        while end < count and work.steps[end].length == length:
            end += 1
        if length and call_rows(plan, work, source, first, end, out, fixed and length == row):
            return STOPPED
        if is_open(plan) and not fixed and redo_outside(plan, work, source, first, end, out):
            return STOPPED
        first = end
    return FINE


cdef inline int call_rows(
    const Plan *plan, Work *work, const Source *source, long first, long end, double *out, bint fixed
) noexcept nogil:
    cdef Rows rows
    rows.count, rows.length, rows.stride = end - first, work.steps[first].length, plan.mesh.row
    rows.lines, rows.t = work.places + first * MAX_AXES, work.times + first
    rows.x = work.fixed_positions if fixed else work.positions + first * plan.mesh.row
    rows.out, rows.memo = out + first * plan.mesh.row, work.memo if fixed else NULL
    return source.rows(source.data, &rows)


cdef void pad_rows(const Plan *plan, Work *work, long count) noexcept nogil:
    """Makes all rows as long as the longest, by repeating a position."""
    cdef long longest = 0, slot, i
    cdef double *row
    for slot in range(count):
        longest = max(longest, work.steps[slot].length)
    for slot in range(count):
        row = work.positions + slot * plan.mesh.row
        for i from work.steps[slot].length <= i < longest by LANES:
            store(row + i, splat(row[0] if work.steps[slot].length else plan.mesh.lo))
        work.steps[slot].length = longest


cdef int redo_outside(
    const Plan *plan, Work *work, const Source *source, long first, long end, double *out
) noexcept nogil:
    """Where a formula has no value past an open side, its row is sampled at the side instead."""
    cdef long row = plan.mesh.row, length = work.steps[first].length, slot, i
    cdef bint again = False
    cdef vec check
    for slot in range(first, end):
        check = splat(0.0)
        for i from slot * row <= i < slot * row + length by LANES:
            check += load(out + i)
        if not all_finite(check):
            again = True
            for i from slot * row <= i < slot * row + length by LANES:
                store(work.positions + i,
                      clipped(load(work.positions + i), splat(plan.mesh.lo), splat(plan.mesh.hi)))
    return again and call_rows(plan, work, source, first, end, out, False)
