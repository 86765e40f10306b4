# What one thread writes to while it sweeps.

from libc.string cimport memcpy, memset

cdef struct Counters:
    long lines, substeps, most_substeps  # of the lines that are not empty
    long cells                      # worked on, in all substeps
    long courant_splits, stretch_splits
    double courant, stretch         # the largest in any substep taken
    double strain                   # the most that a line's sweep is longer than its stable substep
    int fault
    long fault_line
    double fault_time

cdef struct Stretch:
    long first, end                 # its cells: see stretches.pxi
    long before, after              # the cells to spare around where it arrives
    long left, right                # the faces that bound all that. They run on past the axis's ends.

cdef struct Line:
    long number
    double place[MAX_AXES]
    double *data                    # [field][mode][cell]
    double t
    long substeps, substeps_left
    double strain                   # the largest of any substep, over its bound
    double norm                     # see growth.pxi
    bint flattened
    char *holds                     # by field: whether it is other than zero
    Cover *held                     # `data` is zero elsewhere. Only its vectors are sure to be set.
    Cover *window                   # of the substep, once it is placed: see windows.pxi
    Cover *covers                   # room for those two
    Stretch *stretches
    long stretch_count, checked     # `checked` counts the open sides too, if the window meets them
    bint is_partial                 # whether its stretches leave enough out to need a window
    bint changed                    # since they were found
    double slack                    # by which a guess at where they arrive may miss

cdef enum:  # What a substep's rows of samples hold, if it traces characteristics.
    MOVED, ARRIVALS, SPEEDS, GAINED, TRACING_ROWS

cdef struct Substep:
    Line *line
    double start, dt, proposed
    bint accepted
    double *moves                   # how far each face moves
    double *adjoint_moves           # how far each cell's test functions move, if by their own slopes
    double *samples[MAX_STAGES]     # of the velocity: a packed row for each time
    double *speeds[MAX_STAGES]      # at the faces, relative to them
    long length                     # of the row that a source is asked for
    double paths[2][PATH_POINTS]    # see open_paths.pxi
    double lags[2]                  # how far the sides' tangents fall short of their paths
    long first_crossing, end_crossing
    Cover *covers                   # These three are lent to a line for its sweep.
    Stretch *stretches
    char *holds

cdef struct StageGeometry:
    # A vector of moving cells and their left faces, at one time of the substep.
    vec width, inverse_size         # The width is relative to the fixed cell's.
    vec stretch, inverse_stretch    # of the cell against its test functions
    vec offset                      # of the centre from the adjoint line, in half widths
    vec from_left, from_right       # a face's flux is these two times the traces beside it

cdef struct Crossing:
    # What enters by one side during a part of the substep, and ends in one cell.
    int side
    long cell
    double length

cdef struct Travel:
    # How a bundle of lines moves: see shift_across.pxi.
    vec distance, whole
    vec matrices[2 * MODES * MODES]
    mask lanes[LANES]               # by kind: those that move by the same whole cells
    long wholes[LANES]
    int kinds
    long last_used

cdef struct Bundle:
    vec lost                        # by the open sides
    Travel *travel

cdef struct Strip:
    long line                       # its first
    long lag                        # cells by which writing trails reading
    long first, end                 # the new cells, in the order made. They run on past the line's ends.
    double *ring                    # [place][bundle][node][line]. Place -1 stays empty.
    double **places                 # by old cell, continued past both ends as the boundary has it

cdef struct Work:
    void *owner                     # the Worker, if it runs on the thread that called Python
    Counters counters
    long since_poll
    Line *lines
    Substep *steps
    double *places                  # the arguments of a RowFunction
    double *times
    double *positions
    double *fixed_positions         # the mesh's own points, for each substep of a group
    double *memo
    Cover everywhere
    char *marks                     # by vector, and clear between uses
    char *touched                   # by vector: whether some line of the block has changed there
    bint touched_all
    char *filled                    # by slot: whether `powers` still holds a whole line
    double *heights                 # by cell, and likewise: see stretches.pxi
    double *found                   # by line, from `surveyed` to `surveyed_end`: see survey.pxi
    long surveyed, surveyed_end
    StageGeometry *geometry[MAX_STAGES]  # packed
    double last_weights[MAX_STAGES][2]   # from_left and from_right of an axis's last face
    double *zeros
    double *carrier_flux            # the flux of u = 1 through the moving faces
    double *foot_cell               # where each face starts: a cell, and a fraction of it
    double *foot_fraction
    double *test_origin             # the test functions' argument at an upstream cell's left end
    double *test_scale              # and half its growth per unit length
    double *powers                  # [field][power][cell]
    double *upstream                # [field][vector of cells][moment][lane]
    double *stages                  # [field][stage], then likewise
    double *volume
    vec *weights                    # These three are for many fields: see tracers/.
    double *stage_fluxes
    void *remaps
    double *fluxes                  # [field][face], over the whole substep
    double *outside                 # [field][side][time]: inflow values, for fixed faces
    double *net_inflow              # [field][side]
    double *spare[5]                # rows of cells with a halo, that any routine may use
    Bundle *bundles
    Strip strip
    Travel *travels
    long strips, known_travels, latest_travel
    Crossing *crossings
    long capacity                   # of each array of points
    double *coordinates[MAX_AXES + 1]
    double *point_work[5]
    double *inflow                  # [field][point]

cdef struct Arena:
    char *base
    size_t used


cdef void *take(Arena *arena, size_t size) noexcept:
    """Memory that starts on a cache line, with a vector's worth to spare on both sides."""
    cdef char *start = arena.base + arena.used + 64
    arena.used += (size + 63) // 64 * 64 + 128
    return start


cdef double *take_doubles(Arena *arena, long count) noexcept:
    return <double *> take(arena, count * sizeof(double))


cdef inline long line_room(const Plan *plan) noexcept nogil:
    """An odd number of cache lines, so that a block's lines fall in different places there."""
    return ((plan.fields * MODES * plan.mesh.span + 7) // 8 | 1) * 8


cdef inline long survey_size(const Plan *plan) noexcept nogil:
    """Lines that are looked over at once. Side by side, they fill a page."""
    return max(512 // plan.block, 1) * plan.block


cdef inline long ring_row(long lines) noexcept nogil:
    """With a cache line to spare, so that rows fall in different places there."""
    return MODES * lines + 8


cdef void lay_out(const Plan *plan, Work *work, Arena *arena, bint shifts_only) noexcept:
    """Points `work` into the arena. With no memory behind it, this only measures the need."""
    cdef long cells = plan.mesh.cells, span = plan.mesh.span, cell_data = line_room(plan), i
    cdef bint in_place = shifts_only and not is_limited(plan)
    cdef double *data = take_doubles(arena, 0 if in_place else plan.block * cell_data)
    work.lines = <Line *> take(arena, plan.block * sizeof(Line))
    work.powers = take_doubles(arena, plan.fields * MODES * (plan.mesh.face_span + WINDOW))
    for i in range(5):
        work.spare[i] = take_doubles(arena, plan.mesh.face_span)
    work.marks, work.touched = <char *> take(arena, span // LANES), <char *> take(arena, span // LANES)
    work.found = take_doubles(arena, survey_size(plan))
    lay_out_cover(plan, &work.everywhere, arena)
    if arena.base != NULL:
        work.everywhere.count = span // LANES
        for i in range(span // LANES):
            work.everywhere.vectors[i] = i * LANES
        complete_cover(&plan.mesh, &work.everywhere)
        for i in range(plan.block):
            work.lines[i].data = data + i * cell_data
    if not HAS_STAGES and plan.along < plan.axes - 1:
        work.bundles = <Bundle *> take(arena, plan.block // LANES * sizeof(Bundle))
        work.travels = <Travel *> take(arena, 2 * plan.block // LANES * sizeof(Travel))
        work.strip.ring = take_doubles(arena, (cells + 1) * ring_row(plan.block)) + ring_row(plan.block)
        work.strip.places = <double **> take(arena, (5 * cells + 7) * sizeof(double *)) + 2 * cells + 3
    if HAS_STAGES and not shifts_only:
        lay_out_substeps(plan, work, arena)
        lay_out_stages(plan, work, arena)
        if is_open(plan):
            lay_out_open_sides(plan, work, arena)
        if has_many_fields(plan):
            lay_out_matrices(plan, work, arena)


cdef void lay_out_cover(const Plan *plan, Cover *cover, Arena *arena) noexcept:
    cdef long room = plan.mesh.span // LANES + 2
    cover.vectors = <long *> take(arena, room * sizeof(long))
    cover.faces = <long *> take(arena, room * sizeof(long))
    cover.cuts = <Cut *> take(arena, room * sizeof(Cut))


cdef void lay_out_substeps(const Plan *plan, Work *work, Arena *arena) noexcept:
    cdef long row = plan.mesh.row, rows = plan.group * row, faces = plan.mesh.face_span, i, time
    cdef long times = TRACING_ROWS if is_traced(plan) else plan.rk.times
    cdef double *samples = take_doubles(arena, times * rows)
    cdef Substep step
    cdef Cover covers[2]
    memset(&step, 0, sizeof(Substep))
    memset(covers, 0, sizeof(covers))
    work.steps = <Substep *> take(arena, plan.group * sizeof(Substep))
    work.places = take_doubles(arena, plan.group * MAX_AXES)
    work.times = take_doubles(arena, plan.group)
    work.positions = take_doubles(arena, rows)
    work.fixed_positions = take_doubles(arena, rows)
    work.memo = take_doubles(arena, MEMO_ROWS * row)
    for i in range(plan.group):
        step.moves, step.adjoint_moves = take_doubles(arena, faces), take_doubles(arena, faces)
        for time in range(times):
            step.samples[time], step.speeds[time] = samples + time * rows + i * row, take_doubles(arena, faces)
        step.stretches = <Stretch *> take(arena, (plan.mesh.span // LANES + 3) * sizeof(Stretch))
        step.holds, step.covers = <char *> take(arena, plan.fields), <Cover *> take(arena, sizeof(covers))
        lay_out_cover(plan, &covers[0], arena)
        lay_out_cover(plan, &covers[1], arena)
        if arena.base != NULL:
            work.steps[i], step.covers[0], step.covers[1] = step, covers[0], covers[1]
            copy_vectors(plan.mesh.points, work.fixed_positions + i * row, row)


cdef void lay_out_stages(const Plan *plan, Work *work, Arena *arena) noexcept:
    cdef long span = plan.mesh.span, faces = plan.mesh.face_span, time
    cdef long together = plan.fields if plan.method.every_stage else 1
    for time in range(plan.rk.times):
        work.geometry[time] = <StageGeometry *> take(arena, span // LANES * sizeof(StageGeometry))
    work.zeros = take_doubles(arena, faces + LANES)
    work.heights = take_doubles(arena, faces)
    work.filled = <char *> take(arena, plan.fields)
    work.carrier_flux = take_doubles(arena, faces)
    work.foot_cell = take_doubles(arena, faces)
    work.foot_fraction = take_doubles(arena, faces)
    work.test_origin = take_doubles(arena, span)
    work.test_scale = take_doubles(arena, span)
    work.upstream = take_doubles(arena, plan.fields * MODES * span)
    work.stages = take_doubles(arena, together * plan.rk.stages * MODES * span)
    work.volume = take_doubles(arena, MODES * span)
    work.fluxes = take_doubles(arena, plan.fields * faces)
    work.outside = take_doubles(arena, plan.fields * 2 * MAX_STAGES)
    work.net_inflow = take_doubles(arena, plan.fields * 2)


cdef void lay_out_open_sides(const Plan *plan, Work *work, Arena *arena) noexcept:
    cdef long crossings = plan.group * (plan.mesh.cells + 2), i
    work.crossings = <Crossing *> take(arena, crossings * sizeof(Crossing))
    work.capacity = max(crossings * CROSSING_POINTS, plan.group * 2 * PATH_POINTS)
    for i in range(plan.axes + 1):
        work.coordinates[i] = take_doubles(arena, work.capacity)
    for i in range(5):
        work.point_work[i] = take_doubles(arena, work.capacity)
    work.inflow = take_doubles(arena, plan.fields * work.capacity)


cdef int fail(Work *work, int fault, const Line *line) noexcept nogil:
    work.counters.fault, work.counters.fault_line, work.counters.fault_time = fault, line.number, line.t
    return fault
