# The parametrized flux limiter: blends the substep's fluxes with first-order upwind ones, just
# enough to keep the new cell means in bounds.


cdef inline vec share_allowed(vec room, vec wanted) noexcept nogil:
    room = positive_part(room)
    return choose(below(room, wanted), room / wanted, splat(1.0))


cdef void limit_fluxes(const Plan *plan, Work *work, const Line *line) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef const Cover *window = line.window
    cdef double *carrier = work.spare[4]
    cdef long field, i, j
    if plan.method.carried:
        limit_density_fluxes(plan, work, window)
        for field in range(1, plan.fields):
            if line.holds[field]:
                limit_field_fluxes(plan, work, window, field, work.upstream, MODES, work.fluxes)
        return
    for i in range(window.count):
        j = window.vectors[i]
        store(carrier + j, load(mesh.widths + j) * work.geometry[0][i].width)
    for field in range(plan.fields):
        if line.holds[field]:
            limit_field_fluxes(plan, work, window, field, carrier, 1, work.carrier_flux)


cdef void limit_density_fluxes(const Plan *plan, Work *work, const Cover *window) noexcept nogil:
    """Lets no cell give away all its density. Every field's fluxes shrink alike."""
    cdef const Mesh *mesh = &plan.mesh
    cdef double *allowed = work.spare[0]
    cdef double *flux = work.fluxes
    cdef long i, j, field
    cdef vec outflow, share
    for i in range(window.count):
        j = window.vectors[i]
        outflow = positive_part(load(flux + j + 1)) + positive_part(-load(flux + j))
        store(allowed + j, share_allowed((1 - DENSITY_FLOOR) * load(work.upstream + MODES * j), outflow))
    fill_beyond(mesh, window, allowed, 1, 1, 1)
    for i in range(window.face_count):
        j = window.faces[i]
        share = choose(below(splat(0.0), load(flux + j)), load(allowed + j - 1), load(allowed + j))
        for field in range(plan.fields):
            store(flux + field * mesh.face_span + j, share * load(flux + field * mesh.face_span + j))


cdef void limit_field_fluxes(
    const Plan *plan, Work *work, const Cover *window, long field, const double *carrier,
    long apart, const double *carrier_flux,
) noexcept nogil:
    """The bounds are on the field's mass per unit of the carrier: the density, or length. The
    carrier's vectors of cells lie `apart` vectors apart."""
    cdef const Mesh *mesh = &plan.mesh
    cdef const double *mass = work.upstream + field * MODES * mesh.span
    cdef double *flux = work.fluxes + field * mesh.face_span
    cdef double *ratio = work.spare[0]
    cdef double *safe = work.spare[1]
    cdef double *may_lose = work.spare[2]
    cdef double *may_gain = work.spare[3]
    cdef double lowest = plan.lowest[field], highest = plan.highest[field]
    cdef bint capped = highest < INFINITY
    cdef vec zero = splat(0.0), through, left, right, new_mass, new_carrier, share
    cdef mask rightward
    cdef long i, j
    for i in range(window.count):
        j = window.vectors[i]
        store(ratio + j, load(mass + MODES * j) / load(carrier + apart * j))
    fill_beyond(mesh, window, ratio, ratio_outside(plan, work, field, 0, ratio[0]),
                ratio_outside(plan, work, field, 1, ratio[mesh.cells - 1]), 0)
    for i in range(window.face_count):
        j = window.faces[i]
        through = load(carrier_flux + j)
        store(safe + j, through * choose(below(zero, through), load(ratio + j - 1), load(ratio + j)))
    for i in range(window.count):
        j = window.vectors[i]
        left, right = load(flux + j) - load(safe + j), load(flux + j + 1) - load(safe + j + 1)
        new_mass = load(mass + MODES * j) + (load(safe + j) - load(safe + j + 1))
        new_carrier = load(carrier + apart * j) + (load(carrier_flux + j) - load(carrier_flux + j + 1))
        store(may_lose + j, share_allowed(
            new_mass - lowest * new_carrier, positive_part(right) + positive_part(-left)))
        if capped:
            store(may_gain + j, share_allowed(
                highest * new_carrier - new_mass, positive_part(left) + positive_part(-right)))
    fill_beyond(mesh, window, may_lose, 1, 1, 1)
    fill_beyond(mesh, window, may_gain, 1, 1, 1)
    for i in range(window.face_count):
        j = window.faces[i]
        through = load(flux + j) - load(safe + j)
        rightward = below(zero, through)
        share = choose(rightward, load(may_lose + j - 1), load(may_lose + j))
        if capped:
            share = vmin(share, choose(rightward, load(may_gain + j), load(may_gain + j - 1)))
        store(flux + j, load(safe + j) + share * through)


cdef double ratio_outside(
    const Plan *plan, const Work *work, long field, int side, double inside
) noexcept nogil:
    if plan.mesh.boundary != OPEN or plan.method.kind != RKDG:
        return inside
    cdef double ratio = work.outside[(2 * field + side) * MAX_STAGES]
    if plan.method.carried:
        ratio /= work.outside[side * MAX_STAGES]
    return min(max(ratio, plan.lowest[field]), plan.highest[field])
