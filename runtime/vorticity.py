"""2D incompressible Euler, or the guiding-centre model of a plasma. See docs/vorticity.md."""

from .equations.vorticity.driver import solve

__all__ = ["solve"]
