"""Turns a tree into lines of C, each of which runs as seldom as its inputs allow."""

import math
from collections.abc import Iterator, Mapping
from enum import IntEnum
from functools import reduce
from typing import NamedTuple

from . import tree
from .tree import Node

_LARGEST_UNROLLED_POWER = 16

# These jump, or end their domain, at some argument. There one rounding decides the result, as in
# sqrt(1 - x/L) at x = L, so their arguments are computed as written.
_SENSITIVE = {"sqrt", "log", "log10", "asin", "acos", "atan2", "pow", "floor", "ceil", "sign"}
_SENSITIVE |= {"mod", *tree.COMPARISONS}

_IN_C = {
    **{name: f"v{name}({', '.join(['{}'] * n)})" for name, (n, _) in tree.FUNCTIONS.items()},
    **{op: f"{{}} {op} {{}}" for op in tree.COMPARISONS},
    "where": "choose({}, {}, {})",
    "and": "{} & {}",
    "or": "{} | {}",
    "not": "~{}",
    "negative": "-{}",
}


class Varies(IntEnum):
    """How often a value changes."""

    BY_CALL = 0
    BY_ROW = 1
    BY_POINT = 2


class Value(NamedTuple):
    name: str
    varies: Varies
    type: str = "vec"

    def name_in(self, part: str) -> str:
        """The inner loop may handle several vectors at once, the parts, each with its suffix."""
        return self.name + part if self.varies == Varies.BY_POINT else self.name


class Step(NamedTuple):
    value: Value
    pattern: str
    operands: tuple[Value, ...]

    @property
    def function(self) -> str | None:
        name = self.pattern.partition("(")[0].removeprefix("v")
        return name if name in tree.FUNCTIONS else None

    def code(self, part: str = "") -> str:
        return self.pattern.format(*(operand.name_in(part) for operand in self.operands))


class Program:
    """The `steps` from `inputs` to `result`, in order. Equal steps are done once."""

    def __init__(self, root: Node, inputs: Mapping[str, Value]) -> None:
        self._inputs = inputs
        self._steps: dict[str, Step] = {}
        self.result = self._lower(root, as_written=False)
        self.steps = list(self._steps.values())

    def _emit(self, pattern: str, *operands: Value, type: str = "vec") -> Value:
        code = pattern.format(*(operand.name for operand in operands))
        if code not in self._steps:
            varies = max((operand.varies for operand in operands), default=Varies.BY_CALL)
            self._steps[code] = Step(Value(f"v{len(self._steps)}", varies, type), pattern, operands)
        return self._steps[code].value

    def _constant(self, value: float) -> Value:
        literal = repr(value).replace("inf", "INFINITY").replace("nan", "NAN")
        return self._emit(f"splat({literal})")

    def _multiply(self, a: Value, b: Value, as_written: bool) -> Value:
        return self._emit("unfused({} * {})" if as_written else "{} * {}", *sorted((a, b)))

    def _lower(self, node: Node, as_written: bool) -> Value:
        if not node.names and not node.is_test:
            return self._constant(float(tree.evaluate(node, {})))
        match node.op:
            case "name":
                return self._inputs[node.name]
            case "sum":
                return self._sum(node, as_written)
            case "product":
                return self._product(node, as_written)
            case "negative" if node.args[0].op == "product" and not as_written:
                return self._product(node, as_written)
            case "pow" if not node.args[1].names:
                exponent = float(tree.evaluate(node.args[1], {}))
                if 0 < abs(exponent) <= _LARGEST_UNROLLED_POWER and (2 * exponent).is_integer():
                    return self._small_power(node.args[0], exponent, as_written)
        operands = [self._lower(arg, as_written or node.op in _SENSITIVE) for arg in node.args]
        return self._emit(_IN_C[node.op], *operands, type="mask" if node.is_test else "vec")

    def _operands(self, node: Node, as_written: bool) -> list[tuple[Value, bool]]:
        """The terms or factors of `node`, each with whether it is subtracted or divided by."""
        if as_written:
            inverse = "negative" if node.op == "sum" else "divisor"
            parts = [(a.args[0], True) if a.op == inverse else (a, False) for a in node.args]
        else:
            parts = list(_terms(node) if node.op == "sum" else _factors(node))
        operands = [(self._lower(part, as_written), inverted) for part, inverted in parts]
        # With the steadiest first, every partial result leaves the inner loop if it can.
        return operands if as_written else sorted(operands, key=lambda o: (o[0].varies, o[1]))

    def _sum(self, node: Node, as_written: bool) -> Value:
        (total, subtract), *rest = self._operands(node, as_written)
        if subtract:
            total = self._emit("-{}", total)
        for term, subtract in rest:
            total = self._emit("{} - {}" if subtract else "{} + {}", total, term)
        return total

    def _product(self, node: Node, as_written: bool) -> Value:
        (product, divide), *rest = self._operands(node, as_written)
        if divide:
            product = self._reciprocal(product)
        for factor, divide in rest:
            if divide:
                product = self._emit("{} / {}", product, factor)
            else:
                product = self._multiply(product, factor, as_written)
        return product

    def _reciprocal(self, value: Value) -> Value:
        return self._emit("1.0 / {}", value)

    def _small_power(self, node: Node, exponent: float, as_written: bool) -> Value:
        """A whole or half power, from repeated squares and a square root."""
        half, whole = math.modf(abs(exponent))
        base = self._lower(node, as_written or bool(half))
        # Adding zero turns -0 into 0, which is what pow gives.
        factors = [self._emit("vsqrt({} + 0.0)", base)] if half else []
        for bit in range(int(whole).bit_length()):
            if bit:
                base = self._multiply(base, base, as_written)
            if int(whole) >> bit & 1:
                factors.append(base)
        power = reduce(lambda a, b: self._multiply(a, b, as_written), factors)
        return power if exponent > 0 else self._reciprocal(power)


def _terms(node: Node, subtracted: bool = False) -> Iterator[tuple[Node, bool]]:
    if node.op in ("sum", "negative"):
        for arg in node.args:
            yield from _terms(arg, subtracted != (node.op == "negative"))
    else:
        yield node, subtracted


def _factors(node: Node, divides: bool = False) -> Iterator[tuple[Node, bool]]:
    if node.op == "negative":
        yield tree.number(-1), False
    if node.op in ("product", "divisor", "negative"):
        for arg in node.args:
            yield from _factors(arg, divides != (node.op == "divisor"))
    else:
        yield node, divides
