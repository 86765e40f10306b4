"""What a run's stored fields mean, as plain data that a result can keep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..domain.axis import Axis
from ..fields.gridded import Epoch


@dataclass(frozen=True, eq=False)
class Description:
    """There is one stored field for each of `names`.

    That is the tracer, times the density if it is `carried`, times cos(lat) on the sphere. A
    density is the first stored field.
    """

    axes: Mapping[str, Axis]
    names: Sequence[str]
    parameters: Mapping[str, float]
    carried: bool = False
    on_sphere: bool = False
    units: Mapping[str, str | None] = field(default_factory=dict)  # Of the fields, where known.
    epoch: Epoch | None = None
    speed_units: str | None = None  # Of gridded velocities: "m s-1", or "1" for plain numbers.
    direction: int = 1  # The user's time is this times the run's, which always increases.
