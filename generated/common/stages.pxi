# The Runge-Kutta stages on the moving cells. Their unknowns are the integrals of u against the
# test functions, the paper's A_j(t) U_j(t), with powers for a basis.

cdef enum:  # How the test functions sit on the moving cell, and so which factors T has.
    MOVING_WITH_IT, CENTRED, DRIFTING


cdef inline void to_local(const Moment *moment, long j, vec *u, int tests) noexcept nogil:
    """The inverse of A_j(t): from the unknowns to the means of u y^m on the moving cell."""
    cdef vec inverse_stretch = splat(1.0)
    if tests == DRIFTING:
        shifted(u, -load(moment.offset + j), u)
    if tests != MOVING_WITH_IT:
        inverse_stretch = load(moment.inverse_stretch + j)
    scaled(u, load(moment.inverse_size + j), inverse_stretch, u)


cdef inline void from_local(const Moment *moment, long j, vec *u, int tests) noexcept nogil:
    """T: from integrals against y^m to those against the test functions."""
    if tests != MOVING_WITH_IT:
        scaled(u, splat(1.0), load(moment.stretch + j), u)
    if tests == DRIFTING:
        shifted(u, load(moment.offset + j), u)


cdef inline double *stage_of(const Plan *plan, Work *work, long field, int stage) noexcept nogil:
    cdef long size = MODES * plan.mesh.span
    if stage == 0:
        return work.upstream + field * size
    return work.stages + ((field if plan.method.every_stage else 0) * plan.rk.stages + stage - 1) * size


cdef inline void sample_stage(
    const Plan *plan, Work *work, const Substep *step, long field, int stage, int tests
) noexcept nogil:
    """Finds each cell's two traces and its volume terms."""
    cdef int time = plan.rk.time_of[stage], q
    cdef long span = plan.mesh.span, cells = plan.mesh.cells, j
    cdef Moment moment = work.moments[time]
    cdef const double *unknowns = stage_of(plan, work, field, stage)
    cdef const double *speeds = step.speeds[time] + plan.mesh.face_span
    cdef const double *outside = work.outside + 2 * field * MAX_STAGES + time
    cdef double *left = work.spare[0]
    cdef double *right = work.spare[1]
    cdef double *volume = work.volume
    cdef vec u[MODES]
    cdef const double *moves = step.moves
    cdef const double *adjoint_moves = step.adjoint_moves
    cdef double scale = step.dt / plan.mesh.unit
    cdef vec samples[MODES + 2]
    cdef vec carried = splat(0.0)
    for j from 0 <= j < span by LANES:
        load_cell(unknowns + j, span, u)
        to_local(&moment, j, u, tests)
        samples_of_moments(u, samples)
        store(left + j, samples[0])
        store(right + j, samples[MODES + 1])
        if tests != MOVING_WITH_IT:
            carried = load(adjoint_moves + j)
        for q in range(MODES):
            if tests == MOVING_WITH_IT:
                carried = load(moves + (q + 1) * span + LANES + j)
            u[q] = samples[q + 1] * (scale * load(speeds + q * span + j) - carried)
        volume_terms(u, u)
        for q in range(1, MODES):
            store(volume + q * span + j, u[q])
    if plan.mesh.boundary == PERIODIC:
        right[-1], left[cells] = right[cells - 1], left[0]
    elif plan.method.kind == RKDG:
        right[-1], left[cells] = outside[0], outside[MAX_STAGES]
    else:  # An end face follows its characteristic, so next to nothing crosses it.
        right[-1], left[cells] = left[0], right[cells - 1]


cdef inline vec flux_at(const Moment *moment, const double *left, const double *right, long j) noexcept nogil:
    return load(moment.from_left + j) * load(right + j - 1) + load(moment.from_right + j) * load(left + j)


cdef inline void update_stage(
    const Plan *plan, Work *work, long field, int stage, int tests
) noexcept nogil:
    cdef long span = plan.mesh.span, cells = plan.mesh.cells, j
    cdef Moment moment = work.moments[plan.rk.time_of[stage]]
    cdef const double *left = work.spare[0]
    cdef const double *right = work.spare[1]
    cdef const double *volume = work.volume
    cdef double *fluxes = work.fluxes + field * plan.mesh.face_span
    cdef double *out = stage_of(plan, work, field, stage + 1)
    cdef const double *start = stage_of(plan, work, field, 0)
    cdef const double *earlier[MAX_STAGES]
    cdef double shares[MAX_STAGES]
    cdef double beta = plan.rk.beta[stage], weight = plan.rk.weight[stage]
    cdef double start_share = plan.rk.alpha[stage][0], last_flux = fluxes[cells] if stage else 0
    cdef int terms = 0, i, m
    cdef vec u[MODES]
    cdef vec entering, leaving, following = flux_at(&moment, left, right, 0)
    for i in range(1, stage + 1):
        if plan.rk.alpha[stage][i] != 0:
            earlier[terms], shares[terms] = stage_of(plan, work, field, i), plan.rk.alpha[stage][i]
            terms += 1
    for j from 0 <= j < span by LANES:
        entering = following
        following = flux_at(&moment, left, right, j + LANES)
        leaving = next_lanes(entering, following)
        store(fluxes + j, load(fluxes + j) + weight * entering if stage else weight * entering)
        load_cell(volume + j, span, u)
        with_face_terms(u, entering, leaving, u)
        from_local(&moment, j, u, tests)
        for m in range(MODES):
            u[m] = beta * u[m] + start_share * load(start + m * span + j)
        for i in range(terms):
            for m in range(MODES):
                u[m] += shares[i] * load(earlier[i] + m * span + j)
        store_cell(out + j, span, u)
    if plan.mesh.boundary == PERIODIC:
        fluxes[cells] = fluxes[0]
    else:
        fluxes[cells] = last_flux + weight * (
            moment.from_left[cells] * right[cells - 1] + moment.from_right[cells] * left[cells])


cdef void take_stage(
    const Plan *plan, Work *work, const Substep *step, long field, int stage, int tests
) noexcept nogil:
    if tests == CENTRED:
        sample_stage(plan, work, step, field, stage, CENTRED)
        update_stage(plan, work, field, stage, CENTRED)
    elif tests == DRIFTING:
        sample_stage(plan, work, step, field, stage, DRIFTING)
        update_stage(plan, work, field, stage, DRIFTING)
    elif tests == MOVING_WITH_IT:
        sample_stage(plan, work, step, field, stage, MOVING_WITH_IT)
        update_stage(plan, work, field, stage, MOVING_WITH_IT)


cdef void stage_to_modes(
    const Plan *plan, Work *work, long field, int stage, int time, int tests, double *modes
) noexcept nogil:
    cdef long span = plan.mesh.span, j
    cdef const double *unknowns = stage_of(plan, work, field, stage)
    cdef vec u[MODES]
    modes += field * MODES * span
    for j from 0 <= j < span by LANES:
        load_cell(unknowns + j, span, u)
        to_local(&work.moments[time], j, u, tests)
        modes_of_moments(u, u)
        store_cell(modes + j, span, u)


cdef void rescale_stage(const Plan *plan, Work *work, int stage, int tests, double *modes) noexcept nogil:
    cdef int time = plan.rk.time_of[stage], m
    cdef const Moment *moment = &work.moments[time]
    cdef long span = plan.mesh.span, field, j
    cdef vec u[MODES]
    for field in range(plan.fields):
        stage_to_modes(plan, work, field, stage, time, tests, modes)
    rescale(plan, work, modes)
    for field in range(plan.fields):
        for j from 0 <= j < span by LANES:
            load_cell(modes + field * MODES * span + j, span, u)
            moments_of_modes(u, u)
            scaled(u, load(moment.stretch + j) * load(plan.mesh.widths + j), splat(1.0), u)
            from_local(moment, j, u, tests)
            for m in range(1, MODES):
                store(stage_of(plan, work, field, stage) + m * span + j, u[m])


cdef void run_stages(const Plan *plan, Work *work, const Substep *step) noexcept nogil:
    """Takes work.upstream to the line's new modes, and sums work.fluxes."""
    cdef int tests = MOVING_WITH_IT, stages = plan.rk.stages, stage
    cdef long together = plan.fields if plan.method.every_stage else 1, first, field
    if plan.method.kind == GEL:
        tests = DRIFTING if has_own_adjoint(plan) else CENTRED
    # A field that goes through all its stages alone stays in the cache.
    for first from 0 <= first < plan.fields by together:
        for stage in range(stages):
            if plan.method.every_stage:
                rescale_stage(plan, work, stage, tests, step.line.data)
            for field in range(first, first + together):
                take_stage(plan, work, step, field, stage, tests)
        for field in range(first, first + together):
            stage_to_modes(plan, work, field, stages, plan.rk.times - 1, MOVING_WITH_IT, step.line.data)


cdef void set_means(const Plan *plan, const Work *work, double *modes) noexcept nogil:
    """Takes the new means from the summed fluxes, so that rounding in the stages loses no mass."""
    cdef const Mesh *mesh = &plan.mesh
    cdef const double *flux
    cdef long field, j, at
    cdef vec mass
    for field in range(plan.fields):
        flux, at = work.fluxes + field * mesh.face_span, field * MODES * mesh.span
        for j from 0 <= j < mesh.span by LANES:
            mass = load(work.upstream + at + j) + (load(flux + j) - load(flux + j + 1))
            store(modes + at + j, mass if mesh.even else mass / load(mesh.widths + j))
