# Reads what Python hands over: see runtime/sweeps/arguments.py. Each value takes one call of a
# routine here. Cython's own conversions would be a quarter of what a first run has to compile.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdlib cimport calloc, free


cdef double *address(array) except? NULL:
    """The data of a C-contiguous float64 array, which the caller keeps alive."""
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef double *data = <double *> view.buf
    PyBuffer_Release(&view)
    return data


cdef double *array_of(owner, name) except? NULL:
    return address(getattr(owner, name))


cdef int fill(void *to, size_t size, owner, name) except -1:
    """Copies a structure, which Python has packed."""
    cdef bytes packed = getattr(owner, name)
    if <size_t> len(packed) != size:
        raise SystemError(name)
    memcpy(to, <const char *> packed, size)
    return 0


cdef int read_plan(Plan *plan, setting) except -1:
    cdef Mesh *mesh = &plan.mesh
    cdef long sizes[7]
    cdef long i
    fill(sizes, sizeof(sizes), setting, "sizes")
    plan.along, plan.axes, plan.fields, mesh.cells = sizes[0], sizes[1], sizes[2], sizes[3]
    plan.block, plan.group, plan.threads = sizes[4], sizes[5], sizes[6]
    fill(&plan.method, sizeof(Method), setting, "method")
    fill(&plan.profile, sizeof(Profile), setting, "profile")
    fill(&plan.rk, sizeof(Tableau), setting, "rk")
    fill(&plan.tracer, sizeof(Tableau), setting, "tracer")
    fill(plan.extent, plan.axes * sizeof(Extent), setting, "extents")
    plan.inflow = <Source *> calloc(plan.fields, sizeof(Source))
    plan.inverse_floors = <double *> calloc(plan.fields, sizeof(double))
    if plan.inflow == NULL or plan.inverse_floors == NULL:
        raise MemoryError
    cdef tuple sources = setting.sources
    for i in range(plan.axes):
        plan.velocity[i] = source_of(sources[i])
    plan.mesh_velocity, plan.adjoint_velocity = source_of(sources[plan.axes]), source_of(sources[plan.axes + 1])
    for i in range(plan.fields):
        plan.inflow[i] = source_of(sources[plan.axes + 2 + i])
    plan.lowest, plan.highest = array_of(setting, "lowest"), array_of(setting, "highest")
    line = setting.mesh
    mesh.even, mesh.points, mesh.centres = line.even, array_of(line, "points"), array_of(line, "centres")
    mesh.edges, mesh.widths = array_of(line, "edges"), array_of(line, "widths")
    mesh.inverse_widths = array_of(line, "inverse_widths")
    mesh.span = (mesh.cells + LANES - 1) // LANES * LANES
    mesh.face_span, mesh.row = mesh.span + LANES, (MODES + 1) * mesh.span + LANES
    mesh.boundary, mesh.lo, mesh.hi = plan.extent[plan.along].boundary, plan.extent[plan.along].lo, plan.extent[plan.along].hi
    mesh.unit, mesh.inverse_length = (mesh.hi - mesh.lo) / mesh.cells, 1 / (mesh.hi - mesh.lo)
    return 0


cdef int read_task(Plan *plan, task) except -1:
    cdef const double *sizes = array_of(task, "sizes")
    cdef double numbers[7 + MAX_AXES]
    cdef Py_buffer view
    cdef long i
    fill(numbers, (7 + plan.axes) * sizeof(double), task, "numbers")
    plan.start, plan.end, plan.refinement = numbers[0], numbers[1], numbers[2]
    plan.trace_steps, plan.flattens = <int> numbers[3], numbers[4] != 0
    plan.spill_before, plan.spill_after = <long> numbers[5], <long> numbers[6]
    plan.ledger, plan.spill = array_of(task, "ledger"), array_of(task, "spill")
    plan.outer, plan.inner, plan.claimed, plan.stop, plan.distances = 1, 1, 0, False, NULL
    PyObject_GetBuffer(task.lines, &view, PyBUF_C_CONTIGUOUS)
    plan.state = <double *> view.buf
    for i in range(plan.axes):
        plan.shape[i], plan.clocks[i] = view.shape[i + 1], numbers[7 + i]
        plan.outer *= plan.shape[i] if i < plan.along else 1
        plan.inner *= plan.shape[i] if i > plan.along else 1
    PyBuffer_Release(&view)
    cdef tuple nodes = task.nodes
    for i in range(plan.axes):
        plan.nodes[i] = address(nodes[i])
    plan.mesh.cells = plan.shape[plan.along] // MODES
    plan.mesh.boundary = plan.extent[plan.along].boundary if plan.spill == NULL else OPEN
    for i in range(plan.fields):
        plan.inverse_floors[i] = 1 / max(0 if sizes == NULL else FLOOR * sizes[i], DBL_MIN)
    distances = task.distances
    if distances is not None:
        PyObject_GetBuffer(distances, &view, PyBUF_STRIDES)
        plan.distances = <const char *> view.buf
        for i in range(plan.axes):
            plan.distance_strides[i] = view.strides[i]
        PyBuffer_Release(&view)
    return 0
