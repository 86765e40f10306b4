# What crosses an open side in a substep.
#
# The part of an upstream cell that lies outside is the paper's ghost region. By Green's formula
# its moments are integrals over time of a f psi on the side, where f is the inflow data and psi
# is carried along characteristics. Each such part is a Crossing, with a Gauss rule of its own.


cdef int gather_inflow(const Plan *plan, Work *work, long count) noexcept nogil:
    """Fills work.inflow with each field's mass at each point of the accepted substeps."""
    cdef long slot, i, field, points = 0, crossings = 0
    cdef double *weights = work.point_work[0]
    cdef double *speeds = work.point_work[2]
    cdef double *values
    cdef Substep *step
    cdef bint fixed_faces = plan.method.kind == RKDG
    for slot in range(count):
        step = &work.steps[slot]
        step.first_crossing = crossings
        if step.accepted and fixed_faces:
            for i in range(2 * MAX_STAGES):
                set_point(plan, work, points + i, step, i // MAX_STAGES, plan.rk.time[i % MAX_STAGES])
                weights[points + i] = 1
            step.first_crossing, points = points, points + 2 * MAX_STAGES
        elif step.accepted:
            for i in range(2):
                crossings = plan_crossings(plan, work, step, i, crossings)
            points = crossings * CROSSING_POINTS
        step.end_crossing = crossings
    if points == 0:
        return FINE
    if not fixed_faces:
        if sample_points(plan, work, &plan.velocity[plan.along], points, speeds):
            return STOPPED
        for i in range(points):
            weights[i] *= speeds[i]
    if follow_other_axes(plan, work, points) or enter_past_corners(plan, work, points):
        return STOPPED
    for field in range(plan.fields):
        values = work.inflow + field * work.capacity
        if plan.inflow[field].rows == NULL:
            sample_projected(plan, work, &plan.inflow[field], count, values)
        elif sample_points(plan, work, &plan.inflow[field], points, values):
            return STOPPED
        for i in range(points):
            values[i] *= work.inflow[i] if plan.method.carried and field > 0 else weights[i]
            if not isfinite(values[i]):
                return fail(work, BAD_INFLOW, work.steps[0].line)
    return FINE


cdef void sample_projected(
    const Plan *plan, Work *work, const Source *source, long count, double *out
) noexcept nogil:
    """Inflow that is held as cell polynomials has no rows, and must be told each point's line too.
    See projected_inflow.c.j2."""
    cdef const double *at[MAX_AXES + 2]
    cdef const Substep *step
    cdef long slot, first, points
    cdef int axis
    for slot in range(count):
        step = &work.steps[slot]
        if plan.method.kind == RKDG:
            first, points = step.first_crossing, 2 * MAX_STAGES * step.accepted
        else:
            first = step.first_crossing * CROSSING_POINTS
            points = step.end_crossing * CROSSING_POINTS - first
        for axis in range(plan.axes + 1):
            at[axis] = work.coordinates[axis] + first
        at[plan.axes + 1] = step.line.place
        source.points(source.data, at, out + first, points)


cdef inline double depth_of(const Mesh *mesh, const double *moves, int side, long nth) noexcept nogil:
    """How far outside the nth face from the side starts."""
    cdef long face = mesh.cells - nth if side else nth
    cdef double foot = mesh.edges[face] - moves[face]
    return foot - mesh.cells if side else -foot


cdef long plan_crossings(
    const Plan *plan, Work *work, const Substep *step, int side, long crossings
) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef double inward = -1 if side else 1, early = 0, late, tau, depth, shallower = 0, slope
    cdef long outside = 0, nth, i
    cdef int q
    while outside <= mesh.cells and depth_of(mesh, step.moves, side, outside) > 0:
        outside += 1
    for nth in range(outside - 1, -1, -1):
        depth = depth_of(mesh, step.moves, side, nth)
        late = time_of_crossing(step.paths[side], inward * depth, early) if nth else 1
        work.crossings[crossings] = Crossing(side, mesh.cells - 1 - nth if side else nth, depth - shallower)
        for q in range(CROSSING_POINTS):
            i, tau = crossings * CROSSING_POINTS + q, early + (late - early) * CROSSING_TIMES[q]
            set_point(plan, work, i, step, side, tau)
            work.point_work[0][i] = inward * CROSSING_WEIGHTS[q] * (late - early) * step.dt / mesh.unit
            work.point_work[1][i] = side * mesh.cells - path_at(step.paths[side], tau, &slope)
        crossings, early, shallower = crossings + 1, late, depth
    return crossings


cdef int follow_other_axes(const Plan *plan, Work *work, long points) noexcept nogil:
    """Within a split step the other axes are ahead of this one in time, or behind it. The inflow
    must be carried along them by as much, or the splitting drops to first order."""
    cdef double *spans = work.inflow  # Not yet in use.
    cdef long i
    cdef int axis
    for axis in range(plan.axes):
        if axis == plan.along:
            continue
        for i in range(points):
            spans[i] = work.coordinates[plan.axes][i] - plan.clocks[axis]
        if carry_points(plan, work, points, axis, spans):
            return STOPPED
    return FINE


cdef int carry_points(const Plan *plan, Work *work, long points, int axis, const double *spans) noexcept nogil:
    """Moves each point along one axis for a span of time, and undoes that stretch in its weight."""
    cdef double *above = work.point_work[2]
    cdef double *under = work.point_work[3]
    cdef double *start = work.point_work[4]
    cdef double *x = work.coordinates[axis]
    cdef double nudge = plan.extent[axis].nudge
    cdef long i
    cdef int sign
    for i in range(points):
        start[i] = x[i]
    for sign in range(-1, 2, 2):
        for i in range(points):
            x[i] = start[i] + sign * nudge
        if sample_points(plan, work, &plan.velocity[axis], points, above if sign > 0 else under):
            return STOPPED
    for i in range(points):
        x[i] = start[i]
        if spans[i] != 0:
            x[i] += spans[i] * (above[i] + under[i]) / 2
            work.point_work[0][i] *= exp(min(max(spans[i] * (above[i] - under[i]) / (2 * nudge), -1), 1))
    return FINE


cdef int enter_past_corners(const Plan *plan, Work *work, long points) noexcept nogil:
    """A point that is carried back past a corner has yet to enter, by the other side. It takes the
    inflow of that place and time. Projected inflow has its own way: see projected_inflow.c.j2."""
    cdef double *spans = work.inflow
    cdef double *t = work.coordinates[plan.axes]
    cdef double *x
    cdef double lo, hi
    cdef long i, field, beyond
    cdef int axis, other
    for field in range(plan.fields):
        if plan.inflow[field].rows == NULL:
            return FINE
    for axis in range(plan.axes):
        x, lo, hi, beyond = work.coordinates[axis], plan.extent[axis].lo, plan.extent[axis].hi, 0
        if axis == plan.along or plan.extent[axis].boundary != OPEN:
            continue
        for i in range(points):
            spans[i] = min(max(x[i], lo), hi) - x[i] if t[i] < plan.clocks[axis] else 0
            beyond += spans[i] != 0
        if not beyond:
            continue
        if sample_points(plan, work, &plan.velocity[axis], points, work.point_work[2]):
            return STOPPED
        for i in range(points):
            if spans[i] * work.point_work[2][i] > 0:
                spans[i] = min(spans[i] / work.point_work[2][i], plan.clocks[axis] - t[i])
            else:
                spans[i] = 0
        for other in range(plan.axes):
            if carry_points(plan, work, points, other, spans):
                return STOPPED
        for i in range(points):
            if spans[i] != 0:
                x[i], t[i] = lo if x[i] - lo < hi - x[i] else hi, t[i] + spans[i]
    return FINE


cdef void add_inflow(const Plan *plan, Work *work, const Substep *step) noexcept nogil:
    """Adds the ghost parts to work.upstream, and starts work.net_inflow."""
    cdef long field, i
    for field in range(plan.fields):
        for i in range(2):
            work.net_inflow[2 * field + i] = -mass_left_behind(&plan.mesh, work, field, i)
        if plan.method.kind == RKDG:
            for i in range(2 * MAX_STAGES):
                work.outside[2 * field * MAX_STAGES + i] = work.inflow[
                    field * work.capacity + step.first_crossing + i]
            for i in range(plan.rk.times):
                ledger_entry(plan, step.line.number, field, SUPPLIED)[0] += plan.rk.time_weight[i] * (
                    fabs(max(step.speeds[i][0], 0) * work.outside[2 * field * MAX_STAGES + i])
                    + fabs(min(step.speeds[i][plan.mesh.cells], 0)
                           * work.outside[(2 * field + 1) * MAX_STAGES + i]))
    if plan.method.kind != RKDG:
        for i in range(step.first_crossing, step.end_crossing):
            add_crossing(plan, work, step, i)


cdef void add_crossing(const Plan *plan, Work *work, const Substep *step, long number) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef Crossing crossing = work.crossings[number]
    cdef long cell = crossing.cell, first = number * CROSSING_POINTS, field, i
    cdef double carrier = crossing.length, mass, term, argument
    cdef const double *masses
    cdef double *moments
    cdef int m
    for field in range(plan.fields):
        masses, mass = work.inflow + field * work.capacity, 0
        for i in range(first, first + CROSSING_POINTS):
            mass += masses[i]
        if plan.method.bounded and plan.method.carried and field == 0:
            carrier = mass = max(mass, 0)
        elif plan.method.bounded:
            mass = max(mass, plan.lowest[field] * carrier)
            if plan.highest[field] < INFINITY:
                mass = min(mass, plan.highest[field] * carrier)
        work.net_inflow[2 * field + crossing.side] += mass
        if not 0 <= cell < mesh.cells:  # It passes right through the domain.
            work.net_inflow[2 * field + 1 - crossing.side] -= mass
            continue
        moments = work.upstream + MODES * (field * mesh.span + cell - cell % LANES) + cell % LANES
        moments[0] += mass
        for i in range(first, first + CROSSING_POINTS):
            term = masses[i]
            ledger_entry(plan, step.line.number, field, SUPPLIED)[0] += fabs(term)
            argument = work.test_origin[cell] + 2 * work.test_scale[cell] * (
                work.point_work[1][i] - (mesh.edges[cell] - step.moves[cell]))
            for m in range(1, MODES):
                term *= argument
                moments[m * LANES] += term


cdef double mass_left_behind(const Mesh *mesh, const Work *work, long field, int side) noexcept nogil:
    """The old mass between the side and the foot of its face, which no upstream cell covers."""
    cdef double foot = work.foot_cell[side * mesh.cells], mass = 0, start, end
    cdef long cell, at_foot = <long> min(max(foot, -1), mesh.cells)
    cdef vec u[MODES]
    cdef int m
    for cell in range(max(at_foot, 0) if side else 0, mesh.cells if side else min(at_foot + 1, mesh.cells)):
        start = work.foot_fraction[mesh.cells] if side and cell == at_foot else 0
        end = work.foot_fraction[0] if not side and cell == at_foot else 1
        for m in range(MODES):
            u[m] = splat(work.powers[(field * MODES + m) * (mesh.face_span + WINDOW) + cell])
        restricted(u, splat(start + end - 1), splat(end - start), u)
        moments_of_powers(u, u)
        mass += lane_of(u[0], 0) * (end - start) * mesh.widths[cell]
    return mass


cdef void close_ledger(const Plan *plan, const Work *work, const Substep *step) noexcept nogil:
    cdef long field, face
    cdef double inward, moved
    cdef int side, time
    for side in range(2):
        face, inward = side * plan.mesh.cells, -1 if side else 1
        moved = step.moves[face]
        for time in range(plan.rk.times if plan.method.kind == RKDG else 0):
            moved += plan.rk.time_weight[time] * step.speeds[time][face]
        for field in range(plan.fields):
            count_on_side(plan, step.line.number, field, inward * moved > 0, work.net_inflow[2 * field + side]
                          + inward * work.fluxes[field * plan.mesh.face_span + face])


cdef inline void count_on_side(
    const Plan *plan, long line, long field, bint flow_enters, double inward
) noexcept nogil:
    """Mass is sorted by its sign. But where the data are never negative, it goes by the flow's
    direction, so that an undershoot that leaves is not taken for inflow."""
    if plan.lowest[field] < 0:
        flow_enters = inward > 0
    ledger_entry(plan, line, field, ENTERED if flow_enters else LEFT)[0] += inward if flow_enters else -inward
