# The characteristics that meet an open side.
#
# A substep's paths[side](tau) is how far the characteristic that is on the side at a fraction tau
# of the substep has come since its start. It is held as a polynomial in Newton's form.


cdef inline void set_point(
    const Plan *plan, Work *work, long i, const Substep *step, int side, double tau
) noexcept nogil:
    cdef int axis
    for axis in range(plan.axes):
        work.coordinates[axis][i] = step.line.place[axis]
    work.coordinates[plan.along][i] = plan.mesh.hi if side else plan.mesh.lo
    work.coordinates[plan.axes][i] = step.start + tau * step.dt


cdef int trace_paths(const Plan *plan, Work *work, long count) noexcept nogil:
    """Traces back with the classical RK4 method, whatever the scheme's own."""
    cdef long points = count * 2 * PATH_POINTS, i
    cdef double *moved = work.point_work[0]
    cdef double *gain = work.point_work[1]
    cdef double *speed = work.point_work[2]
    cdef double tau, h
    cdef int part, stage
    cdef Substep *step
    for i in range(points):
        moved[i] = gain[i] = speed[i] = 0
    for part in range(plan.trace_steps):
        for stage in range(plan.tracer.stages):
            for i in range(points):
                step = &work.steps[i // (2 * PATH_POINTS)]
                tau = PATH_TIMES[i % PATH_POINTS] / plan.trace_steps
                h = plan.tracer.time[plan.tracer.time_of[stage]]
                set_point(plan, work, i, step, i // PATH_POINTS % 2,
                          tau * (plan.trace_steps - part - h))
                work.coordinates[plan.along][i] -= moved[i] + h * tau * step.dt * speed[i]
            if sample_points(plan, work, &plan.velocity[plan.along], points, speed):
                return STOPPED
            for i in range(points):
                gain[i] += plan.tracer.weight[stage] * speed[i]
        for i in range(points):
            h = PATH_TIMES[i % PATH_POINTS] / plan.trace_steps * work.steps[i // (2 * PATH_POINTS)].dt
            moved[i] += h * gain[i]
            gain[i] = 0
    for i in range(2 * count):
        fit_path(moved + i * PATH_POINTS, plan.mesh.unit, work.steps[i // 2].paths[i % 2])
    return FINE


cdef void fit_path(const double *moved, double unit, double *path) noexcept nogil:
    cdef int order, i
    for i in range(PATH_POINTS):
        path[i] = moved[i] / unit
    for order in range(1, PATH_POINTS):
        for i in range(PATH_POINTS - 1, order - 1, -1):
            path[i] = (path[i] - path[i - 1]) / (PATH_TIMES[i] - PATH_TIMES[i - order])


cdef inline double path_at(const double *path, double tau, double *slope) noexcept nogil:
    cdef double value = path[PATH_POINTS - 1]
    cdef int i
    slope[0] = 0
    for i in range(PATH_POINTS - 2, -1, -1):
        slope[0] = slope[0] * (tau - PATH_TIMES[i]) + value
        value = value * (tau - PATH_TIMES[i]) + path[i]
    return value


cdef double time_of_crossing(const double *path, double distance, double early) noexcept nogil:
    """When, after `early`, the characteristic that starts `distance` before the side meets it."""
    cdef double late = 1, tau = early, excess, slope, following
    cdef int attempt
    for attempt in range(60):
        excess = path_at(path, tau, &slope) - distance
        if excess * distance < 0:
            early = tau
        else:
            late = tau
        following = tau - excess / slope
        if not early <= following <= late:
            following = (early + late) / 2
        if fabs(following - tau) < 1e-14:
            return following
        tau = following
    return tau


cdef int end_at_reversals(const Plan *plan, Work *work, long count) noexcept nogil:
    """Shortens each proposed substep to where the flow first turns round on a side. Otherwise what
    leaves and returns within it would never be exchanged for inflow."""
    cdef double *speeds = work.point_work[2]
    cdef double tau, scale
    cdef long slot, i
    cdef Substep *step
    if not plan.method.subcycle or plan.method.kind == RKDG:
        return FINE
    for i in range(count * 2 * PATH_POINTS):
        set_point(plan, work, i, &work.steps[i // (2 * PATH_POINTS)], i // PATH_POINTS % 2,
                  PATH_TIMES[i % PATH_POINTS])
    if sample_points(plan, work, &plan.velocity[plan.along], count * 2 * PATH_POINTS, speeds):
        return STOPPED
    for slot in range(count):
        step = &work.steps[slot]
        scale = fabs(step.dt) / plan.mesh.unit
        tau = min(first_reversal(speeds + 2 * slot * PATH_POINTS, scale),
                  first_reversal(speeds + (2 * slot + 1) * PATH_POINTS, scale))
        if tau < 1 and step.start + tau * step.dt != step.start:
            step.dt *= tau
            step.line.substeps_left += 1
    return FINE


cdef double first_reversal(const double *speeds, double scale) noexcept nogil:
    """The fraction of the substep at which the speeds at PATH_TIMES change sign, or 1. A turn
    counts only if the flow goes some way before it and after it."""
    cdef double negligible = 1e-8 / scale, before = 0, after = 0, early, late, width, middle, slope
    cdef double curve[PATH_POINTS]
    cdef int turn = 0, i
    for i in range(1, PATH_POINTS):
        early, late, width = speeds[i - 1], speeds[i], PATH_TIMES[i] - PATH_TIMES[i - 1]
        if not turn:
            before += 0.5 * width * (early + late if early * late >= 0 else early * early / (early - late))
            if fabs(before) > negligible and late * before < 0:
                turn = i
        if turn:
            after = max(after, width * (late if before < 0 else -late))
    if not after > negligible:
        return 1
    fit_path(speeds, 1, curve)
    early, late = PATH_TIMES[turn - 1], PATH_TIMES[turn]
    for i in range(30):
        middle = (early + late) / 2
        if path_at(curve, middle, &slope) * before > 0:
            early = middle
        else:
            late = middle
    return late
