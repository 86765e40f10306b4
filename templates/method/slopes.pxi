# Chooses how the mesh and the test functions move in a substep, and samples the velocity there.
# Each routine serves `count` substeps at once, so that a source is called once for all of them.


cdef int move_mesh(const Plan *plan, Work *work, long count) noexcept nogil:
    """Fills each substep's `moves`, `adjoint_moves` and `speeds`."""
    cdef const Mesh *mesh = &plan.mesh
    cdef Substep *first = work.steps
    cdef int last = plan.rk.times - 1, time
    cdef long slot
    if sample_velocity(plan, work, count, 1, first.moves, 0, first.speeds[last]):
        return STOPPED
    if plan.method.kind != RKDG and choose_face_slopes(plan, work, count, first.speeds[last]):
        return STOPPED
    if mesh.boundary == OPEN and plan.method.kind != RKDG and trace_paths(plan, work, count):
        return STOPPED
    for slot in range(count):
        close_faces(plan, &work.steps[slot])
        move_with_faces(mesh, work.steps[slot].moves, work.steps[slot].adjoint_moves)
    if has_own_adjoint(plan) and choose_adjoint_slopes(plan, work, count):
        return STOPPED
    for time in range(last):
        if sample_velocity(plan, work, count, plan.rk.time[time], first.moves,
                           (1 - plan.rk.time[time]) * (plan.method.kind != RKDG), first.speeds[time]):
            return STOPPED
    return FINE


cdef inline bint has_own_adjoint(const Plan *plan) noexcept nogil:
    """Otherwise alpha_j is the mean of the two faces' chords, and T is diagonal."""
    return plan.method.kind == GEL and (
        not plan.method.chord or plan.mesh_velocity.rows != NULL
        or plan.adjoint_velocity.rows != NULL
    )


cdef int sample_velocity(
    const Plan *plan, Work *work, long count, double time, const double *moves, double back,
    double *out,
) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef long slot
    if sample_rows(plan, work, &plan.velocity[plan.along], count, time, mesh.points, mesh.row,
                   moves, back, False, out):
        return STOPPED
    for slot in range(count):
        if mesh.boundary == PERIODIC:
            out[slot * mesh.row + mesh.cells] = out[slot * mesh.row]
        elif mesh.boundary == WALL:
            stop_at_walls(mesh, out + slot * mesh.row)
    return FINE


cdef void stop_at_walls(const Mesh *mesh, double *speeds) noexcept nogil:
    """Brings the velocity to zero across each wall cell. Otherwise its polynomial would keep
    moving into the wall, and grow without bound."""
    cdef double *nodes = speeds + mesh.face_span
    cdef int q
    for q in range(MODES):
        nodes[q * mesh.span] -= speeds[0] * (1 - NODES[q]) / 2
        nodes[q * mesh.span + mesh.cells - 1] -= speeds[mesh.cells] * (1 + NODES[q]) / 2
    speeds[0] = speeds[mesh.cells] = 0


cdef int choose_face_slopes(
    const Plan *plan, Work *work, long count, const double *final_speeds
) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef double *moves = work.steps[0].moves
    cdef const double *slopes = moves
    cdef int fault = FINE
    if plan.mesh_velocity.rows != NULL:
        fault = sample_rows(plan, work, &plan.mesh_velocity, count, 1, mesh.points, mesh.face_span,
                            moves, 0, False, moves)
    elif plan.method.chord:
        fault = sample_rows(plan, work, &plan.velocity[plan.along], count, 0.5, mesh.points,
                            mesh.face_span, final_speeds, 0.5, True, moves)
    else:
        slopes = final_speeds
    to_distances(plan, work, count, slopes, moves, mesh.face_span)
    return fault


cdef int choose_adjoint_slopes(const Plan *plan, Work *work, long count) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef double *moves = work.steps[0].adjoint_moves
    cdef long slot, j
    cdef bint given = plan.adjoint_velocity.rows != NULL
    cdef const Source *source = &plan.adjoint_velocity if given else &plan.velocity[plan.along]
    if sample_rows(plan, work, source, count, 1, mesh.centres, mesh.span, moves, 0, False, moves):
        return STOPPED
    if plan.method.chord and not given and sample_rows(
        plan, work, source, count, 0.5, mesh.centres, mesh.span, moves, 0.5, True, moves
    ):
        return STOPPED
    to_distances(plan, work, count, moves, moves, mesh.span)
    if mesh.boundary == OPEN:
        for slot in range(count):
            for j in range(mesh.cells):
                moves[slot * mesh.row + j] += lag_at(
                    mesh, &work.steps[slot], mesh.edges[j] + mesh.widths[j] / 2)
    return FINE


cdef void to_distances(
    const Plan *plan, const Work *work, long count, const double *speeds, double *out, long length
) noexcept nogil:
    cdef long slot, i, row = plan.mesh.row
    cdef double scale
    for slot in range(count):
        scale = work.steps[slot].dt / plan.mesh.unit
        for i from slot * row <= i < slot * row + length by LANES:
            store(out + i, scale * load(speeds + i))


cdef inline double lag_at(const Mesh *mesh, const Substep *step, double x) noexcept nogil:
    return step.lags[0] + (step.lags[1] - step.lags[0]) * x / mesh.cells


cdef void close_faces(const Plan *plan, Substep *step) noexcept nogil:
    """Makes the two end faces obey the boundary. An open side's follows its characteristic."""
    cdef const Mesh *mesh = &plan.mesh
    cdef double *moves = step.moves
    cdef double slope
    cdef long j
    if mesh.boundary == PERIODIC:
        moves[mesh.cells] = moves[0]
    elif mesh.boundary == WALL:
        moves[0] = moves[mesh.cells] = 0
    elif plan.method.kind != RKDG:
        if not plan.method.chord and plan.method.kind != SL:
            # Tangents may miss by whole cells. The end cells alone could not make up for that.
            step.lags[0] = path_at(step.paths[0], 1, &slope) - moves[0]
            step.lags[1] = path_at(step.paths[1], 1, &slope) - moves[mesh.cells]
            for j in range(1, mesh.cells):
                moves[j] += lag_at(mesh, step, mesh.edges[j])
        moves[0] = path_at(step.paths[0], 1, &slope)
        moves[mesh.cells] = path_at(step.paths[1], 1, &slope)
    for j in range(mesh.cells + 1, mesh.face_span):
        moves[j] = moves[mesh.cells]


cdef void move_with_faces(const Mesh *mesh, double *moves, double *adjoint_moves) noexcept nogil:
    """Moves the nodes, and the test functions unless they have slopes of their own."""
    cdef long span = mesh.span, j
    cdef double *nodes = moves + mesh.face_span
    cdef vec left, spread
    cdef int q
    for j from 0 <= j < span by LANES:
        left = load(moves + j)
        spread = load(moves + j + 1) - left
        store(adjoint_moves + j, left + 0.5 * spread)
        for q in range(MODES):
            store(nodes + q * span + j, left + (1 + NODES[q]) / 2 * spread)
