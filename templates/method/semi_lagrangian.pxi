# SL DG: the faces and the Gauss nodes follow traced characteristics, and the test functions are
# the polynomials that keep their values at the nodes. No stages are left to take.


cdef int trace_characteristics(const Plan *plan, Work *work, long count) noexcept nogil:
    """Fills each substep's `moves`. Its other rows serve as scratch."""
    cdef const Tableau *rk = &plan.tracer
    cdef long row = plan.mesh.row, slot, i
    cdef double *moves = work.steps[0].moves
    cdef double *trial = work.steps[0].adjoint_moves
    cdef double *speeds = work.steps[0].speeds[0]
    cdef double *gain = work.steps[0].speeds[1]
    cdef double h, ahead
    cdef int part, stage
    cdef vec gained
    for i from 0 <= i < count * row by LANES:
        store(moves + i, splat(0.0))
        store(trial + i, splat(0.0))
    for part in range(plan.trace_steps):
        for stage in range(rk.stages):
            if sample_velocity(plan, work, count,
                               1 - (part + rk.time[rk.time_of[stage]]) / plan.trace_steps,
                               trial, 1, speeds):
                return STOPPED
            for slot in range(count):
                h = work.steps[slot].dt / (plan.mesh.unit * plan.trace_steps)
                for i from slot * row <= i < (slot + 1) * row by LANES:
                    gained = h * rk.weight[stage] * load(speeds + i)
                    if stage > 0:
                        gained += load(gain + i)
                    store(gain + i, gained)
                    if stage + 1 < rk.stages:
                        ahead = h * rk.time[rk.time_of[stage + 1]]
                        store(trial + i, load(moves + i) + ahead * load(speeds + i))
                    else:
                        store(moves + i, load(moves + i) + gained)
                        store(trial + i, load(moves + i))
    if plan.mesh.boundary == OPEN and trace_paths(plan, work, count):
        return STOPPED
    for slot in range(count):
        close_faces(plan, &work.steps[slot])
    return FINE


cdef void project_along_characteristics(const Plan *plan, Work *work, const Substep *step) noexcept nogil:
    """The masses at the nodes' feet that have the upstream cell's moments arrive at the nodes.
    They solve a Vandermonde system, by Bjorck and Pereyra's algorithm."""
    cdef const Mesh *mesh = &plan.mesh
    cdef long span = mesh.span, field, j
    cdef vec feet[MODES]
    cdef vec u[MODES]
    cdef vec lag
    cdef int q, m
    for j from 0 <= j < span by LANES:
        for q in range(MODES):
            lag = load(step.moves + mesh.face_span + q * span + j) - load(step.moves + j)
            feet[q] = ((1 + NODES[q]) * work.geometry[0][j // LANES].inverse_stretch - 1.0
                       - 2.0 * lag * work.geometry[0][j // LANES].inverse_size)
        for field in range(plan.fields):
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
