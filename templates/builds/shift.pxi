# The unlimited shift.

cdef enum:
    HAS_STAGES = 0

include "builds/no_options.pxi"
include "shift/travel.pxi"
include "shift/shift.pxi"
include "shift/shift_across.pxi"

cdef extern from * nogil:
    int evolve "ABSENT"(...)
