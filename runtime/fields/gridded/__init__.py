"""Turns gridded data, as their makers wrote them, into clean arrays on a problem's axes."""

from .description import Gridded, is_gridded
from .load import load_grids
from .series import Epoch, GridRequest, Grids, GridSeries

__all__ = ["Epoch", "GridRequest", "GridSeries", "Gridded", "Grids", "is_gridded", "load_grids"]
