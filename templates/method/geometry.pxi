# The moving cells of a substep, and how near they bring it to instability. All fields share them.

cdef struct Strain:
    double courant      # the largest speed relative to the mesh, weighted as the RK method does
    double stretch      # the largest change of a cell's width, or drift from its test functions
    double squeeze      # the largest loss of width: at 1, an upstream cell inverts
    bint finite


cdef inline void relate_faces(const Plan *plan, const Substep *step, int times, double *sizes) noexcept nogil:
    """Fills the faces' `speeds` with a - nu, as a distance, and `sizes` with their weighted mean."""
    cdef const Cover *window = step.line.window
    cdef double scale = step.dt / plan.mesh.unit
    cdef vec moved, relative, size
    cdef long i, j
    cdef int time
    for i in range(window.face_count):
        j = window.faces[i]
        moved, size = load(step.moves + j), splat(0.0)
        for time in range(times):
            relative = scale * load(step.samples[time] + i * LANES) - moved
            store(step.speeds[time] + j, relative)
            size += plan.rk.time_weight[time] * vabs(relative)
        store(sizes + j, size)


cdef Strain measure_strain(const Plan *plan, Work *work, const Substep *step) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef const Cover *window = step.line.window
    cdef const double *moves = step.moves
    cdef double *at_faces = work.spare[0]
    # The nodes only have to show a velocity that varies within a cell, so one time will do.
    cdef const double *nodes = step.samples[plan.rk.heaviest_time] + window.face_count * LANES
    cdef double weight = plan.rk.time_weight[plan.rk.heaviest_time], scale = step.dt / mesh.unit
    cdef vec zero = splat(0.0), courant = zero, stretch = zero, squeeze = zero, check = zero
    cdef vec inverse, left, spread, loss, drift, size, faces
    cdef bint drifts = has_own_adjoint(plan), staged = not is_traced(plan)
    cdef long i, j
    cdef double damping = 0
    cdef int q, time
    if staged and plan.rk.times == 3:  # The usual number: the compiler unrolls this copy.
        relate_faces(plan, step, 3, at_faces)
    elif staged:
        relate_faces(plan, step, plan.rk.times, at_faces)
    # Lax-Friedrichs damps every cell by the line's top speed, however narrow and calm it is.
    for time in range(plan.rk.times if staged and damps_evenly(plan) else 0):
        damping += plan.rk.time_weight[time] * 2 * least_damping(plan, step.speeds[time])
    for i in range(window.count):
        j = window.vectors[i]
        inverse, left = load(mesh.inverse_widths + j), load(moves + j)
        spread = load(moves + j + 1) - left
        loss = spread * inverse
        stretch, squeeze, check = vmax(stretch, vabs(loss)), vmax(squeeze, loss), check + loss
        if drifts:
            drift = (left + 0.5 * spread - load(step.adjoint_moves + j)) * inverse
            stretch, check = vmax(stretch, vabs(drift + drift)), check + drift
        if staged:
            size = zero
            for q in range(MODES):
                size = vmax(size, vabs(scale * load(nodes + q * LANES) - (left + (1 + NODES[q]) / 2 * spread)))
            faces, nodes = load(at_faces + j + 1), nodes + MODES * LANES
            check += size + (faces + load(at_faces + j))
            size = vmax(weight * size, vmax(load(at_faces + j), faces))
            if damps_evenly(plan):
                size = vmax(size, splat(damping))
            courant = vmax(courant, size * inverse / clipped(1.0 - loss, splat(0.25), splat(1.0)))
    return Strain(largest(courant), largest(stretch), largest(squeeze), all_finite(check))


cdef inline void shape_cells(
    const Plan *plan, Work *work, const Substep *step, int time, bint slides, bint at_end
) noexcept nogil:
    """Fills work.geometry[time]. The nodes' samples become distances relative to the test functions,
    over the cell's size.

    The speeds carry the sign of the step, so the numerical flux's dissipation does too."""
    cdef const Cover *window = step.line.window
    cdef const long *vectors = window.vectors
    cdef const double *moves = step.moves
    cdef const double *speeds = step.speeds[time]
    cdef const double *inverse_widths = plan.mesh.inverse_widths
    cdef double *nodes = step.samples[time] + window.face_count * LANES
    cdef StageGeometry *geometry = work.geometry[time]
    cdef bint drifts = has_own_adjoint(plan), staged = not is_traced(plan)
    cdef double scale = step.dt / plan.mesh.unit, before = 1 - plan.rk.time[time]
    cdef vec one = splat(1.0), fastest = splat(least_damping(plan, speeds))
    cdef vec left, spread, centre, stretch, inverse, speed, share, size
    cdef long count = window.count, i, j
    cdef int q
    for i in range(count):
        j = vectors[i]
        left, share, speed = load(moves + j), load(inverse_widths + j), load(speeds + j)
        spread = load(moves + j + 1) - left
        centre, stretch = left + 0.5 * spread, one if at_end else 1.0 - before * share * spread
        inverse = one if at_end else one / stretch
        geometry.inverse_size = size = share if at_end else inverse * share
        geometry.stretch, geometry.inverse_stretch = stretch if slides else one, inverse if slides else one
        if is_bounded(plan):
            geometry.width = stretch
        if drifts:
            geometry.offset = -2.0 * before * share * (centre - load(step.adjoint_moves + j))
            centre = load(step.adjoint_moves + j)
        centre, spread, size = size * centre, size * spread, size * scale
        for q in range(MODES):
            if staged:
                store(nodes + q * LANES,
                      size * load(nodes + q * LANES) - (centre if slides else centre + NODES[q] / 2 * spread))
        if damps_evenly(plan):
            geometry.from_left, geometry.from_right = 0.5 * speed + fastest, 0.5 * speed - fastest
        else:
            geometry.from_left, geometry.from_right = vmax(splat(0.0), speed), vmin(splat(0.0), speed)
        geometry, nodes = geometry + 1, nodes + MODES * LANES


cdef void shape_stage(const Plan *plan, Work *work, const Substep *step, int time) noexcept nogil:
    if plan.method.kind != GEL:
        shape_cells(plan, work, step, time, False, False)
    elif plan.rk.time[time] == 1:
        shape_cells(plan, work, step, time, True, True)
    else:
        shape_cells(plan, work, step, time, True, False)


cdef double least_damping(const Plan *plan, const double *speeds) noexcept nogil:
    """Lax and Friedrichs's flux takes it from the whole line."""
    cdef double fastest = 0
    cdef long j
    for j in range(plan.mesh.cells + 1 if damps_evenly(plan) else 0):
        fastest = max(fastest, fabs(speeds[j]))
    return fastest / 2


cdef void weigh_ends(const Plan *plan, Work *work, const Substep *step, int time) noexcept nogil:
    """A moving end face follows its characteristic, and takes the trace from inside."""
    cdef const Cover *window = step.line.window
    cdef double first = step.speeds[time][0], last = step.speeds[time][plan.mesh.cells]
    cdef double *weights = work.last_weights[time]
    cdef bint fixed = plan.method.kind == RKDG
    weights[0] = weights[1] = 0
    if window.has_first:
        (<double *> &work.geometry[time].from_left)[0] = max(first, 0) if fixed else 0
        (<double *> &work.geometry[time].from_right)[0] = min(first, 0) if fixed else first
    if window.has_last:
        weights[0], weights[1] = max(last, 0) if fixed else last, min(last, 0) if fixed else 0


cdef void prepare_stages(const Plan *plan, Work *work, const Substep *step) noexcept nogil:
    cdef const Cover *window = step.line.window
    cdef int time
    cdef long i
    cdef vec through
    for time in range(plan.rk.times):
        for i in range(window.cut_count):
            step.speeds[time][window.cuts[i].face] = 0
        shape_stage(plan, work, step, time)
        if plan.mesh.boundary != PERIODIC:
            weigh_ends(plan, work, step, time)
    for i in range(window.face_count if is_bounded(plan) else 0):
        through = splat(0.0)
        for time in range(plan.rk.times):
            through += plan.rk.time_weight[time] * load(step.speeds[time] + window.faces[i])
        store(work.carrier_flux + window.faces[i], through)
