# The Runge-Kutta stages on the moving cells. Their unknowns are the integrals of u against the
# test functions, the paper's A_j(t) U_j(t), with powers for a basis.

cdef enum:
    QUARTER = (MODES + 3) // 4


cdef inline void to_local(const StageGeometry *geometry, vec factor, vec *u, bint drifts) noexcept nogil:
    """A factor times the inverse of T. With the cell's inverse size, that is the inverse of A_j(t):
    from the unknowns to the means of u y^m on the moving cell."""
    if drifts:
        shifted(u, -geometry.offset, u)
    scaled(u, factor, geometry.inverse_stretch, u)


cdef inline void from_local(const StageGeometry *geometry, vec factor, vec *u, bint drifts) noexcept nogil:
    """A factor times T: from integrals against y^m to those against the test functions."""
    scaled(u, factor, geometry.stretch, u)
    if drifts:
        shifted(u, geometry.offset, u)


cdef inline double *stage_of(const Plan *plan, Work *work, long field, int stage) noexcept nogil:
    cdef long size = MODES * plan.mesh.span
    if stage == 0:
        return work.upstream + field * size
    return work.stages + ((field if plan.method.every_stage else 0) * plan.rk.stages + stage - 1) * size


cdef inline void stage_pass(
    const Plan *plan, Work *work, const Substep *step, long field, int stage, bint makes, bint samples
) noexcept nogil:
    """If it `makes`, forms this stage from the rates of the one before. If it `samples`, finds this
    stage's own: each face's flux and each cell's volume terms, packed. Doing both at once keeps
    the cell in registers. The stage that ends the substep goes into the line, as modes."""
    cdef const Cover *window = step.line.window
    cdef const long *vectors = window.vectors
    cdef int before = max(stage - 1, 0), time = plan.rk.time_of[stage if samples else 0], m, n
    cdef long span = plan.mesh.span, count = window.count, i, j = 0
    cdef const StageGeometry *earlier = work.geometry[plan.rk.time_of[before]]
    cdef const StageGeometry *geometry = work.geometry[time]
    cdef const double *speeds = step.samples[time] + window.face_count * LANES
    cdef const double *shares = plan.rk.alpha[before]
    cdef const double *second = stage_of(plan, work, field, 1)
    cdef const double *start = stage_of(plan, work, field, 0)
    cdef double *unknowns = stage_of(plan, work, field, stage)
    cdef double *flux = work.spare[0]
    cdef double *volume = work.volume
    cdef double *fluxes = work.fluxes + field * plan.mesh.face_span
    cdef const double *so_far = fluxes if before else work.zeros
    cdef bint drifts = has_own_adjoint(plan), ends = stage == plan.rk.stages
    cdef bint mixes = shares[0] != 1  # Otherwise it adds to the first stage alone.
    cdef bint slides = plan.method.kind == GEL  # Otherwise, and at the substep's end, T = I.
    cdef bint was_moved = slides and plan.rk.time_of[before] < plan.rk.times - 1
    cdef bint is_moved = slides and time < plan.rk.times - 1
    cdef vec beta = splat(plan.rk.beta[before]), weight = splat(plan.rk.weight[before])
    cdef vec one = splat(1.0), right = splat(0.0), last, entering, following = load(flux)
    cdef vec u[MODES]
    cdef vec points[MODES + 2]
    # Each stage does a quarter of the fetching.
    cdef const double *ahead = line_ahead(plan, step.line, field) + QUARTER * before * plan.mesh.cells
    for i in range(count):
        j = vectors[i]
        if makes:
            entering, following = following, load(flux + LANES)
            store(fluxes + j, load(so_far + j) + weight * entering)
            load_cell(volume, LANES, u)
            with_face_terms(u, entering, next_lanes(entering, following), u)
            if was_moved:
                from_local(earlier + i, one, u, drifts)
            if mixes:
                for m in range(MODES):
                    u[m] = beta * u[m] + shares[0] * load(start + MODES * j + m * LANES)
                for n in range(1, stage):
                    for m in range(MODES):
                        u[m] += shares[n] * load(second + MODES * ((n - 1) * span + j) + m * LANES)
            else:
                for m in range(MODES):
                    u[m] = beta * u[m] + load(start + MODES * j + m * LANES)
            for m in range(QUARTER):
                prefetch_far(ahead + QUARTER * j + m * LANES)
            if not samples and ends:
                scaled(u, load(plan.mesh.inverse_widths + j), splat(1.0), u)
                modes_of_moments(u, u)
                store_cell(step.line.data + field * MODES * span + j, span, u)
            else:
                store_cell(unknowns + MODES * j, LANES, u)
        else:
            load_cell(unknowns + MODES * j, LANES, u)
        if samples:
            if is_moved:
                to_local(geometry + i, one, u, drifts)
            samples_of_moments(u, points)
            last = geometry[i].inverse_size * points[MODES + 1]
            store(flux, geometry[i].from_left * previous_lanes(right, last)
                  + geometry[i].from_right * geometry[i].inverse_size * points[0])
            right = last
            for m in range(MODES):
                u[m] = points[m + 1] * load(speeds + m * LANES)
            volume_terms(u, u)
            for m in range(1, MODES):
                store(volume + m * LANES, u[m])
        flux, volume, speeds = flux + LANES, volume + MODES * LANES, speeds + MODES * LANES
    if makes:
        store(fluxes + j + LANES, load(so_far + j + LANES) + weight * following)
    if samples:
        close_fluxes(plan, work, window, field, time, lane_of(right, (window.end - 1) % LANES),
                     work.spare[0])


cdef inline void close_fluxes(
    const Plan *plan, Work *work, const Cover *window, long field, int time, double last, double *flux
) noexcept nogil:
    """The fluxes at a window's two ends, given the trace at its last face."""
    cdef const double *outside = work.outside + 2 * field * MAX_STAGES + time
    cdef double from_left = lane_of(work.geometry[time].from_left, 0), first = flux[0]
    cdef long end = window.end // LANES * LANES
    if plan.mesh.boundary == PERIODIC:
        first = last = first + from_left * last
    else:
        first += from_left * outside[0]
        last = work.last_weights[time][0] * last + work.last_weights[time][1] * outside[MAX_STAGES]
    # Whole vectors, since a load must wait for a smaller store to reach the cache.
    store(flux, choose(below(lane_numbers(), splat(1.0)), splat(first), load(flux)))
    store(flux + end, choose(below(lane_numbers(), splat(window.end - end)), load(flux + end), splat(last)))


cdef void sample_stage(const Plan *plan, Work *work, const Substep *step, long field, int stage) noexcept nogil:
    stage_pass(plan, work, step, field, stage, False, True)


cdef void make_stage(const Plan *plan, Work *work, const Substep *step, long field, int stage) noexcept nogil:
    stage_pass(plan, work, step, field, stage, True, False)


cdef void run_stages(const Plan *plan, Work *work, const Substep *step, long field) noexcept nogil:
    """Takes a field's work.upstream to the line's new modes, and sums its work.fluxes."""
    cdef int stage
    sample_stage(plan, work, step, field, 0)
    for stage in range(1, plan.rk.stages):
        stage_pass(plan, work, step, field, stage, True, True)
    make_stage(plan, work, step, field, plan.rk.stages)
    seal_cuts(plan, work, step.line.window, field)


cdef inline void seal_cuts(const Plan *plan, Work *work, const Cover *window, long field) noexcept nogil:
    cdef long i
    for i in range(window.cut_count):
        work.fluxes[field * plan.mesh.face_span + window.cuts[i].face] = 0


cdef void set_means(const Plan *plan, const Work *work, const Line *line, long field, long slot) noexcept nogil:
    """Takes the new means from the summed fluxes, so that rounding in the stages loses no mass."""
    cdef const Mesh *mesh = &plan.mesh
    cdef const long *vectors = line.window.vectors
    cdef const double *flux = work.fluxes + slot * mesh.face_span
    cdef const double *upstream = work.upstream + slot * MODES * mesh.span
    cdef double *means = line.data + field * MODES * mesh.span
    cdef bint even = mesh.even
    cdef long i, j
    cdef vec mass
    for i in range(line.window.count):
        j = vectors[i]
        mass = load(upstream + MODES * j) + (load(flux + j) - load(flux + j + 1))
        store(means + j, mass if even else mass / load(mesh.widths + j))
