# What a sweep is told: all that stays fixed while it runs, shared by its threads.
#
# Lengths are in units of the axis's mean cell width, and a velocity is held as the distance it
# covers in the substep, so that its sign takes in the sign of the step.
#
# runtime/sweeps/arguments.py mirrors the enums, Profile, Tableau, Method and Extent, and also Counters.

cdef extern from "sources/source.h" nogil:
    """
    #define ABSENT(...) (__builtin_trap(), 0) /* A routine that is left out: see builds/. */
    """
    enum: MAX_AXES, MEMO_ROWS
    ctypedef struct Rows:
        long count, length, stride
        const double *lines
        const double *t
        const double *x
        double *out
        double *memo
    ctypedef int (*RowFunction)(const void *data, const Rows *rows) noexcept nogil
    ctypedef int (*PointFunction)(
        const void *data, const double *const *coordinates, double *out, long count
    ) noexcept nogil

cdef enum:
    MAX_STAGES = 6
    MANY_FIELDS = 7  # From here on, assembling matrices pays.

cdef enum:
    PERIODIC, OPEN, WALL

cdef enum:
    GEL, EL, SL, RKDG

cdef enum:
    FINE, STOPPED, BAD_VELOCITY, BAD_INFLOW, INVERTED, TOO_STIFF, NOT_FINITE

cdef struct Source:
    RowFunction rows
    PointFunction points
    const void *data

cdef struct Profile:
    # Of a separable velocity: see profile.pxi.
    double anchors[2]
    long terms                      # 0 if there is none
    const double *powers

cdef struct Tableau:
    # Shu-Osher form. Stage i makes sum(alpha[i][l] U_l) + beta[i] L(U_i), at time[time_of[i]].
    int stages
    double alpha[MAX_STAGES][MAX_STAGES]
    double beta[MAX_STAGES]
    double weight[MAX_STAGES]       # of L(U_i) in the whole step
    int time_of[MAX_STAGES]
    int times                       # distinct ones, ascending from 0 to 1
    double time[MAX_STAGES]
    double time_weight[MAX_STAGES]
    int heaviest_time

cdef struct Method:
    int kind
    bint chord, lax_friedrichs, subcycle
    double courant_bound, stretch_bound
    bint bounded, every_stage
    bint carried                    # field 0 is a density, and the rest are it times a ratio
    double most_growth              # of a line's L1 norm in a sweep. 0 for no limit
    double tvb                      # negative for none
    bint fed                        # something may enter by an open side
    bint whole_lines                # a cell's result depends on all the line's, even empty ones
    bint one_call                   # a source is slow to call, so rows are padded to share a call

cdef struct Extent:
    int boundary
    double lo, hi
    double nudge                    # a step for differences, far below any cell's width

cdef struct Mesh:
    # A `row` of points is the faces, in `face_span` places, then the Gauss nodes, vector by vector.
    long cells, span, face_span, row
    int boundary
    bint even
    double lo, hi, unit, inverse_length
    const double *points            # a row, in the user's coordinates
    const double *centres
    const double *edges             # from 0 to `cells`
    const double *widths            # 1 past the last cell
    const double *inverse_widths    # 0 past the last cell, which keeps padding out of maxima

cdef struct Plan:
    Mesh mesh
    Method method
    Tableau rk
    Tableau tracer                  # for characteristics. Each stage starts from the one before.
    int axes, along
    long fields
    Extent extent[MAX_AXES]
    Source velocity[MAX_AXES]       # the other axes' serve to correct inflow data
    Profile profile                 # of the velocity along the lines
    Source mesh_velocity, adjoint_velocity
    Source *inflow
    const double *lowest            # the bounds of each field
    const double *highest
    long block                      # lines that are copied in and out, or streamed, together
    long group                      # lines that take their substeps together
    long threads

    # The rest changes from sweep to sweep.
    double *state                   # [field][outer][node][cell][inner]
    long outer, inner
    long shape[MAX_AXES]
    const double *nodes[MAX_AXES]
    double *inverse_floors          # of each field: see stretches.pxi
    double start, end
    double clocks[MAX_AXES]         # how far the splitting has taken each axis
    int trace_steps
    double refinement               # substeps are this many times shorter than stability asks
    const char *distances           # if not NULL, each line moves rigidly by its own distance
    long distance_strides[MAX_AXES]
    double *ledger                  # [field][entry][line], on an open axis
    double *spill                   # if not NULL, these are parts of lines: see shift_across.pxi
    long spill_before, spill_after
    bint flattens                   # see growth.pxi
    bint stop
    char apart[64]                  # from what threads only read
    long claimed


cdef enum:  # The ledger's entries. SUPPLIED is the L1 norm of the inflow.
    ENTERED, LEFT, SUPPLIED, ENTRIES


cdef inline bint is_bounded(const Plan *plan) noexcept nogil:
    return HAS_OPTIONS and plan.method.bounded


cdef inline bint has_tvb(const Plan *plan) noexcept nogil:
    return HAS_OPTIONS and plan.method.tvb >= 0


cdef inline bint is_limited(const Plan *plan) noexcept nogil:
    return is_bounded(plan) or has_tvb(plan)


cdef inline bint is_open(const Plan *plan) noexcept nogil:
    return HAS_OPTIONS and plan.mesh.boundary == OPEN


cdef inline bint is_traced(const Plan *plan) noexcept nogil:
    return HAS_OPTIONS and plan.method.kind == SL


cdef inline bint damps_evenly(const Plan *plan) noexcept nogil:
    return HAS_OPTIONS and plan.method.lax_friedrichs


cdef inline bint has_many_fields(const Plan *plan) noexcept nogil:
    return HAS_OPTIONS and plan.fields >= MANY_FIELDS


cdef inline double *ledger_entry(const Plan *plan, long line, long field, int entry) noexcept nogil:
    return plan.ledger + (ENTRIES * field + entry) * plan.outer * plan.inner + line


cdef inline void count_crossing(const Plan *plan, long line, long field, double inward) noexcept nogil:
    ledger_entry(plan, line, field, LEFT if inward < 0 else ENTERED)[0] += fabs(inward)


cdef inline void fill_halo(const Mesh *mesh, double *cells, double before, double after) noexcept nogil:
    """Sets the neighbours of the two end cells. A periodic axis has its own."""
    if mesh.boundary == PERIODIC:
        before, after = cells[mesh.cells - 1], cells[0]
    (cells - 1)[0], cells[mesh.cells] = before, after
