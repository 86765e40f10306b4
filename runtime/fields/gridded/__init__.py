"""Turns gridded data, as their makers wrote them, into clean arrays on a problem's axes.

`load` takes a run's fields through these stages, and gathers their `faults` into one message:

    open     files, grib, classic; variables; conventions, staggering, reduced
    survey   selection, dimensions, coordinate_types, components, scales; dates, stamps
    clock    clock, repeat
    read     reader: packing, land, window, poles; cache
    regrid   positions, maps, curvilinear, remap, coverage; pairs, turning
    check    scan; doubts, distortion

`description` is what the user gives, and `series` is what the solver gets.
"""

from collections.abc import Mapping, Sequence

from ...domain.axis import Axis
from .description import Gridded, is_gridded
from .series import Epoch, GridRequest, Grids, GridSeries

__all__ = ["Epoch", "GridRequest", "GridSeries", "Gridded", "Grids", "is_gridded", "load_grids"]


def load_grids(
    requests: Sequence[GridRequest],
    axes: Mapping[str, Axis],
    geometry: str,
    start: object,
    until: float,
) -> Grids:
    """Checks all that a run from t = 0 to `until` will read, and returns the means to read it.

    `start` is the data's time at t = 0: a date, or a number or duration for data without dates.
    None stands for the first time that all the data share, or the last if `until` is negative.
    """
    if not requests and start is None:
        return Grids((), None, lambda: None)
    from .load import load  # Only runs with data pay for importing the NetCDF library.

    return load(requests, axes, geometry, start, until)
