# The exact solution's L1 norm grows only by what flows in. That of unlimited DG can grow without
# end, where the flow squeezes the field into less than a cell and lets it out again.

cdef enum:
    CHECK_EVERY = 8     # substeps, so that most lines are never looked at


cdef double line_norm(const Plan *plan, double *modes) noexcept nogil:
    """The L1 norm on the Gauss rule, summed over the fields."""
    cdef long span = plan.mesh.span, field, j
    cdef vec u[MODES]
    cdef vec total = splat(0.0)
    cdef double norm = 0
    cdef int q
    clear_padding(plan, modes)
    for field in range(plan.fields):
        for j from 0 <= j < span by LANES:
            load_cell(modes + field * MODES * span + j, span, u)
            values_of_modes(u, u)
            for q in range(MODES):
                total += WEIGHTS[q] * load(plan.mesh.widths + j) * vabs(u[q])
    for q in range(LANES):
        norm += lane_of(total, q)
    return norm


cdef void flatten(const Plan *plan, double *modes) noexcept nogil:
    """Flattens each cell until no field changes sign in it. All shrink alike, so they stay related."""
    cdef long span = plan.mesh.span, field, row, j
    cdef vec keep, mean, least
    cdef int m
    for j from 0 <= j < span by LANES:
        keep = splat(1.0)
        for field in range(plan.fields):
            least = mean = vabs(load(modes + field * MODES * span + j))
            for m in range(1, MODES):
                least -= vabs(load(modes + (field * MODES + m) * span + j))
            keep = vmin(keep, share_to_keep(mean, least))
        for row in range(plan.fields * MODES):
            if row % MODES:
                store(modes + row * span + j, keep * load(modes + row * span + j))


cdef void limit_growth(const Plan *plan, Line *line) noexcept nogil:
    """Follows each substep. A line that has outgrown its allowance is flattened until its sweep ends."""
    cdef double supplied = 0
    cdef long field
    if line.substeps_left > 0 and line.norm == INFINITY:
        line.norm = line_norm(plan, line.data)
    elif line.substeps % CHECK_EVERY == 0 and not line.flattened:
        for field in range(plan.fields if plan.ledger != NULL else 0):
            supplied += ledger_entry(plan, line.number, field, SUPPLIED)[0]
        line.flattened = line_norm(plan, line.data) > plan.method.most_growth * (line.norm + supplied)
    if line.flattened:
        flatten(plan, line.data)
