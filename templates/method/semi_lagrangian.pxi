# SL DG: the faces and the Gauss nodes follow traced characteristics, and the test functions are
# the polynomials that keep their values at the nodes. No stages are left to take.


cdef int trace_characteristics(const Plan *plan, Work *work, long count, long sided) noexcept nogil:
    """Fills each substep's `moves`, and its packed row of how far every point has moved."""
    cdef const Tableau *rk = &plan.tracer
    cdef const Mesh *mesh = &plan.mesh
    cdef Substep *step
    cdef long slot, i
    cdef int part, stage
    for slot in range(count):
        step = &work.steps[slot]
        step.length = row_length(step.line.window)
        place_points(mesh, step.line.window, work.zeros, 0, step.samples[ARRIVALS])
        copy_vectors(step.samples[ARRIVALS], work.positions + slot * mesh.row, step.length)
        for i from 0 <= i < step.length by LANES:
            store(step.samples[MOVED] + i, splat(0.0))
    for part in range(plan.trace_steps):
        for stage in range(rk.stages):
            if sample_rows(plan, work, &plan.velocity[plan.along], count,
                           1 - (part + rk.time[rk.time_of[stage]]) / plan.trace_steps,
                           work.steps.samples[SPEEDS], False):
                return STOPPED
            for slot in range(count):
                trace_stage(plan, &work.steps[slot], stage, work.positions + slot * mesh.row)
    if sided and trace_paths(plan, work, sided):
        return STOPPED
    for slot in range(count):
        step = &work.steps[slot]
        for i in range(step.line.window.face_count):
            store(step.moves + step.line.window.faces[i], load(step.samples[MOVED] + i * LANES))
        close_faces(plan, step, slot < sided)
    return FINE


cdef void trace_stage(const Plan *plan, Substep *step, int stage, double *positions) noexcept nogil:
    """Takes in a stage's speeds, and places the next stage."""
    cdef const Tableau *rk = &plan.tracer
    cdef double h = step.dt / (plan.mesh.unit * plan.trace_steps)
    cdef double *moved = step.samples[MOVED]
    cdef double *speeds = step.samples[SPEEDS]
    cdef vec gained, trial
    cdef long i
    close_samples(&plan.mesh, step.line.window, speeds)
    step.length = row_length(step.line.window)
    for i from 0 <= i < step.length by LANES:
        gained = h * rk.weight[stage] * load(speeds + i)
        if stage > 0:
            gained += load(step.samples[GAINED] + i)
        store(step.samples[GAINED] + i, gained)
        if stage + 1 < rk.stages:
            trial = load(moved + i) + h * rk.time[rk.time_of[stage + 1]] * load(speeds + i)
        else:
            trial = load(moved + i) + gained
            store(moved + i, trial)
        store(positions + i, inside(&plan.mesh, load(step.samples[ARRIVALS] + i) - plan.mesh.unit * trial))


cdef void project_along_characteristics(
    const Plan *plan, Work *work, const Substep *step, long field
) noexcept nogil:
    """The masses at the nodes' feet that have the upstream cell's moments arrive at the nodes.
    They solve a Vandermonde system, by Bjorck and Pereyra's algorithm."""
    cdef const Mesh *mesh = &plan.mesh
    cdef const Cover *window = step.line.window
    cdef const double *moved = step.samples[MOVED] + window.face_count * LANES
    cdef long span = mesh.span, i, j
    cdef vec feet[MODES]
    cdef vec u[MODES]
    cdef vec lag
    cdef int q, m
    for i in range(window.count):
        j = window.vectors[i]
        for q in range(MODES):
            lag = load(moved + (i * MODES + q) * LANES) - load(step.moves + j)
            feet[q] = ((1 + NODES[q]) * load(mesh.widths + j) - 2.0 * lag) * work.geometry[0][i].inverse_size - 1.0
        load_cell(work.upstream + MODES * (field * span + j), LANES, u)
        for q in range(DEGREE):
            for m in range(DEGREE, q, -1):
                u[m] -= feet[q] * u[m - 1]
        for q in range(DEGREE - 1, -1, -1):
            for m in range(q + 1, MODES):
                u[m] /= feet[m] - feet[m - q - 1]
            for m in range(q, DEGREE):
                u[m] -= u[m + 1]
        for q in range(MODES):
            u[q] *= load(mesh.inverse_widths + j) * (1 / WEIGHTS[q])
        modes_of_values(u, u)
        store_cell(step.line.data + field * MODES * span + j, span, u)
