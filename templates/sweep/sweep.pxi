# The kernel's face to Python: a Sweep for each axis, and a Worker for each of its threads.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdlib cimport calloc, free

VECTOR_LANES = LANES
STAGE_LIMIT = MAX_STAGES
GAUSS_NODES = [NODES[q] for q in range(MODES)]
GAUSS_WEIGHTS = [WEIGHTS[q] for q in range(MODES)]


cdef double *address(array) except? NULL:
    """The data of a C-contiguous float64 array, which the caller keeps alive."""
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef double *data = <double *> view.buf
    PyBuffer_Release(&view)
    return data


def find_sizes(values, sizes):
    """Fills in the size of each field of a state."""
    cdef Py_buffer view
    cdef double *out = address(sizes)
    cdef long field, length
    PyObject_GetBuffer(values, &view, PyBUF_C_CONTIGUOUS)
    length = view.len // sizeof(double) // view.shape[0]
    for field in range(view.shape[0]):
        out[field] = size_of(<double *> view.buf + field * length, view.shape + 1, view.ndim // 2)
    PyBuffer_Release(&view)


cdef class Sweep:
    """The sweeps along one axis. See runtime/sweeps/sweeper.py for what the arguments hold."""

    cdef Plan plan
    cdef object kept, kept_for_sweep

    def __init__(self, along, mesh, extents, method, rk, tracer, velocities, slopes, inflow,
                 bounds, block, group, threads):
        cdef Plan *plan = &self.plan
        cdef long axis, field
        self.kept = mesh, velocities, slopes, inflow, bounds
        plan.along, plan.axes, plan.fields = along, len(extents), len(inflow)
        plan.method, plan.rk, plan.tracer, plan.block, plan.group = method, rk, tracer, block, group
        plan.threads = threads
        for axis in range(plan.axes):
            plan.extent[axis], plan.velocity[axis] = extents[axis], source_of(velocities[axis])
        plan.mesh_velocity, plan.adjoint_velocity = source_of(slopes[0]), source_of(slopes[1])
        plan.inflow = <Source *> calloc(plan.fields, sizeof(Source))
        plan.inverse_floors = <double *> calloc(plan.fields, sizeof(double))
        if plan.inflow == NULL or plan.inverse_floors == NULL:
            raise MemoryError
        for field in range(plan.fields):
            plan.inflow[field] = source_of(inflow[field])
        plan.lowest, plan.highest = address(bounds[0]), address(bounds[1])
        plan.mesh = Mesh(
            mesh.cells, mesh.span, mesh.span + LANES, (MODES + 1) * mesh.span + LANES,
            plan.extent[plan.along].boundary, mesh.even, plan.extent[plan.along].lo,
            plan.extent[plan.along].hi, mesh.unit,
            1 / (plan.extent[plan.along].hi - plan.extent[plan.along].lo), address(mesh.points),
            address(mesh.centres), address(mesh.edges), address(mesh.widths), address(mesh.inverse_widths),
        )

    def __dealloc__(self):
        free(self.plan.inflow)
        free(self.plan.inverse_floors)

    def begin(self, state, nodes, start, end, clocks, trace_steps, flattens, refinement, distances,
              ledger, spill, sizes):
        """Sets up one sweep of `state`, which the workers then share."""
        cdef Plan *plan = &self.plan
        cdef const double *size = address(sizes)
        cdef long axis, field
        self.kept_for_sweep = state, nodes, distances, ledger, spill
        plan.state, plan.ledger, plan.distances = address(state), address(ledger), NULL
        plan.start, plan.end, plan.trace_steps, plan.flattens = start, end, trace_steps, flattens
        plan.refinement = refinement
        for field in range(plan.fields):
            plan.inverse_floors[field] = 1 / max(0 if size == NULL else FLOOR * size[field], DBL_MIN)
        plan.outer, plan.inner, plan.claimed, plan.stop = 1, 1, 0, False
        for axis in range(plan.axes):
            plan.shape[axis], plan.nodes[axis] = state.shape[axis + 1], address(nodes[axis])
            plan.clocks[axis] = clocks[axis]
            if axis < plan.along:
                plan.outer *= plan.shape[axis]
            elif axis > plan.along:
                plan.inner *= plan.shape[axis]
            if distances is not None:
                plan.distance_strides[axis] = distances.strides[axis]
        plan.mesh.cells, plan.spill = plan.shape[plan.along] // MODES, NULL
        plan.mesh.boundary = plan.extent[plan.along].boundary
        if spill is not None:
            plan.spill, plan.spill_before, plan.spill_after = address(spill.values), spill.before, spill.after
            plan.mesh.boundary = OPEN
        if distances is not None:
            plan.distances = <const char *> <size_t> distances.ctypes.data

    def stop(self):
        self.plan.stop = True

    def end(self):
        self.kept_for_sweep = None

    def workspace_bytes(self, bint shifts_only):
        cdef Work work
        cdef Arena arena = Arena(NULL, 0)
        lay_out(&self.plan, &work, &arena, shifts_only)
        return arena.used + 64


cdef class Worker:
    cdef Sweep sweep
    cdef Work work
    cdef void *memory
    cdef public object error

    def __init__(self, Sweep sweep, bint shifts_only):
        self.sweep = sweep
        self.memory = calloc(sweep.workspace_bytes(shifts_only), 1)
        if self.memory == NULL:
            raise MemoryError
        cdef Arena arena = Arena(<char *> ((<size_t> self.memory + 63) // 64 * 64), 0)
        lay_out(&sweep.plan, &self.work, &arena, shifts_only)

    def __dealloc__(self):
        free(self.memory)

    def check_signals(self):
        PyErr_CheckSignals()

    def run(self):
        self.work.owner = <void *> self
        with nogil:
            take_part(&self.sweep.plan, &self.work)

    def take_counters(self):
        """The counts since it was last asked."""
        cdef object counters = self.work.counters
        memset(&self.work.counters, 0, sizeof(Counters))
        return counters


cdef void take_part(Plan *plan, Work *work) noexcept nogil:
    """Sweeps lines until none is left. A line's result depends on that line alone, so any sharing
    gives the same bits."""
    cdef unsigned mode = float_mode()
    cdef bint across = plan.distances != NULL and not is_limited(plan) and plan.inner > 1
    set_float_mode(flushing_subnormals(mode))
    if shift_strips(plan, work) if across else sweep_blocks(plan, work):
        plan.stop = True
    set_float_mode(mode)


cdef int sweep_blocks(Plan *plan, Work *work) noexcept nogil:
    cdef long first = 0, count = 0, old_first, old_count, i
    cdef int fault = FINE
    work.surveyed_end = 0
    while not fault:
        old_first, old_count = first, count
        next_block(plan, work, &first, &count)
        if plan.distances == NULL or is_limited(plan):
            exchange_blocks(plan, work, old_first, old_count, first, count)
        if count == 0:
            break
        if plan.distances != NULL:
            fault = shift_lines(plan, work, first, count)
        else:
            name_lines(plan, work, first, count)
            for i from 0 <= i < count by plan.group:
                fault = fault or evolve(plan, work, work.lines + i, min(plan.group, count - i))
    return fault
