# A source written in Python has `rows` and `points` methods, which are given addresses. What they
# raise is kept in its `error`. They run with subnormals as the rest of the process has them.

cdef extern from "vectors/simd.h" nogil:
    unsigned keeping_subnormals(unsigned mode)


cdef int python_rows(const void *source, const Rows *rows) noexcept nogil:
    with gil:
        return call_python(<object> source, "rows", (
            rows.count, rows.length, rows.stride,
            <size_t> rows.lines, <size_t> rows.t, <size_t> rows.x, <size_t> rows.out,
        ))


cdef int python_points(
    const void *source, const double *const *coordinates, double *out, long count
) noexcept nogil:
    with gil:
        return call_python(<object> source, "points", (<size_t> coordinates, <size_t> out, count))


cdef int call_python(source, str method, tuple arguments) noexcept:
    cdef unsigned mode = float_mode()
    set_float_mode(keeping_subnormals(mode))
    try:
        getattr(source, method)(*arguments)
        return 0
    except BaseException as error:
        source.error = error
        return 1
    finally:
        set_float_mode(mode)


cdef Source source_of(source) except *:
    """`source` is None, a Python source, or has the addresses `rows`, `points` and `data`."""
    cdef Source result
    result.rows, result.points, result.data = NULL, NULL, NULL
    if source is None:
        return result
    if callable(source.rows):
        result.rows, result.points, result.data = python_rows, python_points, <void *> source
    else:
        result.rows = <RowFunction> <size_t> source.rows
        result.points = <PointFunction> <size_t> source.points
        result.data = <void *> <size_t> source.data
    return result
