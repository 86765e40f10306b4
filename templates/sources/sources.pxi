# Asks a source for velocities or inflow data, at positions that may lie outside the domain.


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


cdef int sample_points(
    const Plan *plan, Work *work, const Source *source, long count, double *out
) noexcept nogil:
    """Samples `source` at work.coordinates, under the same rule for open sides."""
    cdef double check = 0
    cdef long i
    bring_inside(plan, work, count, False)
    if source.points(source.data, <const double *const *> work.coordinates, out, count):
        return STOPPED
    for i in range(count):
        check += out[i]
    if not isfinite(check):
        bring_inside(plan, work, count, True)
        if source.points(source.data, <const double *const *> work.coordinates, out, count):
            return STOPPED
    return FINE


cdef void bring_inside(const Plan *plan, Work *work, long count, bint open_too) noexcept nogil:
    cdef double lo, hi
    cdef double *x
    cdef long axis, i
    for axis in range(plan.axes):
        lo, hi, x = plan.extent[axis].lo, plan.extent[axis].hi, work.coordinates[axis]
        if plan.extent[axis].boundary == PERIODIC:
            for i in range(count):
                x[i] -= (hi - lo) * floor((x[i] - lo) / (hi - lo))
        elif plan.extent[axis].boundary == WALL or open_too:
            for i in range(count):
                x[i] = min(max(x[i], lo), hi)


# A source written in Python has `rows` and `points` methods, which are given addresses. What they
# raise is kept in its `error`. They run with subnormals as the rest of the process has them.

cdef extern from "vectors/simd.h" nogil:
    unsigned keeping_subnormals(unsigned mode)


cdef int python_rows(const void *source, const Rows *rows) noexcept nogil:
    with gil:
        return call_python(<object> source, "rows", (
            rows.count, rows.length, rows.stride,
            <size_t> rows.lines, <size_t> rows.t, <size_t> rows.x, <size_t> rows.out,
        ))


cdef int python_points(
    const void *source, const double *const *coordinates, double *out, long count
) noexcept nogil:
    with gil:
        return call_python(<object> source, "points", (<size_t> coordinates, <size_t> out, count))


cdef int call_python(source, str method, tuple arguments) noexcept:
    cdef unsigned mode = float_mode()
    set_float_mode(keeping_subnormals(mode))
    try:
        getattr(source, method)(*arguments)
        return 0
    except BaseException as error:
        source.error = error
        return 1
    finally:
        set_float_mode(mode)


cdef Source source_of(source) except *:
    """`source` is None, a Python source, or has the addresses `rows`, `points` and `data`."""
    cdef Source result
    result.rows, result.points, result.data = NULL, NULL, NULL
    if source is None:
        return result
    if callable(source.rows):
        result.rows, result.points, result.data = python_rows, python_points, <void *> source
    else:
        result.rows = <RowFunction> <size_t> source.rows
        result.points = <PointFunction> <size_t> source.points
        result.data = <void *> <size_t> source.data
    return result
