# The remap: integrates the old solution against the test functions over each upstream cell,
# exactly, one piece for each old cell that it overlaps.


cdef void locate_feet(const Mesh *mesh, Work *work, const double *moves) noexcept nogil:
    """Finds where each face starts. Cell numbers run on past the ends of the axis."""
    cdef long cells = mesh.cells, cell = 0, j
    cdef double x, periods = 0
    cdef vec back, whole
    if mesh.even:
        for j from 0 <= j < mesh.face_span by LANES:
            back = -load(moves + j)
            whole = vfloor(back)
            store(work.foot_cell + j, whole + (<double> j + lane_numbers()))
            store(work.foot_fraction + j, back - whole)
        return
    for j in range(cells + 1):
        x = mesh.edges[j] - moves[j]
        if mesh.boundary == PERIODIC:
            periods = floor(x / cells)
            x -= periods * cells
        elif not 0 <= x < cells:
            work.foot_cell[j], work.foot_fraction[j] = floor(x), x - floor(x)
            continue
        while cell > 0 and x < mesh.edges[cell]:
            cell -= 1
        while cell < cells - 1 and x >= mesh.edges[cell + 1]:
            cell += 1
        work.foot_cell[j] = cell + periods * cells
        work.foot_fraction[j] = min(max((x - mesh.edges[cell]) / mesh.widths[cell], 0), 1)
    if mesh.boundary == PERIODIC:
        work.foot_cell[cells] = work.foot_cell[0] + cells
        work.foot_fraction[cells] = work.foot_fraction[0]
    for j in range(cells + 1, mesh.face_span):
        work.foot_cell[j], work.foot_fraction[j] = work.foot_cell[cells], work.foot_fraction[cells]


cdef void expand_in_powers(const Plan *plan, Work *work, const double *modes) noexcept nogil:
    """Fills work.powers, and a WINDOW of cells after the last: the first ones again, or else
    empty ones, which stand for all that are outside."""
    cdef long span = plan.mesh.span, stride = plan.mesh.face_span + WINDOW, field, j
    cdef double *powers = work.powers
    cdef vec u[MODES]
    for field in range(plan.fields):
        for j from 0 <= j < span by LANES:
            load_cell(modes + j, span, u)
            powers_of_modes(u, u)
            store_cell(powers + j, stride, u)
        if plan.mesh.boundary == PERIODIC:
            for j from 0 <= j < WINDOW by min(LANES, plan.mesh.cells):
                load_cell(powers + j, stride, u)
                store_cell(powers + plan.mesh.cells + j, stride, u)
        else:
            for j in range(MODES):
                store(powers + j * stride + plan.mesh.cells, splat(0.0))
        modes += MODES * span
        powers += MODES * stride


cdef void place_test_functions(const Plan *plan, Work *work) noexcept nogil:
    cdef const StageGeometry *start = work.geometry[0]
    cdef bint drifts = has_own_adjoint(plan)
    cdef vec origin
    cdef long j
    for j from 0 <= j < plan.mesh.span by LANES:
        if plan.method.kind == GEL:
            origin = -start.stretch
            if drifts:
                origin += start.offset
            store(work.test_origin + j, origin)
            store(work.test_scale + j, load(plan.mesh.inverse_widths + j))
        else:
            store(work.test_origin + j, splat(-1.0))
            store(work.test_scale + j, start.inverse_size)
        start += 1


cdef inline vec wrapped(const Mesh *mesh, vec cell) noexcept nogil:
    cdef double cells = mesh.cells
    if mesh.boundary == PERIODIC:
        return cell - cells * vfloor((cell + 0.5) * (1 / cells))
    return choose(below(cell, splat(0.0)), splat(cells), vmin(cell, splat(cells)))


cdef inline void remap_cells(
    const Plan *plan, Work *work, long j, long fields, long window, double window_cell
) noexcept nogil:
    """Unless `window` is negative, all the old cells lie within a WINDOW from that one."""
    cdef const Mesh *mesh = &plan.mesh
    cdef long span = mesh.span, stride = mesh.face_span + WINDOW, field
    cdef const double *powers
    cdef vec cell = load(work.foot_cell + j), last = load(work.foot_cell + j + 1)
    cdef vec start = load(work.foot_fraction + j), final_end = load(work.foot_fraction + j + 1)
    cdef vec left = load(work.test_origin + j), scale = load(work.test_scale + j)
    cdef vec index, end, share, length, stretch, centre
    cdef vec u[MODES]
    cdef vec total[MODES]
    cdef double *out
    cdef bint first = True
    cdef int m
    for m in range(MODES):
        total[m] = splat(0.0)
    while True:
        # A lane that has run out of pieces takes empty ones.
        end = choose(below(cell, last), splat(1.0), choose(at_most(cell, last), final_end, start))
        share, centre = end - start, start + end - 1.0
        index = wrapped(mesh, cell) if window < 0 else vmin(cell, last) - window_cell
        length = share if mesh.even else share * gather(mesh.widths, wrapped(mesh, cell))
        stretch = length * scale
        for field in range(fields):
            for m in range(MODES):
                powers = work.powers + (field * MODES + m) * stride
                u[m] = gather(powers, index) if window < 0 else gather_near(powers + window, index)
            piece_moments(u, centre, share, length, left + stretch, stretch, u)
            out = work.upstream + MODES * (field * span + j)
            for m in range(MODES):
                if fields == 1:
                    total[m] += u[m]
                else:
                    store(out + m * LANES, u[m] if first else u[m] + load(out + m * LANES))
        if not any_lane(below(cell, last)):
            break
        cell, start, left, first = cell + 1.0, splat(0.0), left + 2.0 * stretch, False
    if fields == 1:
        store_cell(work.upstream + MODES * j, LANES, total)


cdef void remap(const Plan *plan, Work *work, const Substep *step) noexcept nogil:
    """Fills work.upstream from the line's modes."""
    cdef const Mesh *mesh = &plan.mesh
    cdef double first, last
    cdef long j, window
    locate_feet(&plan.mesh, work, step.moves)
    expand_in_powers(plan, work, step.line.data)
    place_test_functions(plan, work)
    for j from 0 <= j < mesh.span by LANES:
        first, last = work.foot_cell[j], work.foot_cell[j + LANES]
        window = <long> lane_of(wrapped(mesh, splat(first)), 0)
        if last - first >= WINDOW or (mesh.boundary != PERIODIC and (first < 0 or last > mesh.cells)):
            remap_cells(plan, work, j, plan.fields, -1, 0)
        elif plan.fields == 1:  # This copy keeps its sums in registers.
            remap_cells(plan, work, j, 1, max(window, 0), first)
        else:
            remap_cells(plan, work, j, plan.fields, max(window, 0), first)
