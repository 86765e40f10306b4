# cython: language_level=3, cdivision=True, boundscheck=False, wraparound=False, auto_pickle=False
# cython: binding=False, emit_code_comments=False
"""The sweep of degree 3. Rendered by `python -m codegen`: edit templates/, not this folder."""

cdef enum:
    DEGREE = 3
    MODES = 4

include "vectors/simd.pxi"
include "tables.pxi"
include "operators.pxi"

include "sweep/plan.pxi"
include "skipping/cover.pxi"
include "sweep/workspace.pxi"
include "sources/sources.pxi"
include "sweep/blocks.pxi"
include "skipping/survey.pxi"
include "skipping/stretches.pxi"
include "skipping/windows.pxi"
include "limiters/rescaling.pxi"
include "limiters/flux_limiter.pxi"
include "limiters/tvb.pxi"
include "limiters/growth.pxi"
include "sides/open_paths.pxi"
include "method/slopes.pxi"
include "method/geometry.pxi"
include "method/remap.pxi"
include "sides/open_sides.pxi"
include "method/stages.pxi"
include "method/semi_lagrangian.pxi"
include "method/substeps.pxi"
include "shift/travel.pxi"
include "shift/shift.pxi"
include "shift/shift_across.pxi"
include "sweep/sweep.pxi"
include "sweep/threads.pxi"
