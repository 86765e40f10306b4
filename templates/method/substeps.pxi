# Takes a group of lines through a sweep, each in as many substeps as it needs.

cdef enum:
    MAX_SUBSTEPS = 100_000_000


cdef int evolve(Plan *plan, Work *work, Line *lines, long count) noexcept nogil:
    cdef long active, i
    cdef int fault
    for i in range(count):
        lines[i].t, lines[i].substeps, lines[i].substeps_left = plan.start, 0, 1
        lines[i].norm, lines[i].flattened = INFINITY, plan.flattens
        to_modes(plan, lines[i].data)
    while True:
        active = 0
        for i in range(count):
            if lines[i].substeps_left > 0:
                propose(plan, work, &lines[i], active)
                active += 1
        if active == 0:
            break
        fault = try_substeps(plan, work, active) or poll(plan, work, active)
        if fault:
            return fault
    for i in range(count):
        work.counters.substeps += lines[i].substeps
        work.counters.most_substeps = max(work.counters.most_substeps, lines[i].substeps)
        if not finish_line(plan, work, lines[i].data):
            return fail(work, NOT_FINITE, &lines[i])
    return FINE


cdef bint finish_line(const Plan *plan, Work *work, double *modes) noexcept nogil:
    if plan.method.bounded:
        rescale_at_nodes(plan, work, modes)
    return to_values(plan, modes)


cdef void propose(const Plan *plan, Work *work, Line *line, long slot) noexcept nogil:
    cdef Substep *step = &work.steps[slot]
    cdef int axis
    step.line, step.start, step.dt = line, line.t, (plan.end - line.t) / line.substeps_left
    for axis in range(MAX_AXES):
        work.places[slot * MAX_AXES + axis] = line.place[axis]


cdef int try_substeps(const Plan *plan, Work *work, long count) noexcept nogil:
    cdef bint traced = plan.method.kind == SL
    if plan.mesh.boundary == OPEN and end_at_reversals(plan, work, count):
        return STOPPED
    cdef int fault = trace_characteristics(plan, work, count) if traced else move_mesh(plan, work, count)
    cdef Substep *step
    cdef long slot
    for slot in range(count):
        step = &work.steps[slot]
        fault = fault or control_substep(
            plan, work, step, measure_stretch(plan, step) if traced else relate_speeds(plan, step))
    if plan.mesh.boundary == OPEN:
        fault = fault or gather_inflow(plan, work, count)
    if not fault:
        for slot in range(count):
            if work.steps[slot].accepted:
                advance(plan, work, &work.steps[slot])
    return fault


cdef int control_substep(const Plan *plan, Work *work, Substep *step, Strain strain) noexcept nogil:
    """Accepts the substep or not, and divides the rest of the line's sweep to suit."""
    cdef Line *line = step.line
    cdef double by_courant = strain.courant / plan.method.courant_bound
    cdef double by_stretch = strain.stretch / plan.method.stretch_bound, excess, parts
    if not strain.finite:
        return fail(work, BAD_VELOCITY, line)
    if plan.method.kind != RKDG and plan.mesh_velocity.rows == NULL:
        by_courant = sqrt(by_courant)  # A face that follows the flow departs from it as dt^2.
    excess = plan.refinement * max(by_courant, by_stretch)
    step.accepted = excess <= 1 or not plan.method.subcycle
    if not step.accepted:
        work.counters.courant_splits += by_courant >= by_stretch
        work.counters.stretch_splits += by_courant < by_stretch
        parts = ceil(line.substeps_left * min(1.05 * excess, 1000))
        if parts > MAX_SUBSTEPS or line.t + (plan.end - line.t) / parts == line.t:
            return fail(work, TOO_STIFF, line)
        line.substeps_left = <long> parts
        return FINE
    if strain.squeeze >= 1:
        return fail(work, INVERTED, line)
    work.counters.courant = max(work.counters.courant, strain.courant)
    work.counters.stretch = max(work.counters.stretch, strain.stretch)
    line.t += step.dt
    line.substeps += 1
    line.substeps_left = <long> ceil((line.substeps_left - 1) * min(max(1.25 * excess, 0.5), 1))
    return FINE


cdef void advance(const Plan *plan, Work *work, const Substep *step) noexcept nogil:
    cdef double *modes = step.line.data
    if plan.method.bounded:
        rescale(plan, work, modes)
    if plan.method.kind == SL:
        shape_cells(plan, step, work.geometry[0], 0)
    else:
        prepare_stages(plan, work, step)
    remap(plan, work, step)
    if plan.mesh.boundary == OPEN:
        add_inflow(plan, work, step)
    if plan.method.kind == SL:
        project_along_characteristics(plan, work, step)
    else:
        run_stages(plan, work, step)
        if plan.method.bounded:
            limit_fluxes(plan, work)
    set_means(plan, work, modes)
    if plan.mesh.boundary == OPEN:
        close_ledger(plan, work, step)
    if plan.method.tvb >= 0:
        limit_variation(plan, work, modes)
    if plan.method.most_growth:
        if step.line.flattened:
            take_back_growth(plan, work, modes)
        limit_growth(plan, step.line)
