# A first run should not wait for what it does not use, so a kernel comes in three builds.
# runtime/sweeps/kernels.py puts plain.pxi or shift.pxi in this file's place where one will do.

include "builds/full.pxi"
