# Finds the lines that hold only zeros, by reading the field in the order in which it lies.
# Those are never copied. In a full field, the first numbers of each line settle it.


cdef void survey_lines(const Plan *plan, double *found, long first, long count) noexcept nogil:
    """found[i] becomes zero just if line first + i is, and nothing can enter it."""
    cdef long inner = plan.inner, rows = MODES * plan.mesh.cells, run, field, i
    cdef const double *start
    for i from 0 <= i < count by LANES:
        store(found + i, splat(plan.method.fed))
    while count > 0 and not plan.method.fed:
        run = min(count, inner - first % inner) if inner > 1 else count
        for field in range(plan.fields):
            start = plan.state + (field * plan.outer + first // inner) * rows * inner + first % inner
            if inner > 1:
                survey_columns(start, inner, rows, run, found)
                continue
            for i in range(run):
                if found[i] == 0:
                    found[i] = has_values(start + i * rows, rows)
        first, count, found = first + run, count - run, found + run


cdef inline bint has_values(const double *values, long count) noexcept nogil:
    cdef long j = 0
    while j + 4 * LANES <= count:
        if any_value(either(either(load(values + j), load(values + j + LANES)),
                            either(load(values + j + 2 * LANES), load(values + j + 3 * LANES)))):
            return True
        j += 4 * LANES
    while j < count and values[j] == 0:
        j += 1
    return j < count


cdef void survey_columns(
    const double *values, long stride, long rows, long lines, double *found
) noexcept nogil:
    """Takes four rows at a time. The last four, and the last vector, overlap those before."""
    cdef long row, i, at
    cdef const double *top
    cdef vec seen
    cdef mask blank
    if lines < LANES or rows < 4:
        for row in range(rows):
            for i in range(lines):
                found[i] = found[i] != 0 or values[row * stride + i] != 0
        return
    for row from 0 <= row < rows by 4:
        top, blank = values + min(row, rows - 4) * stride, below(splat(0.0), splat(0.0))
        for i from 0 <= i < lines by LANES:
            at = min(i, lines - LANES)
            seen = either(either(load(top + at), load(top + stride + at)),
                          either(load(top + 2 * stride + at), load(top + 3 * stride + at)))
            seen = either(seen, load(found + at))
            store(found + at, seen)
            blank |= at_most(vabs(seen), splat(0.0))
            prefetch(top + 4 * stride + at)
            prefetch(top + 5 * stride + at)
            prefetch(top + 6 * stride + at)
            prefetch(top + 7 * stride + at)
        if not any_lane(blank):
            return


cdef void next_block(Plan *plan, Work *work, long *first, long *count) noexcept nogil:
    """Moves on to this thread's next lines that are not all empty. `count` is 0 at the end."""
    cdef long lines = plan.outer * plan.inner, blocks = (lines + plan.block - 1) // plan.block
    cdef long at = first[0] + count[0], end, number
    cdef bint skips = HAS_STAGES  # To look would cost a bare shift nearly as much as to move.
    while True:
        while skips and at < work.surveyed_end and work.found[at - work.surveyed] == 0:
            at += 1
        if at < work.surveyed_end:
            break
        number = claim_run(plan, blocks, survey_size(plan) // plan.block if skips else blocks, &end)
        if number >= blocks:
            count[0] = 0
            return
        at = work.surveyed = number * plan.block
        work.surveyed_end = min(end * plan.block, lines)
        if skips:
            survey_lines(plan, work.found, at, work.surveyed_end - at)
    end = min(at + plan.block, work.surveyed_end)
    while skips and work.found[end - 1 - work.surveyed] == 0:
        end -= 1
    if plan.inner > 1:  # Fewer lines than lanes would be copied one number at a time.
        end = min(max(end, at + min(LANES, plan.block)), work.surveyed_end)
    first[0], count[0] = at, end - at
