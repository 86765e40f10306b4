"""Vlasov-Poisson for electrons on a neutralising background. Only `solve` is public."""

from .driver import solve

__all__ = ["solve"]
