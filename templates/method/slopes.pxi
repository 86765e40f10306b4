# Chooses how the mesh and the test functions move in a substep, and samples the velocity there.
# Each routine serves `count` substeps at once, so that a source is called once for all of them.
# The first `sided` of them meet an open side.


cdef int move_mesh(const Plan *plan, Work *work, long count, long sided) noexcept nogil:
    """Fills each substep's `moves`, `adjoint_moves` and `samples`."""
    cdef bint moving = plan.method.kind != RKDG
    cdef int last = plan.rk.times - 1, time
    cdef long slot
    if sample_velocity(plan, work, count, last, 0):
        return STOPPED
    if moving and choose_face_slopes(plan, work, count):
        return STOPPED
    if moving and sided and trace_paths(plan, work, sided):
        return STOPPED
    for slot in range(count):
        close_faces(plan, &work.steps[slot], slot < sided)
    if has_own_adjoint(plan) and choose_adjoint_slopes(plan, work, count, sided):
        return STOPPED
    for time in range(last):
        if sample_velocity(plan, work, count, time, (1 - plan.rk.time[time]) * moving):
            return STOPPED
    return FINE


cdef inline bint has_own_adjoint(const Plan *plan) noexcept nogil:
    """Otherwise alpha_j is the mean of the two faces' chords, and T is diagonal."""
    return HAS_OPTIONS and plan.method.kind == GEL and (
        not plan.method.chord or plan.mesh_velocity.rows != NULL
        or plan.adjoint_velocity.rows != NULL
    )


cdef int sample_velocity(const Plan *plan, Work *work, long count, int time, double back) noexcept nogil:
    """Fills samples[time], on the mesh taken `back` by this share of its moves."""
    cdef bint fixed = back == 0 and not plan.method.one_call, tabulated = False
    cdef Substep *step
    cdef long slot
    for slot in range(count if plan.profile.terms else 0):
        tabulated |= not (fixed and work.steps[slot].line.window.whole)
    if tabulated and sample_anchors(plan, work, count, time):
        return STOPPED
    for slot in range(count):
        step = &work.steps[slot]
        step.length = row_length(step.line.window)
        if fixed and step.line.window.whole:  # The source has a memo of these points.
            continue
        if tabulated and locate_on_profile(plan, work, step, back):
            sample_profile(plan, work, step.line.window, step.samples[time])
            step.length = 0
        else:
            place_points(&plan.mesh, step.line.window, step.moves if back else work.zeros,
                         back * plan.mesh.unit, work.positions + slot * plan.mesh.row)
    if sample_rows(plan, work, &plan.velocity[plan.along], count, plan.rk.time[time],
                   work.steps.samples[time], fixed):
        return STOPPED
    for slot in range(count):
        close_samples(&plan.mesh, work.steps[slot].line.window, work.steps[slot].samples[time])
    return FINE


cdef void place_points(
    const Mesh *mesh, const Cover *cover, const double *moves, double scale, double *row
) noexcept nogil:
    """A packed row of positions, with each face taken back by `scale` times its move."""
    cdef const double *points = mesh.points
    cdef const long *vectors = cover.vectors
    cdef double *nodes = row + cover.face_count * LANES
    cdef vec lo = splat(mesh.lo), hi = splat(mesh.hi), left, right
    cdef long count = cover.count, i, j
    cdef int q
    for i in range(count):
        j = vectors[i]
        left = load(points + j) - scale * load(moves + j)
        right = load(points + j + 1) - scale * load(moves + j + 1)
        if any_lane(below(vmin(left, right), lo) | at_most(hi, vmax(left, right))):
            store(row, inside(mesh, left))
            for q in range(MODES):
                store(nodes + q * LANES, inside(mesh, left + (1 + NODES[q]) / 2 * (right - left)))
        else:
            store(row, left)
            for q in range(MODES):
                store(nodes + q * LANES, left + (1 + NODES[q]) / 2 * (right - left))
        row, nodes, j = row + LANES, nodes + MODES * LANES, j + LANES
        if i + 1 == count or vectors[i + 1] != j:
            store(row, inside(mesh, load(points + j) - scale * load(moves + j)))
            row += LANES


cdef inline void close_samples(const Mesh *mesh, const Cover *cover, double *speeds) noexcept nogil:
    """Brings the velocity to zero across each wall cell. Otherwise its polynomial would keep
    moving into the wall, and grow without bound."""
    cdef double *nodes = speeds + cover.face_count * LANES
    cdef int q
    if is_ring(mesh, cover):
        speeds[cover.last_face] = speeds[0]
    if mesh.boundary == WALL and cover.has_first:
        for q in range(MODES):
            nodes[q * LANES] -= speeds[0] * (1 - NODES[q]) / 2
        speeds[0] = 0
    if mesh.boundary == WALL and cover.has_last:
        nodes += (cover.count - 1) * MODES * LANES + (mesh.cells - 1) % LANES
        for q in range(MODES):
            nodes[q * LANES] -= speeds[cover.last_face] * (1 + NODES[q]) / 2
        speeds[cover.last_face] = 0


cdef int choose_face_slopes(const Plan *plan, Work *work, long count) noexcept nogil:
    cdef int last = plan.rk.times - 1
    if HAS_OPTIONS and plan.mesh_velocity.rows != NULL:
        return sample_slopes(plan, work, &plan.mesh_velocity, count, True, -1)
    if plan.method.chord:
        return sample_slopes(plan, work, &plan.velocity[plan.along], count, True, last)
    to_distances(plan, work, count, True, last)
    return FINE


cdef int choose_adjoint_slopes(const Plan *plan, Work *work, long count, long sided) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef long slot, j
    cdef bint given = plan.adjoint_velocity.rows != NULL
    cdef const Source *source = &plan.adjoint_velocity if given else &plan.velocity[plan.along]
    if sample_slopes(plan, work, source, count, False, -1):
        return STOPPED
    if plan.method.chord and not given and sample_slopes(plan, work, source, count, False, 0):
        return STOPPED
    for slot in range(0 if plan.method.chord else sided):
        for j in range(mesh.cells):
            work.steps[slot].adjoint_moves[j] += lag_at(
                mesh, &work.steps[slot], mesh.edges[j] + mesh.widths[j] / 2)
    return FINE


cdef int sample_slopes(
    const Plan *plan, Work *work, const Source *source, long count, bint of_faces, int tangents
) noexcept nogil:
    """Of the faces or the centres: at the substep's end if `tangents` is negative, or else half way
    back along the slopes in that row of samples. It uses samples[0]."""
    cdef const Mesh *mesh = &plan.mesh
    cdef const double *points = mesh.points if of_faces else mesh.centres
    cdef const long *vectors
    cdef double *row
    cdef Substep *step
    cdef long slot, i
    cdef vec x
    for slot in range(count):
        step, row = &work.steps[slot], work.positions + slot * mesh.row
        vectors = step.line.window.faces if of_faces else step.line.window.vectors
        step.length = LANES * (step.line.window.face_count if of_faces else step.line.window.count)
        for i in range(step.length // LANES):
            x = load(points + vectors[i])
            if tangents >= 0:
                x = inside(mesh, x - 0.5 * step.dt * load(step.samples[tangents] + i * LANES))
            store(row + i * LANES, x)
    if sample_rows(plan, work, source, count, 1 if tangents < 0 else 0.5, work.steps.samples[0], False):
        return STOPPED
    to_distances(plan, work, count, of_faces, 0)
    return FINE


cdef void to_distances(const Plan *plan, Work *work, long count, bint of_faces, int time) noexcept nogil:
    cdef const Cover *window
    cdef const long *vectors
    cdef const double *speeds
    cdef double *out
    cdef double scale
    cdef long slot, i
    for slot in range(count):
        window, speeds = work.steps[slot].line.window, work.steps[slot].samples[time]
        vectors, scale = window.faces if of_faces else window.vectors, work.steps[slot].dt / plan.mesh.unit
        out = work.steps[slot].moves if of_faces else work.steps[slot].adjoint_moves
        for i in range(window.face_count if of_faces else window.count):
            store(out + vectors[i], scale * load(speeds + i * LANES))


cdef inline double lag_at(const Mesh *mesh, const Substep *step, double x) noexcept nogil:
    return step.lags[0] + (step.lags[1] - step.lags[0]) * x / mesh.cells


cdef void close_faces(const Plan *plan, Substep *step, bint sided) noexcept nogil:
    """Makes the two end faces obey the boundary. An open side's follows its characteristic."""
    cdef const Mesh *mesh = &plan.mesh
    cdef double *moves = step.moves
    cdef double slope
    cdef long j
    if is_ring(mesh, step.line.window):
        moves[mesh.cells] = moves[0]
    elif mesh.boundary == WALL:
        moves[0] = moves[mesh.cells] = 0
    elif is_open(plan) and sided and plan.method.kind != RKDG:
        if not plan.method.chord and plan.method.kind != SL:
            # Tangents may miss by whole cells. The end cells alone could not make up for that.
            step.lags[0] = path_at(step.paths[0], 1, &slope) - moves[0]
            step.lags[1] = path_at(step.paths[1], 1, &slope) - moves[mesh.cells]
            for j in range(1, mesh.cells):
                moves[j] += lag_at(mesh, step, mesh.edges[j])
        moves[0] = path_at(step.paths[0], 1, &slope)
        moves[mesh.cells] = path_at(step.paths[1], 1, &slope)
    if step.line.window.has_last:
        store(moves + mesh.span + 1, splat(moves[mesh.cells]))
        store(moves + mesh.cells, splat(moves[mesh.cells]))
