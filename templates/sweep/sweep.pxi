# The kernel's face to Python: a Sweep for each axis, and a Worker for each of its threads.

VECTOR_LANES = LANES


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
    """The sweeps along one axis. See runtime/sweeps/arguments.py for what it is given."""

    cdef Plan plan
    cdef object kept, kept_for_sweep

    def __init__(self, setting):
        self.kept = setting
        read_plan(&self.plan, setting)

    def __dealloc__(self):
        free(self.plan.inflow)
        free(self.plan.inverse_floors)

    def begin(self, task):
        """Sets up one sweep, which the workers then share."""
        self.kept_for_sweep = task
        read_task(&self.plan, task)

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
    cdef readonly tuple entry  # for a Helper

    def __init__(self, Sweep sweep, bint shifts_only):
        self.sweep = sweep
        self.memory = calloc(sweep.workspace_bytes(shifts_only), 1)
        if self.memory == NULL:
            raise MemoryError
        cdef Arena arena = Arena(<char *> ((<size_t> self.memory + 63) // 64 * 64), 0)
        lay_out(&sweep.plan, &self.work, &arena, shifts_only)
        self.entry = <size_t> <void *> take_part, <size_t> &sweep.plan, <size_t> &self.work

    def __dealloc__(self):
        free(self.memory)

    def check_signals(self):
        PyErr_CheckSignals()

    def run(self):
        self.work.owner = <void *> self
        with nogil:
            take_part(&self.sweep.plan, &self.work)

    def take_counters(self):
        """The bytes of its Counters, since it was last asked."""
        counters = (<char *> &self.work.counters)[:sizeof(Counters)]
        memset(&self.work.counters, 0, sizeof(Counters))
        return counters


cdef void take_part(Plan *plan, Work *work) noexcept nogil:
    """Sweeps lines until none is left. A line's result depends on that line alone, so any sharing
    gives the same bits."""
    cdef unsigned mode = float_mode()
    cdef bint across = not HAS_STAGES and plan.inner > 1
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
        if HAS_STAGES:
            exchange_blocks(plan, work, old_first, old_count, first, count)
        if count == 0:
            break
        if not HAS_STAGES or (HAS_OPTIONS and plan.distances != NULL):
            fault = shift_lines(plan, work, first, count)
        else:
            name_lines(plan, work, first, count)
            for i from 0 <= i < count by plan.group:
                fault = fault or evolve(plan, work, work.lines + i, min(plan.group, count - i))
    return fault
