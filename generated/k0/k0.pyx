# cython: language_level=3, cdivision=True, boundscheck=False, wraparound=False, auto_pickle=False
# cython: binding=False, emit_code_comments=False
"""The sweep of degree 0. Rendered by `python -m codegen`: edit templates/, not this folder."""

cdef enum:
    DEGREE = 0
    MODES = 1

include "simd.pxi"
include "tables.pxi"
include "operators.pxi"

include "plan.pxi"
include "workspace.pxi"
include "sources.pxi"
include "blocks.pxi"
include "rescaling.pxi"
include "flux_limiter.pxi"
include "tvb.pxi"
include "runaway.pxi"
include "open_paths.pxi"
include "slopes.pxi"
include "geometry.pxi"
include "remap.pxi"
include "open_sides.pxi"
include "stages.pxi"
include "semi_lagrangian.pxi"
include "substeps.pxi"
include "travel.pxi"
include "shift.pxi"
include "shift_across.pxi"
include "sweep.pxi"
include "threads.pxi"
