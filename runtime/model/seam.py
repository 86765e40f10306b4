"""Warns of a puff that a periodic longitude cuts, because its formula does not wrap."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ..domain.axis import Axis
from ..fields import Field
from ..fields.formulas import FormulaField
from ..fields.grids import GridField
from ..fields.timeline import region_of
from ..support.errors import percent, warn

_SAMPLES = {"lat": 60}
_OTHER_SAMPLES = 4
# The edges of the samples in one turn of the globe. They crowd at the seam, for narrow puffs.
_NEAR = np.geomspace(1e-3, 1, 10)
_EDGES = np.unique([*_NEAR, *np.arange(0, 361, 2), *(360 - _NEAR)])
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2
_LOST = 0.01  # The share of a puff that may lie beyond the seam.


def check_seam(field: Field, axes: Mapping[str, Axis]) -> None:
    lon = axes["lon"]
    if lon.boundary != "periodic" or "lon" not in field.variables or isinstance(field, GridField):
        return
    find = _share_beyond_formula if isinstance(field, FormulaField) else _share_beyond
    if (lost := find(field, *region_of(list(axes.values())))) > _LOST:
        warn(
            f"{field.label} does not wrap round the globe: about {percent(lost)} of it lies beyond "
            f"lon = {lon.lo:g} to {lon.hi:g}, and is left out. Move the ends of the axis, or write "
            "the distance from a longitude L as mod(lon - L + 180, 360) - 180."
        )


def _share_beyond(field: Field, *region: tuple[float, float]) -> float:
    ends = dict(zip(field.axes, region, strict=True))
    lines = {n: np.linspace(*ends[n], _SAMPLES.get(n, _OTHER_SAMPLES) + 1) for n in ends}
    lines["lon"] = np.add.outer([-360, 0, 360], ends["lon"][0] + _MIDDLES).ravel()
    points = np.ix_(
        *(line if name in field.variables else line[:1] for name, line in lines.items())
    )
    try:
        values = np.broadcast_arrays(field.values(points, 0.0), *points)[0]
    except Exception:  # A user's function need not work outside the domain.
        return 0.0
    values = np.moveaxis(values, list(ends).index("lon"), 0)
    if not np.isfinite(values).all():
        return 0.0
    # A puff stands on a background, which is the same a turn away on either side.
    puff = abs(values - values[0])
    west, inside, east = np.split(puff.reshape(len(puff), -1), 3)
    is_periodic = np.allclose(west, inside, atol=_LOST * puff.max(), rtol=0)
    if is_periodic or puff[-1].max() > _LOST * puff.max():
        return 0.0
    beyond, within = (np.diff(_EDGES) @ part.sum(axis=1) for part in (west + east, inside))
    return float(beyond / (beyond + within))


_share_beyond_formula = lru_cache(maxsize=64)(_share_beyond)  # A callable may change.
