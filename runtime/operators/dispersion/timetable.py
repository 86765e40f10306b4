"""The releases, as the step controller sees them."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from ...domain.axis import Axis
from ...fields import Field
from ...model.schedule import Schedule

_FEW_TIMES = 16


class Timetable(Field):
    """A field of which only the switches are known.

    No step need end on a release. But a step that suited the field before one may not suit it
    after, and at a switch the controller checks again. Many releases change the field by degrees.
    """

    def __init__(self, releases: Schedule, axes: Sequence[str]):
        self.label, self.axes, self._times = "The releases", axes, np.unique(releases.start)
        self.variables = frozenset(["t"] if releases.start.any() else [])
        if len(self._times) > _FEW_TIMES:
            fields = np.unique(releases.field)
            self._times = np.unique([releases.start[releases.field == i].min() for i in fields])

    def switches(self, axes: Sequence[Axis], until: float) -> np.ndarray:
        return self._times[(self._times > 0) & (self._times < until)]

    def values(self, *arguments: object) -> NoReturn:  # type: ignore[override]
        raise NotImplementedError

    source = scaled = values  # type: ignore[assignment]
