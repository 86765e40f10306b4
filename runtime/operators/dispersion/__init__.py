"""Diffusion, sources and releases. See docs/dispersion.md."""

from .step import with_dispersion

__all__ = ["with_dispersion"]
