"""Derives the families of waves of a linear hyperbolic system. See docs/waves.md."""
