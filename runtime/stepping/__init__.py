"""Takes a field through time: steps, their split into sweeps, and the kernels that run those."""
