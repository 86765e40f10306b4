# Names simd.h to Cython, which takes `vec` for a double and so passes its arithmetic through.

from libc.math cimport INFINITY, ceil, exp, fabs, floor, isfinite, sqrt

include "vectors/inlining.pxi"

cdef extern from "vectors/simd.h" nogil:
    enum: LANES, WINDOW
    ctypedef double vec
    ctypedef long mask
    vec load(const double *source)
    void store(double *to, vec value)
    vec load_first(const double *source, long count)
    void store_first(double *to, vec value, long count)
    vec splat(double value)
    double lane_of(vec value, int lane)
    vec lane_numbers()
    vec in_register(vec value)
    mask below(vec a, vec b)
    mask equal(vec a, vec b)
    mask at_most(vec a, vec b)
    vec choose(mask where, vec yes, vec no)
    vec vabs(vec a)
    vec vmin(vec a, vec b)
    vec vmax(vec a, vec b)
    vec vsqrt(vec a)
    vec vfloor(vec a)
    unsigned lane_bits(mask where)
    bint any_lane(mask where)
    bint all_lanes(mask where)
    int lowest_bit(unsigned bits)
    int highest_bit(unsigned bits)
    vec either(vec a, vec b)
    bint any_value(vec a)
    double lane_sum(vec a)
    double largest(vec a)
    vec next_lanes(vec a, vec b)
    vec previous_lanes(vec a, vec b)
    vec gather(const double *source, vec index)
    vec gather_near(const double *source, vec index)
    void transpose_tile(const double *source, long source_stride, double *to, long to_stride)
    void prefetch "__builtin_prefetch"(const void *address)
    void prefetch_far(const void *address)
    unsigned float_mode()
    void set_float_mode(unsigned mode)
    unsigned flushing_subnormals(unsigned mode)


cdef inline vec positive_part(vec a) noexcept nogil:
    return vmax(a, splat(0.0))


cdef inline vec clipped(vec a, vec lowest, vec highest) noexcept nogil:
    """NaN becomes `lowest`."""
    return vmin(vmax(a, lowest), highest)


cdef inline vec share_to_keep(vec room, vec least) noexcept nogil:
    """The weight of a function with minimum `least` in its mix with one that stays above `room`."""
    room = positive_part(room)
    return choose(below(least, splat(0.0)), room / (room - least), splat(1.0))


cdef inline bint all_finite(vec a) noexcept nogil:
    return not any_lane(~below(vabs(a), splat(INFINITY)))


cdef inline void load_cell(const double *rows, long stride, vec *cell) noexcept nogil:
    cdef int m
    for m in range(MODES):
        cell[m] = load(rows + m * stride)


cdef inline void store_cell(double *rows, long stride, const vec *cell) noexcept nogil:
    cdef int m
    for m in range(MODES):
        store(rows + m * stride, cell[m])


cdef inline void copy_vectors(const double *source, double *to, long count) noexcept nogil:
    """Copies `count` numbers, rounded up to whole vectors."""
    cdef long i
    for i from 0 <= i < count by LANES:
        store(to + i, load(source + i))
