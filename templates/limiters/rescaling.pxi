# The rescaling limiter: shrinks each cell's polynomial towards its mean until it is in bounds.
# Under a density rho, the bounds are on u / rho, and u shrinks towards its mean ratio times rho.

cdef extern from * nogil:
    """
    /* The density stays above this share of its mean, so that dividing by it is safe. */
    #define DENSITY_FLOOR 0.0625
    """
    const double DENSITY_FLOOR


cdef inline vec cubic_minimum(const vec *powers) noexcept nogil:
    """The exact minimum over the cell of the terms up to y^3."""
    cdef vec zero = splat(0.0), c0 = powers[0], c1 = zero, c2 = zero, c3 = zero, root, y
    cdef mask convex
    if DEGREE >= 2:
        c1, c2 = powers[1 % MODES], powers[2 % MODES]
    if DEGREE >= 3:
        # The root of the slope that is a minimum, in whichever form does not cancel.
        c3 = powers[3 % MODES]
        root = vsqrt(positive_part(c2 * c2 - 3.0 * c1 * c3))
        convex = below(zero, c2)
        y = choose(convex, -c1, root - c2) / choose(convex, root + c2, 3.0 * c3)
    else:
        y = -c1 / (c2 + c2)
    y = clipped(y, splat(-1.0), splat(1.0))
    return c0 + vmin(c2 - vabs(c1 + c3), y * (c1 + y * (c2 + y * c3)))


cdef vec minimum_by_parts(const vec *powers, double tolerance) noexcept nogil:
    """A lower bound above degree 3. It is refined until it is not negative, or within tolerance."""
    cdef vec part[MODES]
    cdef vec least, rest, slack
    cdef int parts = 1, i, m
    while True:
        least, slack = splat(INFINITY), splat(0.0)
        for i in range(parts):
            restricted(powers, splat((2.0 * i + 1) / parts - 1), splat(1.0 / parts), part)
            rest = splat(0.0)
            for m in range(4, MODES):
                rest += vabs(part[m])
            least, slack = vmin(least, cubic_minimum(part) - rest), vmax(slack, rest)
        if parts == 16 or not any_lane(below(least, splat(0.0)) & below(splat(tolerance), slack)):
            break
        parts *= 4
    return least


cdef inline vec minimum(const vec *modes, bint at_nodes, double tolerance) noexcept nogil:
    """At most the polynomial's minimum, and close to it where that is negative."""
    cdef vec other[MODES]
    cdef vec least = modes[0]
    cdef int m
    if at_nodes:
        values_of_modes(modes, other)
        for m in range(MODES):
            least = vmin(least, other[m])
        return least
    for m in range(1, MODES):
        least -= vabs(modes[m])
    if DEGREE <= 1 or not any_lane(below(least, splat(0.0))):
        return least
    powers_of_modes(modes, other)
    if DEGREE <= 3:
        return cubic_minimum(other)
    return vmax(least, minimum_by_parts(other, tolerance))


cdef inline void rescale_field(
    const Plan *plan, const Cover *cover, double *data, const double *density,
    const double *density_least, long field, double tolerance, bint carried, bint at_nodes,
) noexcept nogil:
    cdef long span = plan.mesh.span, i, j
    cdef double lowest = plan.lowest[field], highest = plan.highest[field]
    cdef vec u[MODES]
    cdef vec rho[MODES]
    cdef vec gap[MODES]
    cdef vec ratio, keep, rho_least = splat(1.0)
    cdef int m
    for i in range(cover.count):
        j = cover.vectors[i]
        load_cell(data + j, span, u)
        ratio, rho[0] = u[0], splat(1.0)
        if carried:
            load_cell(density + j, span, rho)
            ratio, rho_least = u[0] / rho[0], load(density_least + j)
        gap[0] = u[0] - lowest * rho[0]
        for m in range(1, MODES):
            gap[m] = u[m] - lowest * rho[m] if carried else u[m]
        keep = share_to_keep((ratio - lowest) * rho_least, minimum(gap, at_nodes, tolerance))
        if highest < INFINITY:
            gap[0] = highest * rho[0] - u[0]
            for m in range(1, MODES):
                gap[m] = highest * rho[m] - u[m] if carried else -u[m]
            keep = vmin(keep, share_to_keep(
                (highest - ratio) * rho_least, minimum(gap, at_nodes, tolerance)))
        for m in range(1, MODES):
            if carried:
                u[m] = keep * u[m] + (1.0 - keep) * ratio * rho[m]
            else:
                u[m] = keep * u[m]
            store(data + m * span + j, u[m])


cdef void rescale_density(
    const Plan *plan, const Cover *cover, double *data, double *least, double tolerance, bint at_nodes
) noexcept nogil:
    """Lifts the density to its floor. Every field shrinks alike, so ratios stay as uniform."""
    cdef long span = plan.mesh.span, i, j, row
    cdef vec gap[MODES]
    cdef vec mean, above, keep
    for i in range(cover.count):
        j = cover.vectors[i]
        load_cell(data + j, span, gap)
        mean = gap[0]
        gap[0] = (1 - DENSITY_FLOOR) * mean
        above = minimum(gap, at_nodes, tolerance)
        store(least + j, DENSITY_FLOOR * mean + positive_part(above))
        if any_lane(below(above, splat(0.0))):
            keep = share_to_keep(gap[0], above)
            for row in range(plan.fields * MODES):
                if row % MODES:
                    store(data + row * span + j, keep * load(data + row * span + j))


cdef double tolerance_of(const Plan *plan, const Cover *cover, const double *data) noexcept nogil:
    """How far a minimum may be underrated: one order of the mesh below the highest mode."""
    cdef vec size = splat(0.0)
    cdef long i
    if DEGREE <= 3:
        return 0
    for i in range(cover.count):
        size = vmax(size, vabs(load(data + DEGREE * plan.mesh.span + cover.vectors[i])))
    return largest(size) / plan.mesh.cells


cdef inline void rescale_fields(
    const Plan *plan, Work *work, const Cover *cover, double *data, bint at_nodes
) noexcept nogil:
    cdef long field
    cdef double *own
    cdef double tolerance
    if DEGREE == 0:
        return
    clear_padding(plan, data)  # What is left there could steer the search for a minimum.
    for field in range(plan.fields):
        own = data + field * MODES * plan.mesh.span
        tolerance = 0 if at_nodes else tolerance_of(plan, cover, own)
        if not plan.method.carried:
            rescale_field(plan, cover, own, NULL, NULL, field, tolerance, False, at_nodes)
        elif field == 0:
            rescale_density(plan, cover, data, work.spare[0], tolerance, at_nodes)
        else:
            rescale_field(plan, cover, own, data, work.spare[0], field, tolerance, True, at_nodes)


cdef void rescale(const Plan *plan, Work *work, const Cover *cover, double *modes) noexcept nogil:
    """Bounds a line's fields everywhere, so that the remap gives means that are in bounds."""
    rescale_fields(plan, work, cover, modes, False)


cdef void rescale_at_nodes(const Plan *plan, Work *work, const Cover *cover, double *modes) noexcept nogil:
    """Bounds them at the Gauss nodes, so that the lines along other axes have means in bounds."""
    rescale_fields(plan, work, cover, modes, True)
