# A few unlimited fields, on chords with the upwind flux, along an axis with no open sides.

cdef enum:
    HAS_STAGES = 1

include "builds/no_options.pxi"
include "builds/stages.pxi"

cdef extern from * nogil:
    int shift_lines "ABSENT"(...)
    int shift_strips "ABSENT"(...)
