"""Sizes that the C headers fix, for the Python code that lays out their arguments."""

MAX_AXES, MEMO_ROWS = 4, 2  # As in source.h.
WIDEST_VECTOR = 8  # As in simd.h.
