# Asks a source for velocities or inflow data at scattered points.


cdef int sample_points(
    const Plan *plan, Work *work, const Source *source, long count, double *out
) noexcept nogil:
    """Samples `source` at work.coordinates, or at the nearest point inside if it has no value there."""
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
