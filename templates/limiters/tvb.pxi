# Cockburn and Shu's TVB limiter. A cell whose ends depart from its mean by more than M dx^2, and
# by more than its neighbours' means do, keeps only a limited slope.
# Under a density it acts on the mixing ratios, and leaves the density alone.


cdef inline vec minmod(vec value, vec a, vec b) noexcept nogil:
    return clipped(value, vmin(vmax(a, b), splat(0.0)), positive_part(vmin(a, b)))


cdef void limit_variation(const Plan *plan, Work *work, double *modes) noexcept nogil:
    cdef long field
    if DEGREE > 0:
        for field in range(plan.method.carried, plan.fields):
            limit_field_variation(plan, work, modes + field * MODES * plan.mesh.span, modes)


cdef void limit_field_variation(
    const Plan *plan, Work *work, double *data, const double *density
) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef long span = mesh.span, last = mesh.cells - 1, j
    cdef double *means = work.spare[0]
    cdef vec rho[MODES]
    cdef vec wave[MODES]
    cdef vec ends[2]
    cdef vec mean, ahead, behind, allowed, end, kept
    cdef mask troubled
    cdef int m, side
    for m in range(MODES):
        rho[m] = splat(m == 0)
    for j from 0 <= j < span by LANES:
        store(means + j, load(data + j) / load(density + j) if plan.method.carried else load(data + j))
    # An end cell has one neighbour to compare with, so the means continue in a straight line.
    fill_halo(mesh, means, 2 * means[0] - means[min(1, last)], 2 * means[last] - means[max(last - 1, 0)])
    for j from 0 <= j < span by LANES:
        if plan.method.carried:
            load_cell(density + j, span, rho)
        mean = load(means + j)
        for m in range(MODES):
            wave[m] = load(data + m * span + j) - mean * rho[m]
        ends_of_modes(wave, ends)
        ahead, behind = rho[0] * (load(means + j + 1) - mean), rho[0] * (mean - load(means + j - 1))
        allowed = mesh.unit * load(mesh.widths + j)
        allowed = plan.method.tvb * allowed * allowed * rho[0]
        troubled = below(mean, mean)
        for side in range(2):
            end = (2.0 * side - 1.0) * ends[side]
            troubled |= below(allowed, vabs(end)) & below(vabs(minmod(end, ahead, behind)), vabs(end))
        if any_lane(troubled):
            for m in range(1, MODES):
                kept = mean * rho[m]
                if m == 1:
                    kept += minmod(wave[m], ahead, behind)
                store(data + m * span + j, choose(troubled, kept, load(data + m * span + j)))
