# The sweep for a velocity that varies along its lines.

include "sources/sources.pxi"
include "sources/profile.pxi"
include "skipping/stretches.pxi"
include "skipping/windows.pxi"
include "limiters/growth.pxi"
include "method/slopes.pxi"
include "method/geometry.pxi"
include "method/remap.pxi"
include "method/stages.pxi"
include "method/substeps.pxi"
