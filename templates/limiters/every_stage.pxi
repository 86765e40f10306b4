# The stages, with the rescaling limiter before each.


cdef void run_limited_stages(const Plan *plan, Work *work, const Substep *step) noexcept nogil:
    """As run_stages, for all the fields."""
    cdef long field
    cdef int stage
    for stage in range(plan.rk.stages):
        rescale_stage(plan, work, step.line, stage)
        for field in range(plan.fields):
            if step.line.holds[field]:
                sample_stage(plan, work, step, field, stage)
                make_stage(plan, work, step, field, stage + 1)
                seal_cuts(plan, work, step.line.window, field)


cdef void rescale_stage(const Plan *plan, Work *work, const Line *line, int stage) noexcept nogil:
    cdef const StageGeometry *geometry = work.geometry[plan.rk.time_of[stage]]
    cdef long span = plan.mesh.span, field, i, j
    cdef bint drifts = has_own_adjoint(plan)
    cdef vec u[MODES]
    cdef int m
    for field in range(plan.fields):
        for i in range(line.window.count if line.holds[field] else 0):
            j = line.window.vectors[i]
            load_cell(stage_of(plan, work, field, stage) + MODES * j, LANES, u)
            to_local(geometry + i, geometry[i].inverse_size, u, drifts)
            modes_of_moments(u, u)
            store_cell(line.data + field * MODES * span + j, span, u)
    rescale(plan, work, line.window, line.data)
    for field in range(plan.fields):
        for i in range(line.window.count if line.holds[field] else 0):
            j = line.window.vectors[i]
            load_cell(line.data + field * MODES * span + j, span, u)
            moments_of_modes(u, u)
            from_local(geometry + i, geometry[i].width * load(plan.mesh.widths + j), u, drifts)
            for m in range(1, MODES):
                store(stage_of(plan, work, field, stage) + MODES * j + m * LANES, u[m])
