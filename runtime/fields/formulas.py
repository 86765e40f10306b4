"""A field that is a number or a formula. Kernels call it as native code."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..domain.axis import Axis
from ..domain.sphere import COS_LAT
from .field import Field
from .formula import Formula, compile_formula, parse
from .formula.switches import switches


@dataclass(frozen=True)
class NativeSource:
    rows: int
    points: int
    parameters: np.ndarray

    @property
    def data(self) -> int:
        return self.parameters.ctypes.data


class FormulaField(Field):
    def __init__(
        self, formula: Formula, axes: Sequence[str], parameters: Mapping[str, float], label: str
    ):
        self.formula, self.axes, self.label = formula, axes, label
        self.parameters = {name: parameters[name] for name in parameters if name in formula.names}
        self.variables = formula.names - self.parameters.keys()

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        given = zip([*self.axes, "t"], [*coordinates, t], strict=True)
        used = {name: value for name, value in given if name in self.variables}
        return self.formula.evaluate(used | self.parameters)

    def switches(self, axes: Sequence[Axis], until: float) -> np.ndarray:
        """None are given if there are over MAX_SWITCHES."""
        found = None
        if "t" in self.variables and until > 0:
            found = switches(self.formula.root, "t", 0.0, until, self.parameters)
        return np.empty(0) if found is None else found[(found > 0) & (found < until)]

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
