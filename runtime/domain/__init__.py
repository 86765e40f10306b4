"""Where a problem lives: its axes, and the sphere."""
