# Samples a separable velocity from a table of its profile: see runtime/sweeps/profile.py.
# All the points of a moving cell share one polynomial, so each costs a multiply-add a term.

cdef extern from * nogil:
    """
    #define REACH 1.5 /* cells from its centre, within which a polynomial holds */
    """
    const double REACH

cdef enum:
    MARGIN = 16  # cells by which the table runs on past each end


cdef int sample_anchors(const Plan *plan, Work *work, long count, int time) noexcept nogil:
    """Puts the velocity at the profile's two anchors at the start of samples[time]."""
    cdef vec anchors = choose(below(lane_numbers(), splat(1.0)),
                              splat(plan.profile.anchors[0]), splat(plan.profile.anchors[1]))
    cdef long slot
    for slot in range(count):
        work.steps[slot].length = LANES
        store(work.positions + slot * plan.mesh.row, anchors)
    return sample_rows(plan, work, &plan.velocity[plan.along], count, plan.rk.time[time],
                       work.steps.samples[time], False)


cdef bint locate_on_profile(const Plan *plan, Work *work, const Substep *step, double back) noexcept nogil:
    """Takes the mesh `back` by this share of its moves. work.spare gets, for each vector of the window,
    its first cell in the table and its faces' places from those cells' centres. Returns False if a
    cell lies off the table, or has moved too differently from its neighbours."""
    cdef const Cover *window = step.line.window
    cdef const double *moves = step.moves if back else work.zeros
    cdef double cells = plan.mesh.cells, turns = (plan.mesh.boundary == PERIODIC) / cells
    cdef vec shift, cell, left, right
    cdef mask fits = equal(splat(0.0), splat(0.0))
    cdef long i, j
    for i in range(window.count):
        j = window.vectors[i]
        shift = vfloor(0.5 - 0.5 * back * (splat(moves[j]) + splat(moves[j + LANES])))
        left, right = (-0.5 - shift) - back * load(moves + j), (0.5 - shift) - back * load(moves + j + 1)
        cell = shift + <double> j
        cell += <double> MARGIN - cells * vfloor(turns * cell)
        fits &= at_most(splat(0.0), cell) & at_most(cell, splat(cells + (2 * MARGIN - LANES)))
        fits &= at_most(vabs(left), splat(REACH)) & at_most(vabs(right), splat(REACH))
        work.spare[0][i] = lane_of(cell, 0)
        store(work.spare[1] + i * LANES, left)
        store(work.spare[2] + i * LANES, right)
    return all_lanes(fits)


cdef void sample_profile(const Plan *plan, const Work *work, const Cover *window, double *row) noexcept nogil:
    """Fills a packed row, which starts with the anchors' samples, at the places last located."""
    cdef const long *vectors = window.vectors
    cdef double *nodes = row + window.face_count * LANES
    cdef vec base = splat(row[0]), gain = splat(row[1] - row[0]), left, right, at_left, at_right, power
    cdef vec points[MODES]
    cdef vec sums[MODES]
    cdef const double *powers
    cdef long count = window.count, stride = plan.mesh.cells + 2 * MARGIN, i, n
    cdef int q
    for i in range(count):
        powers = plan.profile.powers + <long> work.spare[0][i]
        left, right = load(work.spare[1] + i * LANES), load(work.spare[2] + i * LANES)
        at_left = at_right = power = load(powers)
        for q in range(MODES):
            points[q], sums[q] = left + (1 + NODES[q]) / 2 * (right - left), power
        for n in range(1, plan.profile.terms):
            power = load(powers + n * stride)
            at_left, at_right = at_left * left + power, at_right * right + power
            horner_step(sums, points, power, sums)
        for q in range(MODES):
            store(nodes + q * LANES, base + gain * sums[q])
        store(row, base + gain * at_left)
        row, nodes = row + LANES, nodes + MODES * LANES
        if i + 1 == count or vectors[i + 1] != vectors[i] + LANES:
            store(row, base + gain * splat(lane_of(at_right, LANES - 1)))
            row += LANES
