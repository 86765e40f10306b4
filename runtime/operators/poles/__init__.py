"""Flow over the poles. See docs/sphere.md.

The sweeps take a wind that fades to nothing at each pole. After them, a cap of cells around it is
refilled from the old field, along the true wind's paths, and given the mass that they left in it.
"""

from .step import over_poles

__all__ = ["over_poles"]
