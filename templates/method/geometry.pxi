# The moving cells of a substep, and how near they bring it to instability. All fields share them.

cdef struct Strain:
    double courant      # the largest speed relative to the mesh, weighted as the RK method does
    double stretch      # the largest change of a cell's width, or drift from its test functions
    double squeeze      # the largest loss of width: at 1, an upstream cell inverts
    bint finite


cdef inline vec drift_of(const Substep *step, long j) noexcept nogil:
    """How far a cell's centre outruns its test functions."""
    return 0.5 * (load(step.moves + j) + load(step.moves + j + 1)) - load(step.adjoint_moves + j)


cdef Strain measure_stretch(const Plan *plan, const Substep *step) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef vec zero = splat(0.0), stretch = zero, squeeze = zero, check = zero, inverse, loss, drift
    cdef bint drifts = has_own_adjoint(plan)
    cdef long j
    for j from 0 <= j < mesh.span by LANES:
        inverse = load(mesh.inverse_widths + j)
        loss = (load(step.moves + j + 1) - load(step.moves + j)) * inverse
        stretch, squeeze, check = vmax(stretch, vabs(loss)), vmax(squeeze, loss), check + loss
        if drifts:
            drift = drift_of(step, j) * inverse
            stretch, check = vmax(stretch, vabs(drift + drift)), check + drift
    return Strain(0, largest(stretch), largest(squeeze), all_finite(check))


cdef inline Strain relate_speeds_of(const Plan *plan, const Substep *step, int times) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef Strain strain = measure_stretch(plan, step)
    cdef double scale = step.dt / mesh.unit
    cdef long span = mesh.span, j
    cdef const double *moves = step.moves
    cdef const double *widths = mesh.widths
    cdef const double *inverse_widths = mesh.inverse_widths
    cdef double *at_faces = step.adjoint_moves + span  # The rest of that row is free.
    cdef double *speeds[MAX_STAGES]
    cdef double weights[MAX_STAGES]
    cdef vec courant = splat(0.0), check = courant, moved, relative, size, width
    cdef int time, q
    for time in range(times):
        speeds[time], weights[time] = step.speeds[time], plan.rk.time_weight[time]
    for j from 0 <= j < span + LANES by LANES:
        moved, size = load(moves + j), splat(0.0)
        for time in range(times):
            relative = scale * load(speeds[time] + j) - moved
            store(speeds[time] + j, relative)
            size += weights[time] * vabs(relative)
        store(at_faces + j, size)
        check += size
    # The nodes only have to show a velocity that varies within a cell, so one time will do.
    cdef const double *node_speeds = step.speeds[plan.rk.heaviest_time] + mesh.face_span
    cdef const double *node_moves = moves + mesh.face_span
    cdef double weight = plan.rk.time_weight[plan.rk.heaviest_time]
    for j from 0 <= j < span by LANES:
        size = splat(0.0)
        for q in range(MODES):
            size = vmax(size, vabs(scale * load(node_speeds + q * span + j) - load(node_moves + q * span + j)))
        size = vmax(weight * size, vmax(load(at_faces + j), load(at_faces + j + 1)))
        width = load(widths + j)
        width = clipped(width - (load(moves + j + 1) - load(moves + j)), 0.25 * width, width)
        courant = vmax(courant, choose(below(splat(0.0), load(inverse_widths + j)), size / width, splat(0.0)))
    strain.courant = largest(courant)
    strain.finite = strain.finite and all_finite(check) and isfinite(strain.courant)
    return strain


cdef Strain relate_speeds(const Plan *plan, const Substep *step) noexcept nogil:
    """Turns the faces' `speeds` into a - nu, as a distance, and measures the strain."""
    if plan.rk.times == 3:  # The usual number: the compiler unrolls this copy.
        return relate_speeds_of(plan, step, 3)
    return relate_speeds_of(plan, step, plan.rk.times)


cdef void shape_cells(const Plan *plan, const Substep *step, StageGeometry *geometry, double time) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef bint drifts = has_own_adjoint(plan)
    cdef vec back, stretch, inverse
    cdef long j
    for j from 0 <= j < mesh.span by LANES:
        back = (1 - time) * load(mesh.inverse_widths + j)
        stretch = 1.0 - back * (load(step.moves + j + 1) - load(step.moves + j))
        inverse = stretch if time == 1 else splat(1.0) / stretch
        geometry.stretch, geometry.inverse_stretch = stretch, inverse
        geometry.inverse_size = inverse * load(mesh.inverse_widths + j)
        if drifts:
            geometry.offset = -2.0 * back * drift_of(step, j)
        geometry += 1


cdef void weigh_traces(const Plan *plan, const double *speeds, StageGeometry *geometry) noexcept nogil:
    """The numerical flux. The speeds carry the sign of the step, so its dissipation does too."""
    cdef const Mesh *mesh = &plan.mesh
    cdef long last = mesh.cells, j
    cdef double from_left
    cdef vec half, damping, fastest = splat(0.0)
    if plan.method.lax_friedrichs:
        for j from 0 <= j < mesh.face_span by LANES:
            fastest = vmax(fastest, choose(at_most(<double> j + lane_numbers(), splat(last)),
                                           vabs(load(speeds + j)), fastest))
        fastest = splat(0.5 * largest(fastest))
    for j from 0 <= j < mesh.face_span by LANES:
        half = 0.5 * load(speeds + j)
        damping = vmax(vabs(half), fastest)
        geometry[j // LANES].from_left, geometry[j // LANES].from_right = half + damping, half - damping
    if mesh.boundary != PERIODIC:
        for j from 0 <= j <= last by last:
            # A moving end face follows its characteristic, and takes the trace from inside.
            from_left = max(speeds[j], 0) if plan.method.kind == RKDG else speeds[j] if j else 0
            (<double *> &geometry[j // LANES].from_left)[j % LANES] = from_left
            (<double *> &geometry[j // LANES].from_right)[j % LANES] = speeds[j] - from_left


cdef void prepare_stages(const Plan *plan, Work *work, const Substep *step) noexcept nogil:
    cdef int time
    cdef long j
    cdef vec through
    for time in range(plan.rk.times):
        shape_cells(plan, step, work.geometry[time], plan.rk.time[time])
        weigh_traces(plan, step.speeds[time], work.geometry[time])
    if plan.method.bounded:
        for j from 0 <= j < plan.mesh.face_span by LANES:
            through = splat(0.0)
            for time in range(plan.rk.times):
                through += plan.rk.time_weight[time] * load(step.speeds[time] + j)
            store(work.carrier_flux + j, through)
