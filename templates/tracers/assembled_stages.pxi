# The stages are linear, so many fields can share them as matrices.
#
# All that a cell does follows from its inputs: its upstream moments, and then the fluxes through its
# two faces, stage by stage. Each stage's two traces take one row of weights on the inputs so far, and
# the new modes take one each. The rows come from sending each input through the stages' own operators.

cdef enum:
    BATCH = 4                           # fields that share the loads of a weight
    AT_ONCE = 2 + 2 * (MODES < 4)       # of them, whose modes fit in the registers
    MOST_INPUTS = MODES + 2 * MAX_STAGES

cdef struct Batch:
    int count                           # The last is repeated to fill the batch.
    long fields[BATCH]
    long slots[BATCH]                   # their places in work.powers, work.upstream and work.fluxes


cdef inline vec *weights_of(const Plan *plan, const Work *work, int stage) noexcept nogil:
    """By vector of cells, input and row. After the last stage's come those of the modes."""
    return work.weights + 2 * stage * (MODES + stage - 1) * (plan.mesh.span // LANES)


cdef void assemble_stages(const Plan *plan, Work *work, const Substep *step, long i) noexcept nogil:
    """For one vector of the window."""
    cdef const Cover *window = step.line.window
    cdef const StageGeometry *geometry
    cdef const double *speeds
    cdef bint drifts = has_own_adjoint(plan)
    cdef vec responses[MAX_STAGES + 1][MOST_INPUTS][MODES]
    cdef vec u[MODES]
    cdef vec points[MODES + 2]
    cdef vec zero = splat(0.0), beta
    cdef vec *weights
    cdef int inputs = MODES, stage, n, m, earlier
    for n in range(MODES):
        for m in range(MODES):
            responses[0][n][m] = splat(m == n)
    for stage in range(plan.rk.stages):
        geometry, beta = work.geometry[plan.rk.time_of[stage]] + i, splat(plan.rk.beta[stage])
        speeds = step.samples[plan.rk.time_of[stage]] + (window.face_count + i * MODES) * LANES
        weights = weights_of(plan, work, stage) + 2 * inputs * i
        for n in range(inputs):
            load_cell(<double *> responses[stage][n], LANES, u)
            to_local(geometry, splat(1.0), u, drifts)
            samples_of_moments(u, points)
            weights[2 * n] = geometry.from_right * geometry.inverse_size * points[0]
            weights[2 * n + 1] = geometry.inverse_size * points[MODES + 1]
            for m in range(MODES):
                u[m] = points[m + 1] * load(speeds + m * LANES)
            volume_terms(u, u)
            from_local(geometry, beta, u, drifts)
            for earlier in range(max((n - MODES + 2) // 2, 0), stage + 1):
                if plan.rk.alpha[stage][earlier] != 0:
                    for m in range(MODES):
                        u[m] += plan.rk.alpha[stage][earlier] * responses[earlier][n][m]
            store_cell(<double *> responses[stage + 1][n], LANES, u)
        for n in range(2):
            for m in range(MODES):
                u[m] = zero
            with_face_terms(u, splat(n == 0), splat(n == 1), u)
            from_local(geometry, beta, u, drifts)
            store_cell(<double *> responses[stage + 1][inputs + n], LANES, u)
        inputs += 2
    weights = weights_of(plan, work, plan.rk.stages) + DEGREE * inputs * i
    for n in range(inputs):
        scaled(responses[plan.rk.stages][n], load(plan.mesh.inverse_widths + window.vectors[i]), splat(1.0), u)
        modes_of_moments(u, u)
        for m in range(DEGREE):
            weights[DEGREE * n + m] = u[m + 1]


cdef inline void weigh_inputs(
    const vec *weights, int rows, int fields, const double **upstream, long j, const double *fluxes,
    long apart, int stages, vec *out,
) noexcept nogil:
    """out[field][row], from each field's moments and from its fluxes, which lie [stage][field]."""
    cdef vec values[BATCH]
    cdef long stage
    cdef int n, f
    for n in range(rows * fields):
        out[n] = splat(0.0)
    for n in range(MODES):
        for f in range(fields):
            values[f] = load(upstream[f] + MODES * j + n * LANES)
        add_column(weights + n * rows, rows, values, fields, out)
    weights += MODES * rows
    for stage in range(stages):
        for n in range(2):
            for f in range(fields):
                values[f] = load(fluxes + f * apart + n)
            add_column(weights + n * rows, rows, values, fields, out)
        weights, fluxes = weights + 2 * rows, fluxes + BATCH * apart


cdef inline void add_column(const vec *column, int rows, const vec *values, int fields, vec *out) noexcept nogil:
    """Each number is loaded once, or loads would set the pace."""
    cdef vec held[MODES + 1]
    cdef vec value
    cdef int f, r
    for r in range(rows):
        held[r] = in_register(column[r])
    for f in range(fields):
        value = in_register(values[f])
        for r in range(rows):
            out[f * rows + r] += held[r] * value


cdef void find_batch_fluxes(
    const Plan *plan, Work *work, const Line *line, const Batch *batch, const double **upstream, int stage
) noexcept nogil:
    """Each stage also does one field's fetching."""
    cdef const Cover *window = line.window
    cdef const double *ahead = line_ahead(plan, line, batch.fields[stage % BATCH])
    cdef int time = plan.rk.time_of[stage], f
    cdef long apart = plan.mesh.face_span, i
    cdef const vec *weights = weights_of(plan, work, stage)
    cdef double *flux = work.stage_fluxes + stage * BATCH * apart
    cdef vec traces[2 * BATCH]
    cdef vec right[BATCH]
    for f in range(BATCH):
        right[f] = splat(0.0)
    for i in range(window.count):
        weigh_inputs(weights, 2, BATCH, upstream, window.vectors[i], work.stage_fluxes + i * LANES,
                     apart, stage, traces)
        for f in range(BATCH):
            store(flux + f * apart + i * LANES,
                  traces[2 * f] + work.geometry[time][i].from_left * previous_lanes(right[f], traces[2 * f + 1]))
            right[f] = traces[2 * f + 1]
        for f from 0 <= f < MODES * LANES by 8:
            prefetch_far(ahead + MODES * window.vectors[i] + f)
        weights += 2 * (MODES + 2 * stage)
    for f in range(BATCH):
        close_fluxes(plan, work, window, batch.fields[f], time, lane_of(right[f], (window.end - 1) % LANES),
                     flux + f * apart)


cdef void run_batch(const Plan *plan, Work *work, const Line *line, const Batch *batch) noexcept nogil:
    """As run_stages. The means are left to set_means."""
    cdef const Cover *window = line.window
    cdef const double *upstream[BATCH]
    cdef const double *fluxes
    cdef long span = plan.mesh.span, apart = plan.mesh.face_span, i, j
    cdef int stages = plan.rk.stages, stage, first, f, m
    cdef const vec *weights = weights_of(plan, work, stages)
    cdef vec modes[AT_ONCE * MODES]
    cdef vec totals[BATCH]
    for f in range(BATCH):
        upstream[f] = work.upstream + batch.slots[f] * MODES * span
    for stage in range(stages):
        find_batch_fluxes(plan, work, line, batch, upstream, stage)
    for i in range(window.count + 1):
        j = window.vectors[i] if i < window.count else window.vectors[i - 1] + LANES
        fluxes = work.stage_fluxes + i * LANES
        for f in range(BATCH):
            totals[f] = splat(0.0)
        for stage in range(stages):
            for f in range(BATCH):
                totals[f] += plan.rk.weight[stage] * load(fluxes + (stage * BATCH + f) * apart)
        for f in range(BATCH):
            store(work.fluxes + batch.slots[f] * apart + j, totals[f])
        for first from 0 <= first < (BATCH if i < window.count else 0) by AT_ONCE:
            weigh_inputs(weights, DEGREE, AT_ONCE, upstream + first, j, fluxes + first * apart, apart,
                         stages, modes)
            for f in range(AT_ONCE):
                for m in range(DEGREE):
                    store(line.data + (batch.fields[first + f] * MODES + m + 1) * span + j, modes[f * DEGREE + m])
        weights += DEGREE * (MODES + 2 * stages)
    for f in range(BATCH):
        seal_cuts(plan, work, window, batch.slots[f])
