# Asks a source for velocities or inflow data, at positions that may lie outside the domain.


cdef int call_rows(
    const Plan *plan, Work *work, const Source *source, long count, long length, double *out,
    bint on_fixed_mesh,
) noexcept nogil:
    cdef Rows rows
    rows.count, rows.length, rows.stride = count, length, plan.mesh.row
    rows.lines, rows.t, rows.x, rows.out = work.places, work.times, work.positions, out
    rows.memo = work.memo if on_fixed_mesh else NULL
    if on_fixed_mesh and count == 1:
        rows.x = plan.mesh.points
    return source.rows(source.data, &rows)


cdef int sample_rows(
    const Plan *plan, Work *work, const Source *source, long count, double time,
    const double *points, long length, const double *back, double factor, bint per_time,
    double *out,
) noexcept nogil:
    """Samples `source` for `count` substeps, at a fraction `time` of each and at the positions
    points - factor * back. `back` holds distances, or velocities if `per_time` is set."""
    cdef const Mesh *mesh = &plan.mesh
    cdef double lo = mesh.lo, period = mesh.hi - mesh.lo, inverse = 1 / period, scale
    cdef long slot, i, row = mesh.row
    cdef double *positions
    cdef const double *distances
    cdef vec x, check = splat(0.0)
    cdef bint fixed = factor == 0 and length == row
    for slot in range(count):
        work.times[slot] = work.steps[slot].start + time * work.steps[slot].dt
        scale = factor * (work.steps[slot].dt if per_time else mesh.unit)
        positions, distances = work.positions + slot * row, back + slot * row
        if factor == 0:
            if count > 1 or not fixed:
                copy_vectors(points, positions, length)
        elif mesh.boundary == PERIODIC:
            for i from 0 <= i < length by LANES:
                x = load(points + i) - scale * load(distances + i)
                store(positions + i, x - period * vfloor((x - lo) * inverse))
        else:
            for i from 0 <= i < length by LANES:
                store(positions + i, load(points + i) - scale * load(distances + i))
    if mesh.boundary == WALL and factor != 0:
        clamp_rows(plan, work, count, length)
    if call_rows(plan, work, source, count, length, out, fixed):
        return STOPPED
    if mesh.boundary == OPEN and factor != 0:
        # Past an open side the velocity continues by its own formula, if that has a value there.
        for slot in range(count):
            for i from 0 <= i < length by LANES:
                check += load(out + slot * row + i)
        if not all_finite(check):
            clamp_rows(plan, work, count, length)
            if call_rows(plan, work, source, count, length, out, False):
                return STOPPED
    return FINE


cdef void clamp_rows(const Plan *plan, Work *work, long count, long length) noexcept nogil:
    cdef vec lo = splat(plan.mesh.lo), hi = splat(plan.mesh.hi)
    cdef long slot, i
    cdef double *positions
    for slot in range(count):
        positions = work.positions + slot * plan.mesh.row
        for i from 0 <= i < length by LANES:
            store(positions + i, clipped(load(positions + i), lo, hi))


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
