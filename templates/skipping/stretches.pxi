# Finds the stretches of a line that hold tracer, from its values alone.
#
# A cell is live if some field in it is above that field's floor: see sizes.pxi. A stretch
# is a run of live cells, with one more on each side. What lies outside is dust: its mass goes to the
# nearest stretch, and leaves exact zeros. A line of nothing but dust stands still.

cdef enum:
    FALL = 16               # by which a value is taken to shrink, for each cell that a stage carries it
    NOTHING = 1 << 20       # Dust this far below the floor has too little mass to keep.
    LEAST_GAP = 2 * LANES   # cells. A shorter one costs more than it saves.
    FEW_VECTORS = 3         # To leave out no more than these does not repay a window.


cdef void open_line(const Plan *plan, Work *work, Line *line) noexcept nogil:
    """Turns values into modes, and finds the vectors and the fields that are not zero."""
    cdef long span = plan.mesh.span, field, j
    cdef char *marks = work.marks
    cdef double *data = line.data
    cdef vec u[MODES]
    cdef vec top, here
    clear_padding(plan, data)
    for field in range(plan.fields):
        top = splat(0.0)
        for j from 0 <= j < span by LANES:
            load_cell(data + j, span, u)
            here = total_size(u)
            if not all_lanes(at_most(here, splat(0.0))):
                modes_of_values(u, u)
                store_cell(data + j, span, u)
                top, marks[<size_t> j // LANES] = top + here, True
        line.holds[field] = not all_lanes(at_most(top * plan.inverse_floors[field], splat(1.0 / NOTHING)))
        if not line.holds[field] and any_lane(below(splat(0.0), top)):
            clear_cells(&work.everywhere, data, span)
            work.touched_all = True
        data += MODES * span
    line.held = marked_cover(plan, work, &line.covers[0])


cdef Cover *marked_cover(const Plan *plan, Work *work, Cover *cover) noexcept nogil:
    """The marked vectors, with the rest left to complete_cover. They count as touched, and
    their marks are cleared."""
    cdef long total = work.everywhere.count, count = 0, i, j
    cdef long *vectors = cover.vectors
    cdef char *marks = work.marks
    cdef char *touched = work.touched
    cdef unsigned long long eight
    for i from 0 <= i < total by 8:
        memcpy(&eight, marks + i, 8)
        for j in range(i, min(i + 8, total) if eight else i):
            vectors[count] = j * LANES
            count += marks[j]
            touched[j] |= marks[j]
        memset(marks + i, 0, 8)
    cover.count = count
    return &work.everywhere if count == total else cover


cdef inline vec total_size(const vec *u) noexcept nogil:
    cdef vec total = vabs(u[0])
    cdef int m
    for m in range(1, MODES):
        total += vabs(u[m])
    return total


cdef inline vec height(const Plan *plan, const Line *line, long field, long j) noexcept nogil:
    """A bound on a field's values, over its floor. NaN stays NaN, and counts as live."""
    cdef vec u[MODES]
    load_cell(line.data + field * MODES * plan.mesh.span + j, plan.mesh.span, u)
    return total_size(u) * plan.inverse_floors[field]


cdef bint is_nearly_full(const Plan *plan, const Work *work, const Line *line) noexcept nogil:
    """A quick look for the usual line: one whose first field is live in all but a few vectors."""
    cdef const Cover *held = line.held
    cdef long empty = work.everywhere.count - held.count, i
    for i in range(held.count):
        if empty > FEW_VECTORS:
            break
        empty += all_lanes(at_most(height(plan, line, 0, held.vectors[i]), splat(1.0))
                           | equal(load(plan.mesh.inverse_widths + held.vectors[i]), splat(0.0)))
    return empty <= FEW_VECTORS and empty < work.everywhere.count


cdef bint find_stretches(const Plan *plan, Work *work, Line *line) noexcept nogil:
    """Returns whether the line has anything to move. If it has few empty cells, it is swept whole."""
    cdef const Mesh *mesh = &plan.mesh
    cdef const Cover *held = line.held
    cdef double *heights = work.heights
    cdef long live = 0, field, i, j
    cdef double level = 1
    cdef vec top
    line.stretch_count, line.window, line.is_partial = 0, &work.everywhere, False
    if plan.method.carried:  # However thin a density gets, the ratios to it matter.
        line.held, line.holds[0] = &work.everywhere, True
        return True
    if is_nearly_full(plan, work, line):
        line.held = &work.everywhere
        return True
    clear_padding(plan, line.data)
    for i in range(held.count):
        j, top = held.vectors[i], splat(0.0)
        for field in range(plan.fields):
            if line.holds[field]:
                top = vmax(vmin(height(plan, line, field, j), splat(INFINITY)), top)
        store(heights + j, top)
    fill_halo(mesh, heights, 0, 0)
    collect_stretches(plan, work, line, level)
    if line.stretch_count == 0 and plan.method.fed:  # Inflow may cover the dust, so that moves too.
        level = 0
        collect_stretches(plan, work, line, level)
    for i in range(line.stretch_count):
        find_margins(plan, heights, &line.stretches[i])
        live += line.stretches[i].end - line.stretches[i].first
    if live > 0:
        gather_dust(plan, work, line, level)
    for i in range(held.count):
        store(heights + held.vectors[i], splat(0.0))
    (heights - 1)[0] = heights[mesh.cells] = 0
    if live > 0:
        line.held = marked_cover(plan, work, &line.covers[0])
    if mesh.cells - live >= LEAST_GAP and not plan.method.whole_lines:
        line.window, line.is_partial = NULL, True
    return live > 0 or plan.method.fed


cdef inline mask is_kept(const Plan *plan, const Work *work, long j, double level) noexcept nogil:
    cdef const double *heights = work.heights + j
    return (below(splat(level), vmax(vmax(load(heights - 1), load(heights + 1)), load(heights)))
            & below(splat(0.0), load(plan.mesh.inverse_widths + j)))


cdef void collect_stretches(const Plan *plan, const Work *work, Line *line, double level) noexcept nogil:
    cdef long i, j
    for i in range(line.held.count):
        j = line.held.vectors[i]
        add_to_stretches(line, j, lane_bits(is_kept(plan, work, j, level)))


cdef inline void add_to_stretches(Line *line, long j, unsigned kept) noexcept nogil:
    """`kept` has a bit for each cell of the vector."""
    cdef Stretch *stretch = line.stretches + line.stretch_count - 1
    if kept == 0:
        return
    if line.stretch_count == 0 or j + lowest_bit(kept) - stretch.end >= LEAST_GAP:
        stretch += 1
        line.stretch_count += 1
        stretch.first, stretch.before, stretch.after = j + lowest_bit(kept), 0, 0
    stretch.end = j + highest_bit(kept) + 1


cdef void find_margins(const Plan *plan, const double *heights, Stretch *stretch) noexcept nogil:
    """Each stage carries tracer one cell past where the moving mesh takes it."""
    cdef long stages = plan.rk.stages, n
    for n in range(min(stages, stretch.end - stretch.first)):
        stretch.before = max(stretch.before, cells_reached(heights[stretch.first + n], stages) - n)
        stretch.after = max(stretch.after, cells_reached(heights[stretch.end - 1 - n], stages) - n)


cdef inline long cells_reached(double height, long stages) noexcept nogil:
    cdef double level = 1
    cdef long cells = 0, i
    for i in range(stages):
        cells += height > level
        level *= FALL
    return cells


cdef void gather_dust(const Plan *plan, Work *work, Line *line, double level) noexcept nogil:
    """Also marks the vectors that still hold something."""
    cdef const Mesh *mesh = &plan.mesh
    cdef const Stretch *stretch = line.stretches
    cdef const Stretch *last = stretch + line.stretch_count - 1
    cdef long span = mesh.span, i, j, field, target
    cdef double *data
    cdef double mass
    cdef mask kept
    cdef int m
    for i in range(line.held.count):
        j = line.held.vectors[i]
        kept = is_kept(plan, work, j, level)
        work.marks[j // LANES] = any_lane(kept)
        if all_lanes(kept):
            continue
        while stretch < last and j - stretch.end > stretch[1].first - j - LANES:
            stretch += 1
        target = stretch.first if 2 * j + LANES < stretch.first + stretch.end else stretch.end - 1
        for field in range(plan.fields):
            if line.holds[field]:
                data = line.data + field * MODES * span
                mass = lane_sum(choose(kept, splat(0.0), load(data + j) * load(mesh.widths + j)))
                for m in range(MODES):
                    store(data + m * span + j, choose(kept, load(data + m * span + j), splat(0.0)))
                data[target] += mass * mesh.inverse_widths[target]
