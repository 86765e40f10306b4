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


cdef inline bint is_occupied(const Plan *plan, const double *modes, long cell) noexcept nogil:
    cdef long field
    for field in range(plan.fields):
        if modes[field * MODES * plan.mesh.span + cell] != 0:
            return True
    return False


cdef void take_back_growth(const Plan *plan, const Work *work, double *modes) noexcept nogil:
    """Flat cells are not enough: a spike can leave means of the other sign beside it, which gather
    into spikes of their own. So if the substep raised the norm of the means, and it is well above
    the mass, every field is blended with its mean over the occupied cells until that is undone."""
    cdef const Mesh *mesh = &plan.mesh
    cdef double before = 0, after = 0, net = 0, length = 0, mass, keep
    cdef double *occupied = work.spare[0]
    cdef double *means
    cdef long field, j
    cdef int m
    for j in range(mesh.cells):
        occupied[j] = mesh.widths[j] * is_occupied(plan, modes, j)
        length += occupied[j]
    for field in range(plan.fields):
        means, mass = modes + field * MODES * mesh.span, 0
        for j in range(mesh.cells):
            if occupied[j]:
                before += fabs(work.upstream[MODES * (field * mesh.span + j - j % LANES) + j % LANES])
                after += fabs(means[j]) * occupied[j]
                mass += means[j] * occupied[j]
        for j in range(2 if mesh.boundary == OPEN else 0):
            if occupied[j * (mesh.cells - 1)]:
                before += fabs(work.fluxes[field * mesh.face_span + j * mesh.cells])
        net += fabs(mass)
    before = max(before, 1.5 * net)
    if not after > before:
        return
    keep = (before - net) / (after - net)
    for field in range(plan.fields):
        means, mass = modes + field * MODES * mesh.span, 0
        for j in range(mesh.cells):
            mass += means[j] * occupied[j]
        for j in range(mesh.cells):
            if occupied[j]:
                for m in range(MODES):
                    means[m * mesh.span + j] *= keep
                means[j] += (1 - keep) * mass / length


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
