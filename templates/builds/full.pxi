# Every sweep but the unlimited shift.

cdef enum:
    HAS_STAGES = 1
    HAS_OPTIONS = 1

include "builds/stages.pxi"
include "limiters/rescaling.pxi"
include "limiters/flux_limiter.pxi"
include "limiters/every_stage.pxi"
include "limiters/tvb.pxi"
include "sources/points.pxi"
include "sides/open_paths.pxi"
include "sides/open_sides.pxi"
include "method/semi_lagrangian.pxi"
include "tracers/assembled_stages.pxi"
include "tracers/assembled_remap.pxi"
include "tracers/batches.pxi"
include "shift/travel.pxi"
include "shift/shift.pxi"

cdef extern from * nogil:
    int shift_strips "ABSENT"(...)
