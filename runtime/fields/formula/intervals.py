"""Interval arithmetic on the tree: what a formula can do in a box, between any samples.

Beside the bounds, each node carries how much it changes along each direction. Held against the
distance to a function's nearest singularity, that tells how much of it a Gauss rule can miss.
The bounds hold to round-off, wherever every operation has a value. NaN means that nothing is known.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from . import tree
from .tree import Node

_ENTIRE = 2.5  # Gauss rules converge on exp and sin about as they do with a pole this far away.
_LOW_POWER = 4  # Up to this, a whole power adds nothing that a rule could miss.
_HUGE, _TINY = 1e100, 1e-300  # Stand in for inf and 0 in factors, where 0 * inf would be NaN.


class Enclosure(NamedTuple):
    """`change` and `hidden` have a first dimension for the directions. None stands for zeros."""

    lo: Any
    hi: Any
    change: Any = None  # The steepest slope times the box's width.
    hidden: Any = None  # The height of what the Gauss rule may miss.

    @property
    def size(self) -> Any:
        return np.maximum(-self.lo, self.hi)

    @property
    def least(self) -> Any:
        """The smallest magnitude."""
        return np.maximum(np.maximum(self.lo, -self.hi), 0)


def enclose(root: Node, boxes: Mapping[str, Enclosure], points: int = 1) -> Enclosure:
    """`boxes` has each name's range, and `points` is the size of the Gauss rule."""
    with np.errstate(all="ignore"):
        return _Walk(boxes, 2 * points).visit(root)


class _Walk:
    def __init__(self, boxes: Mapping[str, Enclosure], order: int):
        self.boxes, self.order = boxes, order

    def visit(self, node: Node) -> Enclosure:
        if node.op == "name":
            return self.boxes[node.name]
        if node.op == "divisor":
            return self.power(self.visit(node.args[0]), -1.0)
        if not node.names:
            return Enclosure(node.constant, node.constant)
        if node.op == "product" and node.args[1:] == node.args[:1]:
            return self.power(self.visit(node.args[0]), 2.0)
        if node.op == "product":
            return reduce(self.times, node.args[1:], self.visit(node.args[0]))
        args = [self.visit(arg) for arg in node.args]
        if node.op in _SMOOTH:
            return self.smooth(args[0], *_SMOOTH[node.op](args[0]))
        if node.op in tree.COMPARISONS:
            return _compare(node.op, *args)
        if node.op in ("pow", "hypot", "atan2"):
            return getattr(self, node.op)(*args)
        return _PIECEWISE[node.op](*args)

    def times(self, product: Enclosure, factor: Node) -> Enclosure:
        if factor.op != "divisor":
            return multiply(product, self.visit(factor))
        divisor = self.visit(factor.args[0])
        if _is_number(divisor):  # Rounded as the formula's own value is, which a test may hang on.
            return _scale(product, divisor.lo, np.divide)
        return multiply(product, self.power(divisor, -1.0))

    def smooth(self, x: Enclosure, lo: Any, hi: Any, slope: Any, reach: Any) -> Enclosure:
        """A function with these bounds and this top slope, analytic within `reach` of x."""
        if x.change is None and x.hidden is None:
            return Enclosure(lo, hi)
        height, slope = hi - lo, np.fmin(slope, _HUGE)
        hidden = None if x.hidden is None else np.minimum(slope * x.hidden, height)
        if x.change is None:
            return Enclosure(lo, hi, None, hidden)
        if reach is not None:
            missed = height * (x.change / (x.change + (4 * reach + _TINY))) ** self.order
            if np.ndim(reach):  # Beside a singularity, any change at all would count.
                missed = missed * _leading(x.change)
            hidden = _plus(hidden, missed)
        return Enclosure(lo, hi, np.minimum(slope * x.change, 4 * height), hidden)

    def power(self, x: Enclosure, p: float) -> Enclosure:
        if p == 0:
            return Enclosure(np.float64(1), np.float64(1))
        if not p.is_integer():
            x = x._replace(lo=np.maximum(x.lo, 0))
        least, size = x.least, x.size
        ends = (x.lo**p, x.hi**p) if p % 2 == 1 else (least**p, size**p)
        lo, hi = ends if p > 0 else ends[::-1]
        if p < 0 and p % 2 == 1:
            lo, hi = np.where(least > 0, lo, -np.inf), np.where(least > 0, hi, np.inf)
        reach = least / max(abs(p) / _LOW_POWER, 1)
        if p > 0 and p.is_integer():
            reach = None if p <= _LOW_POWER else _ENTIRE * size / p
        return self.smooth(x, lo, hi, abs(p) * (size if p >= 1 else least) ** (p - 1), reach)

    def pow(self, base: Enclosure, exponent: Enclosure) -> Enclosure:
        if _is_number(exponent):
            return self.power(base, float(exponent.lo))
        logarithm = multiply(exponent, self.smooth(base, *_SMOOTH["log"](base)))
        result = self.smooth(logarithm, *_SMOOTH["exp"](logarithm))
        signed = base.lo < 0  # A negative base has whole powers.
        lo, hi = np.where(signed, -np.inf, result.lo), np.where(signed, np.inf, result.hi)
        return result._replace(lo=lo, hi=hi)

    def hypot(self, a: Enclosure, b: Enclosure) -> Enclosure:
        least = np.hypot(a.least, b.least)
        return self.smooth(add(a, b), least, np.hypot(a.size, b.size), 1.0, least)

    def atan2(self, y: Enclosure, x: Enclosure) -> Enclosure:
        corners = [np.arctan2(b, a) for b in (y.lo, y.hi) for a in (x.lo, x.hi)]
        is_cut = (x.lo <= 0) & (y.lo <= 0) & (y.hi >= 0)
        lo = np.where(is_cut, -np.pi, reduce(np.minimum, corners))
        hi = np.where(is_cut, np.pi, reduce(np.maximum, corners))
        least = np.hypot(x.least, y.least)
        return self.smooth(add(x, y), lo, hi, 1 / least, np.where(is_cut, 0, least))


def _is_number(x: Enclosure) -> bool:
    return x.lo is x.hi and not np.ndim(x.lo)


def _plus(a: Any, b: Any) -> Any:
    return b if a is None else a if b is None else a + b


def _weighted(amount: Any, weight: Any) -> Any:
    return None if amount is None else amount * weight


def _leading(change: np.ndarray) -> np.ndarray:
    """The directions along which a value changes most."""
    return change > 0.5 * change.max(axis=0)


def add(a: Enclosure, b: Enclosure) -> Enclosure:
    lo = a.lo + b.lo
    hi = lo if a.lo is a.hi and b.lo is b.hi else a.hi + b.hi
    return Enclosure(lo, hi, _plus(a.change, b.change), _plus(a.hidden, b.hidden))


def _sum(*terms: Enclosure) -> Enclosure:
    return reduce(add, terms)


def _negate(x: Enclosure) -> Enclosure:
    hi = -x.lo
    return Enclosure(hi if x.lo is x.hi else -x.hi, hi, x.change, x.hidden)


def _scale(x: Enclosure, number: float, apply: np.ufunc = np.multiply) -> Enclosure:
    lo = apply(x.lo, number)
    hi = lo if x.lo is x.hi else apply(x.hi, number)
    factor = abs(apply(1.0, number))
    ends = (lo, hi) if number >= 0 else (hi, lo)
    return Enclosure(*ends, _weighted(x.change, factor), _weighted(x.hidden, factor))


def multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    if _is_number(a) or _is_number(b):
        return _scale(b, a.lo) if _is_number(a) else _scale(a, b.lo)
    corners = [a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi]
    lo, hi = reduce(np.fmin, corners), reduce(np.fmax, corners)
    if all(amount is None for amount in (*a[2:], *b[2:])):
        return Enclosure(lo, hi)
    of_a, of_b = np.fmin(a.size, _HUGE), np.fmin(b.size, _HUGE)
    change = _plus(_weighted(a.change, of_b), _weighted(b.change, of_a))
    return Enclosure(lo, hi, change, _plus(_weighted(a.hidden, of_b), _weighted(b.hidden, of_a)))


def _jump(level: Enclosure, height: Any) -> Any:
    """What is hidden by a jump or a kink that happens at some value of `level`."""
    moves = _plus(level.change, level.hidden)
    return None if moves is None else _leading(moves) * np.fmin(height, _HUGE)


def _steps(x: Enclosure, function: Callable[..., Any]) -> Enclosure:
    lo, hi = function(x.lo), function(x.hi)
    return Enclosure(lo, hi, None, _jump(x, hi - lo))


def _compare(op: str, a: Enclosure, b: Enclosure) -> Enclosure:
    if op in (">", ">="):
        return _compare(op.replace(">", "<"), b, a)
    if op == "!=":
        return _not(_compare("==", a, b))
    if op == "==":
        always, never = (a.hi <= b.lo) & (b.hi <= a.lo), (a.hi < b.lo) | (b.hi < a.lo)
    elif op == "<":
        always, never = a.hi < b.lo, a.lo >= b.hi
    else:
        always, never = a.hi <= b.lo, a.lo > b.hi
    lo, hi = 1.0 * always, 1.0 - never
    return Enclosure(lo, hi, None, _jump(add(a, b), hi - lo))


def _not(test: Enclosure) -> Enclosure:
    return Enclosure(1 - test.hi, 1 - test.lo, None, test.hidden)


def _and(a: Enclosure, b: Enclosure) -> Enclosure:
    hidden = _plus(_weighted(a.hidden, b.hi), _weighted(b.hidden, a.hi))
    return Enclosure(a.lo * b.lo, a.hi * b.hi, None, hidden)


def _or(a: Enclosure, b: Enclosure) -> Enclosure:
    return _not(_and(_not(a), _not(b)))


def _where(test: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    may, may_not = test.hi > 0, test.lo < 1
    lo = np.minimum(np.where(may, a.lo, np.inf), np.where(may_not, b.lo, np.inf))
    hi = np.maximum(np.where(may, a.hi, -np.inf), np.where(may_not, b.hi, -np.inf))

    def chosen(first: Any, second: Any) -> Any:
        pairs = ((first, may), (second, may_not))
        return _plus(*(None if x is None else np.where(live, x, 0) for x, live in pairs))

    hidden = _plus(chosen(a.hidden, b.hidden), _weighted(test.hidden, np.fmin(hi - lo, _HUGE)))
    return Enclosure(lo, hi, chosen(a.change, b.change), hidden)


def _minimum(a: Enclosure, b: Enclosure) -> Enclosure:
    lo, hi = np.minimum(a.lo, b.lo), np.minimum(a.hi, b.hi)
    _, _, change, hidden = _where(_compare("<=", a, b), a, b)
    return Enclosure(lo, hi, change, None if hidden is None else np.minimum(hidden, hi - lo))


def _maximum(a: Enclosure, b: Enclosure) -> Enclosure:
    return _negate(_minimum(_negate(a), _negate(b)))


def _abs(x: Enclosure) -> Enclosure:
    kink = _jump(x, np.maximum(np.minimum(-x.lo, x.hi), 0))
    return Enclosure(x.least, x.size, x.change, _plus(x.hidden, kink))


def _mod(a: Enclosure, b: Enclosure) -> Enclosure:
    ratios = [np.floor_divide(top, bottom) for top in (a.lo, a.hi) for bottom in (b.lo, b.hi)]
    turns = reduce(np.minimum, ratios)
    wraps = (turns != reduce(np.maximum, ratios)) | (b.least == 0)
    rest = add(a, multiply(Enclosure(-turns, -turns), b))
    if _is_number(b):
        rest = rest._replace(lo=np.mod(a.lo, b.lo), hi=np.mod(a.hi, b.lo))
    lo = np.where(wraps, np.minimum(b.lo, 0), rest.lo)
    hi = np.where(wraps, np.maximum(b.hi, 0), rest.hi)
    return Enclosure(lo, hi, rest.change, _plus(rest.hidden, _jump(rest, wraps * b.size)))


_PIECEWISE: dict[str, Callable[..., Enclosure]] = {
    "sum": _sum,
    "negative": _negate,
    "not": _not,
    "and": _and,
    "or": _or,
    "where": _where,
    "minimum": _minimum,
    "maximum": _maximum,
    "abs": _abs,
    "mod": _mod,
    "floor": partial(_steps, function=np.floor),
    "ceil": partial(_steps, function=np.ceil),
    "sign": partial(_steps, function=np.sign),
}

# Each of the following gives the least and greatest value, the top slope, and the reach.


def _wave(x: Enclosure, function: Callable[..., Any], crest: float) -> tuple:
    first, last = function(x.lo), function(x.hi)
    early, late = (x.lo - crest) / (2 * np.pi), (x.hi - crest) / (2 * np.pi)
    hi = np.where(np.ceil(early) > late, np.maximum(first, last), 1.0)
    lo = np.where(np.ceil(early - 0.5) > late - 0.5, np.minimum(first, last), -1.0)
    return lo, hi, 1.0, _ENTIRE


def _tan(x: Enclosure) -> tuple:
    middle = np.pi * np.round(x.lo / np.pi)
    reach = np.maximum(np.pi / 2 - np.maximum(middle - x.lo, x.hi - middle), 0)
    lo, hi = np.where(reach > 0, np.tan(x.lo), -np.inf), np.where(reach > 0, np.tan(x.hi), np.inf)
    return lo, hi, 1 + np.maximum(-lo, hi) ** 2, reach


def _arc(x: Enclosure, function: Callable[..., Any]) -> tuple:
    ends, size = (function(np.maximum(x.lo, -1)), function(np.minimum(x.hi, 1))), x.size
    return np.minimum(*ends), np.maximum(*ends), (1 - size**2) ** -0.5, np.maximum(1 - size, 0)


def _exp(x: Enclosure) -> tuple:
    """Loose bounds often overflow. Kept finite, they lead to narrower boxes, which mend that."""
    top = np.exp(np.minimum(x.hi, np.maximum(x.lo, 0) + 200))
    return np.exp(x.lo), top, top, _ENTIRE


def _log(x: Enclosure, function: Callable[..., Any]) -> tuple:
    least = np.maximum(x.lo, 0)
    return function(least), function(x.hi), 1 / least, least


def _sqrt(x: Enclosure) -> tuple:
    least = np.maximum(x.lo, 0)
    return (lo := np.sqrt(least)), np.sqrt(x.hi), 0.5 / lo, least


def _erf(x: Enclosure) -> tuple:
    erf = tree.FUNCTIONS["erf"][1]
    return erf(x.lo), erf(x.hi), 2 / math.sqrt(math.pi) * np.exp(-(x.least**2)), _ENTIRE / 2


def _atan(x: Enclosure) -> tuple:
    return *np.arctan([x.lo, x.hi]), 1 / (1 + x.least**2), np.hypot(x.least, 1)


def _sinh(x: Enclosure) -> tuple:
    return np.sinh(x.lo), np.sinh(x.hi), np.cosh(x.size), _ENTIRE


def _cosh(x: Enclosure) -> tuple:
    return np.cosh(x.least), np.cosh(x.size), np.sinh(x.size), _ENTIRE


def _tanh(x: Enclosure) -> tuple:
    return np.tanh(x.lo), np.tanh(x.hi), np.cosh(x.least) ** -2, _ENTIRE / 2


_SMOOTH: dict[str, Callable[[Enclosure], tuple]] = {
    "sin": lambda x: _wave(x, np.sin, np.pi / 2),
    "cos": lambda x: _wave(x, np.cos, 0.0),
    "tan": _tan,
    "asin": lambda x: _arc(x, np.arcsin),
    "acos": lambda x: _arc(x, np.arccos),
    "atan": _atan,
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    "exp": _exp,
    "log": lambda x: _log(x, np.log),
    "log10": lambda x: _log(x, np.log10),
    "sqrt": _sqrt,
    "erf": _erf,
}
