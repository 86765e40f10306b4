"""Derives the families of waves of a linear hyperbolic system. See docs/waves.md."""

UNSOLVED = "has families that SymPy cannot find"  # How that refusal of a flux begins.
