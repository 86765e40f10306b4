# A substep's window is the cover of the cells that may receive tracer. It is guessed by following the
# ends of each stretch forward, and checked once the mesh's real moves are known. The check is what
# keeps the mass: every live cell lies in the upstream cells of the window, just once.
#
# It also takes in the cells on the way. A slow patch there may lie between the samples of every path
# that crosses it, and shows only in the strain of its own cells.

cdef extern from * nogil:
    """
    #define FARTHEST 1e15 /* cells that can be counted */
    """
    const double FARTHEST


cdef int place_windows(const Plan *plan, Work *work, long count) noexcept nogil:
    """Gives a window to each proposed line that has none."""
    cdef long slot
    cdef bint any_lacks = False
    for slot in range(count):
        any_lacks |= work.steps[slot].line.window == NULL
    if not any_lacks:
        return FINE
    if follow_stretches(plan, work, count):
        return STOPPED
    for slot in range(count):
        if work.steps[slot].line.window == NULL:
            place_window(plan, work, &work.steps[slot])
    return FINE


cdef int follow_stretches(const Plan *plan, Work *work, long count) noexcept nogil:
    """By the midpoint rule. samples[0] gets the mean velocity of each end."""
    cdef const Mesh *mesh = &plan.mesh
    cdef const Source *source = &plan.velocity[plan.along]
    cdef double *ends
    cdef Substep *step
    cdef Line *line
    cdef long slot, stretches, i
    if plan.mesh_velocity.rows != NULL:
        source = &plan.mesh_velocity
    for slot in range(count):
        step, ends = &work.steps[slot], work.positions + slot * mesh.row
        line, step.length = step.line, 0
        if line.window != NULL:
            continue
        stretches = line.stretch_count
        if is_open(plan):  # The two sides, in case the window meets one.
            line.stretches[stretches] = Stretch(0, 0, 0, plan.rk.stages, 0, 0)
            line.stretches[stretches + 1] = Stretch(mesh.cells, mesh.cells, plan.rk.stages, 0, 0, 0)
            stretches += 2
        step.length = (2 * stretches + LANES - 1) // LANES * LANES
        store(ends + step.length - LANES, splat(mesh.points[line.stretches.first]))
        for i in range(stretches):
            ends[2 * i] = mesh.points[line.stretches[i].first]
            ends[2 * i + 1] = mesh.points[line.stretches[i].end]
    if sample_rows(plan, work, source, count, 0, work.steps.samples[0], False):
        return STOPPED
    for slot in range(count):
        step, ends = &work.steps[slot], work.positions + slot * mesh.row
        for i from 0 <= i < step.length by LANES:
            store(ends + i, inside(mesh, load(ends + i) + 0.5 * step.dt * load(step.samples[0] + i)))
    return sample_rows(plan, work, source, count, 0.5, work.steps.samples[0], False)


cdef void place_window(const Plan *plan, Work *work, const Substep *step) noexcept nogil:
    cdef Line *line = step.line
    cdef long last = work.everywhere.count - 1, i
    for i in range(line.stretch_count):
        mark_arrival(plan, work, step, i)
    line.checked = line.stretch_count
    if is_open(plan) and (plan.method.fed or work.marks[0] or work.marks[last]):
        mark_arrival(plan, work, step, line.checked)
        mark_arrival(plan, work, step, line.checked + 1)
        work.marks[0] = work.marks[last] = True
        line.checked += 2
    line.window = marked_cover(plan, work, &line.covers[1])
    if line.window != &work.everywhere:
        complete_cover(&plan.mesh, line.window)


cdef void mark_arrival(const Plan *plan, Work *work, const Substep *step, long number) noexcept nogil:
    cdef const Mesh *mesh = &plan.mesh
    cdef Stretch *stretch = &step.line.stretches[number]
    cdef double scale = 0 if plan.method.kind == RKDG else step.dt / mesh.unit
    cdef double a = mesh.edges[stretch.first] + scale * step.samples[0][2 * number]
    cdef double b = mesh.edges[stretch.end] + scale * step.samples[0][2 * number + 1]
    cdef long cells = mesh.cells, first = 0, end = cells, cell, vector, stop
    if fabs(a) + fabs(b) + step.line.slack < FARTHEST:
        first = min(cell_at(mesh, min(a, b) - step.line.slack) - stretch.before, stretch.first)
        end = max(cell_at(mesh, max(a, b) + step.line.slack) + 1 + stretch.after, stretch.end)
    if mesh.boundary != PERIODIC:
        first, end = min(max(first, 0), cells - 1), min(max(end, 1), cells)
    end = min(end, first + cells)
    cell = first - cells * periods_to(mesh, first)
    vector, first = cell // LANES, first - cell % LANES
    stop = first
    while stop < end:
        work.marks[vector] = True
        stop += min(LANES, cells - vector * LANES)
        vector = vector + 1 if (vector + 1) * LANES < cells else 0
    stretch.left, stretch.right = first, stop


cdef inline long periods_to(const Mesh *mesh, long cell) noexcept nogil:
    if 0 <= cell < mesh.cells:
        return 0
    return cell // mesh.cells if cell >= 0 else (cell + 1) // mesh.cells - 1


cdef long cell_at(const Mesh *mesh, double x) noexcept nogil:
    """Cell numbers run on past the ends of the axis."""
    cdef long low = 0, high = mesh.cells, middle
    cdef double periods = floor(x / mesh.cells)
    if mesh.even:
        return <long> floor(x)
    x -= periods * mesh.cells
    while high - low > 1:
        middle = (low + high) // 2
        if x < mesh.edges[middle]:
            high = middle
        else:
            low = middle
    return low + <long> periods * mesh.cells


cdef inline double foot_of(const Mesh *mesh, const double *moves, long cell, int side) noexcept nogil:
    """Where the left or the right face of a cell of the window starts."""
    cdef long turned = periods_to(mesh, cell) * mesh.cells, face = cell - turned + side
    return mesh.edges[face] - moves[face] + turned


cdef bint window_holds(const Plan *plan, const Substep *step) noexcept nogil:
    """Whether it takes in every stretch with its margins, and no two of its runs overlap upstream."""
    cdef const Mesh *mesh = &plan.mesh
    cdef const Cover *window = step.line.window
    cdef const Stretch *stretch
    cdef const Cut *cuts = window.cuts
    cdef bint wraps = mesh.boundary == PERIODIC
    cdef double following
    cdef long i
    if window.whole:
        return True
    for i in range(step.line.checked):
        stretch = &step.line.stretches[i]
        if (wraps or stretch.left > 0) and foot_of(
            mesh, step.moves, min(stretch.left + stretch.before, stretch.right - 1), 0
        ) > mesh.edges[stretch.first]:
            return False
        if (wraps or stretch.right < mesh.cells) and foot_of(
            mesh, step.moves, max(stretch.right - 1 - stretch.after, stretch.left), 1
        ) < mesh.edges[stretch.end]:
            return False
    for i in range(window.cut_count - (not wraps)):
        if cuts[i].beyond == cuts[i].face:
            following = foot_of(mesh, step.moves, cuts[i + 1].face if i + 1 < window.cut_count
                                else cuts[0].face + mesh.cells, 0)
            if foot_of(mesh, step.moves, cuts[i].face - 1, 1) > following:
                return False
    return True
