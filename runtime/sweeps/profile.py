"""Tabulates a separable velocity along its axis, for templates/sources/profile.pxi.

If a = b + g f(x), where b and g depend on the line and the time alone, then two samples of a line
fix all the others. The profile f is fitted once, to round-off, by a polynomial around each cell.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..domain.axis import Axis
from ..fields import Field
from ..fields.formula import tree
from ..fields.formula.tree import Node
from ..fields.formulas import FormulaField

_REACH, _MARGIN = 1.5, 16  # As in profile.pxi.
_FITTED_POINTS = 24
_CHECKED_POINTS = np.linspace(-1, 1, 25)  # These take in the faces and the centres.
_MOST_TERMS = 18  # More would cost what a sine does.
_LEAST_LINES = 64  # Fewer would not repay the table's time and memory.
_ROUGH = {"floor", "ceil", "sign", "abs", "mod", "minimum", "maximum", "where"}
_COSTLY = tree.FUNCTIONS.keys() - _ROUGH - {"pow", "sqrt", "hypot"}


class Profile(NamedTuple):
    """The profile is scaled to be 0 at the first of the two `anchors`, and 1 at the second."""

    anchors: tuple[float, float]
    powers: np.ndarray  # [power, highest first][cell], of the distance from its centre in cells


def profile_of(velocity: Field, along: int, axis: Axis, lines: int) -> Profile | None:
    """None unless a table is as exact as the formula, and quicker."""
    if type(velocity) is not FormulaField or not axis.is_even or lines < _LEAST_LINES:
        return None
    return _tabulate(velocity, along, axis.lo, axis.length, axis.cells, axis.boundary)


@lru_cache(maxsize=8)
def _tabulate(
    velocity: FormulaField, along: int, lo: float, length: float, cells: int, boundary: str
) -> Profile | None:
    name = velocity.axes[along]
    node = _separate(velocity.formula.root, name, velocity.variables - {name})
    if node is None or _operations(node) & _ROUGH or not _operations(node) & _COSTLY:
        return None
    parameters = {key: np.asarray(value, float) for key, value in velocity.parameters.items()}

    def profile(x: np.ndarray) -> np.ndarray:
        wrapped = x - length * np.floor((x - lo) / length) if boundary == "periodic" else x
        return tree.evaluate(node, parameters | {name: wrapped})

    width = length / cells
    centres = lo + width * (np.arange(-_MARGIN, cells + _MARGIN) + 0.5)
    nodes, to_series, to_powers = _chebyshev()
    values = profile(centres + _REACH * width * np.append(nodes, _CHECKED_POINTS)[:, None])
    if not np.isfinite(values).all():
        return None
    fitted, checked = values[:_FITTED_POINTS], values[_FITTED_POINTS:]
    middle = checked[len(checked) // 2]
    with np.errstate(all="ignore"):
        # The formula's own round-off: that of its value, and that of its argument.
        slopes = np.ptp(fitted, axis=0) / (2 * _REACH * width)
        noise = 2.0**-52 * (np.abs(fitted).max(axis=0) + max(abs(lo), abs(lo + length)) * slopes)
        series = to_series @ (fitted - middle)
        terms = 1 + np.flatnonzero((np.abs(series) > noise).any(axis=1)).max(initial=0)
        powers = to_powers[:terms, :terms] @ series[:terms]
        errors = np.vander(_CHECKED_POINTS, terms, increasing=True) @ powers - (checked - middle)
        if not 1 < terms <= _MOST_TERMS or not (np.abs(errors) <= 8 * noise).all():
            return None
        # With the first anchor where the profile is least, small speeds keep their precision.
        inner = middle[_MARGIN:-_MARGIN]
        first = _MARGIN + np.abs(inner).argmin()
        second = _MARGIN + np.abs(inner - middle[first]).argmax()
        rise = middle[second] - middle[first]
        if not abs(rise) > np.ptp(values[:, _MARGIN:-_MARGIN]) / 8:
            return None
        powers[0] += middle - middle[first]
        powers /= rise * _REACH ** np.arange(terms)[:, None]
    return Profile((centres[first], centres[second]), powers[::-1].copy())


def _separate(node: Node, name: str, others: frozenset[str]) -> Node | None:
    """The f in node = b + g f, such that only f has `name`, and it has none of the `others`."""
    parts = [arg for arg in node.args if name in arg.names]
    if name not in node.names:
        return None
    if not node.names & others:
        return node
    if node.op not in ("sum", "product", "negative"):
        return None
    if not any(part.names & others for part in parts):
        return Node(node.op, (tree.number(node.op == "product"), *parts))
    return _separate(parts[0], name, others) if len(parts) == 1 else None


def _operations(node: Node) -> set[str]:
    """Those that are not done once and for all."""
    return {node.op}.union(*map(_operations, node.args)) if node.names else set()


@cache
def _chebyshev() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes, and the matrices from their values to a series, and from that to powers."""
    nodes = chebyshev.chebpts1(_FITTED_POINTS)
    to_powers = np.eye(_FITTED_POINTS)
    for n in range(2, _FITTED_POINTS):
        to_powers[:, n] = 2 * np.roll(to_powers[:, n - 1], 1) - to_powers[:, n - 2]
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, _FITTED_POINTS - 1)), to_powers
