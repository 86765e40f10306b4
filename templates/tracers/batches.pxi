# Takes many fields through a substep, a few at a time, by matrices that they all share.


cdef void advance_batches(const Plan *plan, Work *work, const Substep *step, bint sided) noexcept nogil:
    """A batch stays in the cache from its remap to its last stage, unless an open side comes between."""
    cdef const Line *line = step.line
    cdef long fields[BATCH]
    cdef long field = 0, i
    cdef int f
    for i in range(line.window.count):
        assemble_remap(&plan.mesh, work, line.window.vectors[i], <Remap *> work.remaps + i)
        assemble_stages(plan, work, step, i)
    while next_batch(plan, line, &field, fields):
        for f in range(BATCH):
            if f == 0 or fields[f] != fields[f - 1]:
                expand_in_powers(plan, work, line, fields[f])
        remap_batch(plan, work, line.window, fields)
        if not sided:
            run_batch(plan, work, line, fields)
    if sided:
        add_inflow(plan, work, step)
        field = 0
        while next_batch(plan, line, &field, fields):
            run_batch(plan, work, line, fields)


cdef bint suits_batches(const Plan *plan, const Line *line) noexcept nogil:
    cdef long count = 0, field
    for field in range(plan.fields):
        count += line.holds[field]
    return count >= MANY_FIELDS and not is_traced(plan) and not plan.method.every_stage


cdef bint next_batch(const Plan *plan, const Line *line, long *field, long *fields) noexcept nogil:
    """The next fields that the line holds, if any. The last is repeated to fill the batch."""
    cdef int count = 0, f
    while field[0] < plan.fields and count < BATCH:
        fields[count] = field[0]
        count += line.holds[field[0]]
        field[0] += 1
    for f in range(count if count else BATCH, BATCH):
        fields[f] = fields[count - 1]
    return count > 0


cdef void lay_out_matrices(const Plan *plan, Work *work, Arena *arena) noexcept:
    cdef long vectors = plan.mesh.span // LANES, stages = plan.rk.stages
    cdef long weights = 2 * stages * (MODES + stages - 1) + DEGREE * (MODES + 2 * stages)
    work.weights = <vec *> take(arena, vectors * weights * sizeof(vec))
    work.stage_fluxes = take_doubles(arena, stages * BATCH * plan.mesh.face_span)
    work.remaps = take(arena, vectors * sizeof(Remap))
