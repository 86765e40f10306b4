"""A field that is a number or a formula. Kernels call it as native code."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..domain.axis import Axis
from ..domain.sphere import COS_LAT
from .field import Field
from .formula import Formula, compile_formula, parse
from .formula.intervals import Enclosure, enclose
from .formula.switches import sign_changes, switches
from .sampling import Boxes, chosen, sampled_survey, shape_of


@dataclass(frozen=True)
class NativeSource:
    rows: int
    points: int
    parameters: np.ndarray

    @property
    def data(self) -> int:
        return self.parameters.ctypes.data


class FormulaField(Field):
    has_bounds = True

    def __init__(
        self, formula: Formula, axes: Sequence[str], parameters: Mapping[str, float], label: str
    ):
        self.formula, self.axes, self.label = formula, axes, label
        self.parameters = {name: parameters[name] for name in parameters if name in formula.names}
        self.variables = formula.names - self.parameters.keys()
        numbers = tuple((name, float(value).hex()) for name, value in self.parameters.items())
        self._content = formula, tuple(axes), numbers, label

    # Equal by content, so that what is found out about one serves later runs, on any mesh.
    def __eq__(self, other: object) -> bool:
        if type(self) is FormulaField and type(other) is FormulaField:
            return self._content == other._content
        return self is other

    def __hash__(self) -> int:
        return hash(self._content)

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        given = zip([*self.axes, "t"], [*coordinates, t], strict=True)
        used = {name: value for name, value in given if name in self.variables}
        return self.formula.evaluate(used | self.parameters)

    def switches(self, axes: Sequence[Axis], until: float) -> np.ndarray:
        """None are given if there are over MAX_SWITCHES."""
        found = self.breaks("t", 0.0, until)
        return np.empty(0) if found is None else found[(found > 0) & (found < until)]

    def breaks(self, name: str, lo: float, hi: float) -> np.ndarray | None:
        if name not in self.variables or hi <= lo:
            return np.empty(0)
        return switches(self.formula.root, name, lo, hi, self.parameters)

    def survey(self, boxes: Boxes, samples: Mapping[int, int], points: int) -> Enclosure:
        shape, ranges = shape_of(boxes), self._ranges(boxes)
        names = [*self.axes, "t"]
        # The other directions count too: a jump that moves slowly is not a sudden one in time.
        others = [i for i in range(len(names)) if i not in samples and names[i] in self.variables]
        directions = [*samples, *(i for i in others if boxes[i][0] is not boxes[i][1])]
        units = np.eye(len(directions)).reshape(len(directions), -1, *[1] * len(shape))
        for unit, i in zip(units, directions, strict=True):
            lo, hi, _, _ = ranges[names[i]]
            ranges[names[i]] = Enclosure(lo, hi, unit * (hi - lo))
        lo, hi, _, hidden = enclose(self.formula.root, ranges, points)
        found = np.empty((2 + len(samples), *shape))
        found[0], found[1], found[2:] = lo, hi, 0 if hidden is None else hidden[: len(samples)]
        # Bounds tell nothing beside a pole, not even one that cancels, as in sin(x) / x.
        if (unknown := np.asarray(~np.isfinite(found).all(axis=0))).any():
            lo, hi, _, hidden = sampled_survey(self.values, chosen(boxes, unknown), samples, points)
            found[:, unknown] = [lo, hi, *hidden]
        return Enclosure(found[0], found[1], None, found[2:])

    def bounds(self, boxes: Boxes) -> Enclosure:
        return enclose(self.formula.root, self._ranges(boxes))

    def reversals(self, boxes: Boxes) -> np.ndarray | None:
        return sign_changes(self.formula.root, "t", self._ranges(boxes), self.parameters)

    def _ranges(self, boxes: Boxes) -> dict[str, Enclosure]:
        ranges = {}
        for name, (lo, hi) in zip([*self.axes, "t"], boxes, strict=True):
            ranges[name] = Enclosure(np.asarray(lo, float), np.asarray(hi, float))
        for name, value in self.parameters.items():
            ranges[name] = Enclosure(number := np.float64(value), number)
        return ranges

    def source(self, along: int) -> NativeSource:
        if not self.variables:  # All numbers share one compiled function.
            native = compile_formula(parse("number", ["number"], ""), ["x"], 0, ["number"])
            return NativeSource(native.rows, native.points, self.formula.evaluate(self.parameters))
        native = compile_formula(self.formula, self.axes, along, list(self.parameters))
        return NativeSource(native.rows, native.points, np.array([*self.parameters.values(), 0.0]))

    def reflected(self) -> "FormulaField":
        return FormulaField(self.formula.negating("t"), self.axes, self.parameters, self.label)

    def scaled(self, factor: float, cos_lat_power: int) -> "FormulaField":
        formula, cosine = self.formula * parse(factor, [], ""), parse(COS_LAT, ["lat"], "")
        if cos_lat_power and not is_zero(self):
            formula = formula * cosine if cos_lat_power > 0 else formula / cosine
        return FormulaField(formula, self.axes, self.parameters, self.label)


def is_zero(field: Field) -> bool:
    return not field.variables and not field.values([0.0] * len(field.axes), 0.0).any()
