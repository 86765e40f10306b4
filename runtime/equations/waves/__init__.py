"""Linear hyperbolic systems, swept one family of waves at a time. See docs/waves.md."""
