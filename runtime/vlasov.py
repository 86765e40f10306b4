"""Vlasov-Poisson for electrons on a neutralising background. See docs/vlasov.md."""

from .equations.vlasov.driver import solve

__all__ = ["solve"]
