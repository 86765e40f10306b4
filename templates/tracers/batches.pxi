# Takes many fields through a substep, a few at a time, by matrices that they all share.


cdef void advance_batches(const Plan *plan, Work *work, const Substep *step, bint sided) noexcept nogil:
    """A batch stays in the cache from its remap to its last stage, unless an open side comes between.
    All batches use the work arrays' first slots, unless a side or a limiter needs each field's own."""
    cdef const Line *line = step.line
    cdef bint apart = sided or is_bounded(plan)
    cdef Batch batch
    cdef long field = 0, i
    cdef int f
    for i in range(line.window.count):
        assemble_remap(&plan.mesh, work, line.window.vectors[i], <Remap *> work.remaps + i)
        assemble_stages(plan, work, step, i)
    while next_batch(plan, line, &field, apart, &batch):
        for f in range(batch.count):
            expand_in_powers(plan, work, line, batch.fields[f], batch.slots[f])
        remap_batch(plan, work, line.window, batch.slots)
        if not sided:
            run_batch(plan, work, line, &batch)
        for f in range(0 if apart else batch.count):
            set_means(plan, work, line, batch.fields[f], f)
    if sided:
        add_inflow(plan, work, step)
        field = 0
        while next_batch(plan, line, &field, apart, &batch):
            run_batch(plan, work, line, &batch)
    if apart:
        finish_fields(plan, work, line)
    for f in range(0 if apart else BATCH):
        clear_powers(plan, work, line, f)


cdef bint suits_batches(const Plan *plan, const Line *line) noexcept nogil:
    cdef long count = 0, field
    for field in range(plan.fields):
        count += line.holds[field]
    return count >= MANY_FIELDS and not is_traced(plan) and not plan.method.every_stage


cdef bint next_batch(const Plan *plan, const Line *line, long *field, bint apart, Batch *batch) noexcept nogil:
    """The next fields that the line holds, if any."""
    cdef int f
    batch.count = 0
    while field[0] < plan.fields and batch.count < BATCH:
        for f in range(batch.count, BATCH if line.holds[field[0]] else 0):
            batch.fields[f], batch.slots[f] = field[0], field[0] if apart else batch.count
        batch.count += line.holds[field[0]]
        field[0] += 1
    return batch.count > 0


cdef void lay_out_matrices(const Plan *plan, Work *work, Arena *arena) noexcept:
    cdef long vectors = plan.mesh.span // LANES, stages = plan.rk.stages
    cdef long weights = 2 * stages * (MODES + stages - 1) + DEGREE * (MODES + 2 * stages)
    work.weights = <vec *> take(arena, vectors * weights * sizeof(vec))
    work.stage_fluxes = take_doubles(arena, stages * BATCH * plan.mesh.face_span)
    work.remaps = take(arena, vectors * sizeof(Remap))
