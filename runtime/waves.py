"""Linear hyperbolic systems in a medium that varies smoothly. See docs/waves.md."""

from .equations.waves.driver import derive, solve

__all__ = ["derive", "solve"]
