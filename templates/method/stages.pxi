# The Runge-Kutta stages on the moving cells. Their unknowns are the integrals of u against the
# test functions, the paper's A_j(t) U_j(t), with powers for a basis.

cdef enum:  # How the test functions sit on the moving cell, and so which factors T has.
    MOVING_WITH_IT, CENTRED, DRIFTING

cdef enum:
    QUARTER = (MODES + 3) // 4


cdef inline void to_local(const StageGeometry *geometry, vec *u, int tests) noexcept nogil:
    """The inverse of A_j(t): from the unknowns to the means of u y^m on the moving cell."""
    if tests == DRIFTING:
        shifted(u, -geometry.offset, u)
    scaled(u, geometry.inverse_size, splat(1.0) if tests == MOVING_WITH_IT else geometry.inverse_stretch, u)


cdef inline void from_local(const StageGeometry *geometry, vec factor, vec *u, int tests) noexcept nogil:
    """A factor times T: from integrals against y^m to those against the test functions."""
    scaled(u, factor, splat(1.0) if tests == MOVING_WITH_IT else geometry.stretch, u)
    if tests == DRIFTING:
        shifted(u, geometry.offset, u)


cdef inline double *stage_of(const Plan *plan, Work *work, long field, int stage) noexcept nogil:
    cdef long size = MODES * plan.mesh.span
    if stage == 0:
        return work.upstream + field * size
    return work.stages + ((field if plan.method.every_stage else 0) * plan.rk.stages + stage - 1) * size


cdef inline void sample_stage(
    const Plan *plan, Work *work, const Substep *step, long field, int stage, int tests
) noexcept nogil:
    """Finds each face's flux, and each cell's volume terms."""
    cdef int time = plan.rk.time_of[stage], q
    cdef long span = plan.mesh.span, cells = plan.mesh.cells, j
    cdef const StageGeometry *geometry = work.geometry[time]
    cdef const double *unknowns = stage_of(plan, work, field, stage)
    cdef const double *speeds = step.speeds[time] + plan.mesh.face_span
    cdef const double *carriers = step.moves + plan.mesh.face_span if tests == MOVING_WITH_IT else step.adjoint_moves
    cdef const double *outside = work.outside + 2 * field * MAX_STAGES + time
    cdef double *flux = work.spare[0]
    cdef double *volume = work.volume
    cdef double scale = step.dt / plan.mesh.unit, last
    cdef vec u[MODES]
    cdef vec samples[MODES + 2]
    cdef vec right = splat(0.0), carried
    for j from 0 <= j < span by LANES:
        load_cell(unknowns, LANES, u)
        to_local(geometry, u, tests)
        samples_of_moments(u, samples)
        store(flux + j, geometry.from_left * previous_lanes(right, samples[MODES + 1])
              + geometry.from_right * samples[0])
        right, carried = samples[MODES + 1], load(carriers + j)
        for q in range(MODES):
            if tests == MOVING_WITH_IT:
                carried = load(carriers + q * span + j)
            u[q] = samples[q + 1] * (scale * load(speeds + q * span + j) - carried)
        volume_terms(u, u)
        for q in range(1, MODES):
            store(volume + q * LANES, u[q])
        geometry, unknowns, volume = geometry + 1, unknowns + MODES * LANES, volume + MODES * LANES
    last, geometry = lane_of(right, (cells - 1) % LANES), work.geometry[time]
    if plan.mesh.boundary == PERIODIC:
        flux[0] = flux[cells] = flux[0] + lane_of(geometry.from_left, 0) * last
    else:
        flux[0] += lane_of(geometry.from_left, 0) * outside[0]
        geometry += cells // LANES
        flux[cells] = (lane_of(geometry.from_left, cells % LANES) * last
                       + lane_of(geometry.from_right, cells % LANES) * outside[MAX_STAGES])


cdef inline void update_stage(
    const Plan *plan, Work *work, const Substep *step, long field, int stage, int tests
) noexcept nogil:
    """Adds the stage's rates to what it takes of the earlier stages."""
    cdef long span = plan.mesh.span, j
    cdef const StageGeometry *geometry = work.geometry[plan.rk.time_of[stage]]
    cdef const double *flux = work.spare[0]
    cdef const double *volume = work.volume
    cdef const double *earlier = mix_stages(plan, work, field, stage)
    cdef double *fluxes = work.fluxes + field * plan.mesh.face_span
    cdef const double *so_far = fluxes if stage else work.zeros
    cdef double *out = stage_of(plan, work, field, stage + 1)
    cdef vec beta = splat(plan.rk.beta[stage]), weight = splat(plan.rk.weight[stage])
    cdef vec u[MODES]
    cdef vec entering, following = load(flux)
    # Meanwhile each stage fetches a quarter of a line of the next block, if that lies in one piece.
    cdef const double *ahead = flux if plan.inner > 1 else plan.state + plan.mesh.cells * (
        MODES * (field * plan.outer + step.line.number + plan.block) + QUARTER * stage)
    cdef int m
    for j from 0 <= j < span by LANES:
        entering, following = following, load(flux + j + LANES)
        store(fluxes + j, load(so_far + j) + weight * entering)
        load_cell(volume + MODES * j, LANES, u)
        with_face_terms(u, entering, next_lanes(entering, following), u)
        from_local(geometry, beta, u, tests)
        for m in range(MODES):
            store(out + MODES * j + m * LANES, u[m] + load(earlier + MODES * j + m * LANES))
        for m in range(QUARTER):
            prefetch_far(ahead + QUARTER * j + m * LANES)
        geometry += 1
    store(fluxes + span, load(so_far + span) + weight * following)


cdef const double *mix_stages(const Plan *plan, Work *work, long field, int stage) noexcept nogil:
    """The sum of alpha[stage][l] U_l. If it must be computed, it goes in the next stage's place."""
    cdef const double *alpha = plan.rk.alpha[stage]
    cdef const double *start = stage_of(plan, work, field, 0)
    cdef double *out = stage_of(plan, work, field, stage + 1)
    cdef const double *others = stage_of(plan, work, field, 1)
    cdef long size = MODES * plan.mesh.span, j
    cdef vec u[MODES]
    cdef int i, m
    if alpha[0] == 1 and all_zero(alpha + 1, stage):
        return start
    for j from 0 <= j < size by MODES * LANES:
        for m in range(MODES):
            u[m] = alpha[0] * load(start + j + m * LANES)
        for i in range(stage):
            for m in range(MODES):
                u[m] += alpha[i + 1] * load(others + i * size + j + m * LANES)
        store_cell(out + j, LANES, u)
    return out


cdef inline bint all_zero(const double *values, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        if values[i] != 0:
            return False
    return True


cdef void take_stage(
    const Plan *plan, Work *work, const Substep *step, long field, int stage, int tests
) noexcept nogil:
    if tests == CENTRED:
        sample_stage(plan, work, step, field, stage, CENTRED)
        update_stage(plan, work, step, field, stage, CENTRED)
    elif tests == DRIFTING:
        sample_stage(plan, work, step, field, stage, DRIFTING)
        update_stage(plan, work, step, field, stage, DRIFTING)
    elif tests == MOVING_WITH_IT:
        sample_stage(plan, work, step, field, stage, MOVING_WITH_IT)
        update_stage(plan, work, step, field, stage, MOVING_WITH_IT)


cdef inline void stage_to_modes(
    const Plan *plan, Work *work, long field, int stage, int time, int tests, double *modes
) noexcept nogil:
    cdef long span = plan.mesh.span, j
    cdef const double *unknowns = stage_of(plan, work, field, stage)
    cdef const StageGeometry *geometry = work.geometry[time]
    cdef vec u[MODES]
    modes += field * MODES * span
    for j from 0 <= j < span by LANES:
        load_cell(unknowns + MODES * j, LANES, u)
        to_local(geometry, u, tests)
        modes_of_moments(u, u)
        store_cell(modes + j, span, u)
        geometry += 1


cdef void rescale_stage(const Plan *plan, Work *work, int stage, int tests, double *modes) noexcept nogil:
    cdef int time = plan.rk.time_of[stage], m
    cdef const StageGeometry *geometry
    cdef long span = plan.mesh.span, field, j
    cdef vec u[MODES]
    for field in range(plan.fields):
        stage_to_modes(plan, work, field, stage, time, tests, modes)
    rescale(plan, work, modes)
    for field in range(plan.fields):
        for j from 0 <= j < span by LANES:
            geometry = work.geometry[time] + j // LANES
            load_cell(modes + field * MODES * span + j, span, u)
            moments_of_modes(u, u)
            from_local(geometry, geometry.stretch * load(plan.mesh.widths + j), u, tests)
            for m in range(1, MODES):
                store(stage_of(plan, work, field, stage) + MODES * j + m * LANES, u[m])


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
            mass = load(work.upstream + at + MODES * j) + (load(flux + j) - load(flux + j + 1))
            store(modes + at + j, mass if mesh.even else mass / load(mesh.widths + j))
