"""The times at which the terms change abruptly, as the step controller sees them."""

from collections.abc import Sequence

import numpy as np

from ...domain.axis import Axis
from ...fields.formula import parse
from ...fields.formulas import FormulaField
from ...model.schedule import Schedule

_FEW_TIMES = 16


class Timetable(FormulaField):
    """It stands for releases and reactions among a step's fields. Only its switches matter.

    No step need end on a release. But a step that suited the field before one may not suit it
    after, and at a switch the controller checks again. Many releases change the field by degrees.
    """

    def __init__(self, axes: Sequence[str], switches: np.ndarray, releases: Schedule):
        super().__init__(parse("t", ["t"], ""), axes, {}, "The timetable")
        starts = np.unique(releases.start)
        if len(starts) > _FEW_TIMES:
            fields = np.unique(releases.field)
            starts = np.array([releases.start[releases.field == i].min() for i in fields])
        self._times = np.union1d(switches, starts)

    def switches(self, axes: Sequence[Axis], until: float) -> np.ndarray:
        return self._times[(self._times > 0) & (self._times < until)]
