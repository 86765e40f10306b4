# Takes a group of lines through a sweep, each in as many substeps as it needs.

cdef enum:
    MAX_SUBSTEPS = 100_000_000


cdef int evolve(Plan *plan, Work *work, Line *lines, long count) noexcept nogil:
    cdef long active, i
    cdef int fault
    cdef Line *line
    for i in range(count):
        start_line(plan, work, &lines[i], &work.steps[i])
    while True:
        active = 0
        for i in range(count):
            line = &lines[i]
            if line.substeps_left > 0 and line.changed and not find_stretches(plan, work, line):
                line.substeps_left = 0
            if line.substeps_left > 0:
                line.changed = False
                propose(plan, work, line, active)
                active += 1
        if active == 0:
            break
        fault = place_windows(plan, work, active) or try_substeps(plan, work, active) or poll(plan, work, active)
        if fault:
            return fault
    for i in range(count):
        work.counters.lines += lines[i].substeps > 0
        work.counters.substeps += lines[i].substeps
        work.counters.most_substeps = max(work.counters.most_substeps, lines[i].substeps)
        work.counters.strain = max(work.counters.strain, lines[i].strain * lines[i].substeps)
        if not finish_line(plan, work, lines[i].held, lines[i].data):
            return fail(work, NOT_FINITE, &lines[i])
    return FINE


cdef void start_line(const Plan *plan, Work *work, Line *line, Substep *lender) noexcept nogil:
    line.t, line.substeps, line.substeps_left, line.strain = plan.start, 0, 1, 0
    line.norm, line.flattened = INFINITY, plan.flattens
    line.covers, line.stretches, line.holds = lender.covers, lender.stretches, lender.holds
    line.changed, line.slack = True, 0.25
    open_line(plan, work, line)


cdef void propose(const Plan *plan, Work *work, Line *line, long slot) noexcept nogil:
    cdef Substep *step = &work.steps[slot]
    cdef int axis
    step.line, step.start, step.dt = line, line.t, (plan.end - line.t) / line.substeps_left
    for axis in range(MAX_AXES):
        work.places[slot * MAX_AXES + axis] = line.place[axis]


cdef long put_sided_first(const Plan *plan, Work *work, long count) noexcept nogil:
    """Returns how many of the substeps meet the open sides. A window meets both or neither."""
    cdef long sided = 0, slot
    cdef Line *line
    for slot in range(count):
        line = work.steps[slot].line
        if line.window.has_first:
            propose(plan, work, work.steps[sided].line, slot)
            propose(plan, work, line, sided)
            sided += 1
    return sided


cdef int shorten_sided(const Plan *plan, Work *work, long sided) noexcept nogil:
    """A substep that is cut short, which is rare, has outrun its window and takes the whole line."""
    cdef long slot
    for slot in range(sided):
        work.steps[slot].proposed = work.steps[slot].dt
    if end_at_reversals(plan, work, sided):
        return STOPPED
    for slot in range(sided):
        if work.steps[slot].dt != work.steps[slot].proposed:
            work.steps[slot].line.window = &work.everywhere
    return FINE


cdef int try_substeps(const Plan *plan, Work *work, long count) noexcept nogil:
    cdef long sided = put_sided_first(plan, work, count) if is_open(plan) else 0, slot
    cdef int fault = shorten_sided(plan, work, sided) if sided else FINE
    cdef Substep *step
    fault = fault or (trace_characteristics(plan, work, count, sided) if is_traced(plan)
                      else move_mesh(plan, work, count, sided))
    for slot in range(count):
        step = &work.steps[slot]
        fault = fault or control_substep(plan, work, step, measure_strain(plan, work, step))
    if sided:
        fault = fault or gather_inflow(plan, work, sided)
    for slot in range(0 if fault else count):
        step = &work.steps[slot]
        if step.accepted:
            advance(plan, work, step, slot < sided)
        elif step.line.is_partial:
            step.line.window = NULL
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
    if not window_holds(plan, step):
        step.accepted, line.slack = False, 2 * line.slack + 1
        return FINE
    if strain.squeeze >= 1:
        return fail(work, INVERTED, line)
    work.counters.courant = max(work.counters.courant, strain.courant)
    work.counters.stretch = max(work.counters.stretch, strain.stretch)
    line.strain = max(line.strain, by_courant, by_stretch)
    line.t += step.dt
    line.substeps += 1
    line.substeps_left = <long> ceil((line.substeps_left - 1) * min(max(1.25 * excess, 0.5), 1))
    return FINE


cdef void advance_fields(const Plan *plan, Work *work, const Substep *step, bint sided) noexcept nogil:
    cdef const Line *line = step.line
    cdef long field
    for field in range(plan.fields):
        if line.holds[field]:
            expand_in_powers(plan, work, line, field, field)
            remap(plan, work, line.window, field)
    if sided:
        add_inflow(plan, work, step)
    if is_bounded(plan) and plan.method.every_stage and not is_traced(plan):
        run_limited_stages(plan, work, step)
    else:
        for field in range(plan.fields):
            if line.holds[field] and is_traced(plan):
                project_along_characteristics(plan, work, step, field)
            elif line.holds[field]:
                run_stages(plan, work, step, field)
    finish_fields(plan, work, line)


cdef void finish_fields(const Plan *plan, Work *work, const Line *line) noexcept nogil:
    cdef long field
    if is_bounded(plan) and not is_traced(plan):
        limit_fluxes(plan, work, line)
    for field in range(plan.fields):
        if line.holds[field]:
            clear_powers(plan, work, line, field)
            set_means(plan, work, line, field, field)


cdef void advance(const Plan *plan, Work *work, const Substep *step, bint sided) noexcept nogil:
    cdef Line *line = step.line
    if sided or line.flattened:  # These take all fields alike.
        memset(line.holds, True, plan.fields)
    if is_bounded(plan):
        rescale(plan, work, line.held, line.data)
    if is_traced(plan):
        shape_stage(plan, work, step, 0)
    else:
        prepare_stages(plan, work, step)
    locate_feet(&plan.mesh, work, step)
    place_test_functions(plan, work, line.window)
    if has_many_fields(plan) and suits_batches(plan, line):
        advance_batches(plan, work, step, sided)
    else:
        advance_fields(plan, work, step, sided)
    line.held, line.changed = line.window, True
    work.touched_all |= line.window.whole
    work.counters.cells += line.window.end
    if sided:
        close_ledger(plan, work, step)
    if has_tvb(plan):
        limit_variation(plan, work, line.data)
    if plan.method.most_growth:
        limit_growth(plan, line)
