# cython: language_level=3, cdivision=True, boundscheck=False, wraparound=False, auto_pickle=False
# cython: binding=False, emit_code_comments=False
"""The sweep of degree 0. Rendered by `python -m codegen`: edit templates/, not this folder."""

cdef enum:
    DEGREE = 0
    MODES = 1

include "vectors/simd.pxi"
include "tables.pxi"
include "operators.pxi"

include "sweep/plan.pxi"
include "skipping/cover.pxi"
include "sweep/workspace.pxi"
include "sources/python.pxi"
include "sweep/blocks.pxi"
include "skipping/sizes.pxi"
include "skipping/survey.pxi"
include "builds/chosen.pxi"
include "sweep/arguments.pxi"
include "sweep/sweep.pxi"
include "sweep/threads.pxi"
