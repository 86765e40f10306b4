"""The tree of a formula: its operations, the rules for building it, and its value in NumPy."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, SupportsFloat

import numpy as np

from ...support.errors import suggest

MAX_TERMS = 5_000
MAX_NESTING = 100

# The function `name` is `vname` in C (vecmath.h). Each entry is (arguments, NumPy's version).
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tan": (1, np.tan),
    "asin": (1, np.arcsin),
    "acos": (1, np.arccos),
    "atan": (1, np.arctan),
    "atan2": (2, np.arctan2),
    "sinh": (1, np.sinh),
    "cosh": (1, np.cosh),
    "tanh": (1, np.tanh),
    "exp": (1, np.exp),
    "log": (1, np.log),
    "log10": (1, np.log10),
    "sqrt": (1, np.sqrt),
    "erf": (1, np.vectorize(math.erf, otypes=[float])),
    "hypot": (2, np.hypot),
    "floor": (1, np.floor),
    "ceil": (1, np.ceil),
    "sign": (1, np.sign),
    "abs": (1, np.abs),
    "mod": (2, np.mod),
    "pow": (2, np.power),
    "minimum": (2, np.minimum),
    "maximum": (2, np.maximum),
    "where": (3, np.where),
}
SPELLINGS = {name: name for name in FUNCTIONS} | {
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "min": "minimum",
    "max": "maximum",
}
RESERVED_NAMES = frozenset({*SPELLINGS, "pi", "t"})

COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
LOGIC: dict[str, np.ufunc] = {"and": np.logical_and, "or": np.logical_or, "not": np.logical_not}

_IN_NUMPY: dict[str, Callable[..., Any]] = {
    **{name: function for name, (_, function) in FUNCTIONS.items()},
    **COMPARISONS,
    **LOGIC,
    "negative": np.negative,
}


class FormulaError(Exception):
    """What is wrong with a formula. `parse` adds which formula it is."""


@dataclass(frozen=True)
class Node:
    """An operation on other nodes, or a "number" or "name" leaf.

    A "sum" or "product" has any number of arguments, taken from left to right, so a long series
    is not a deep tree. A factor after the first may be a "divisor".
    """

    op: str
    args: tuple["Node", ...] = ()
    number: float = 0.0
    name: str = ""

    @property
    def is_test(self) -> bool:
        return self.op in COMPARISONS or self.op in LOGIC

    @cached_property
    def size(self) -> int:
        return 1 + sum(arg.size for arg in self.args)

    @cached_property
    def depth(self) -> int:
        return 1 + max((arg.depth for arg in self.args), default=0)

    @cached_property
    def constant(self) -> np.float64:
        """The value of a node that has no names."""
        return np.float64(evaluate(self, {}))

    @cached_property
    def names(self) -> frozenset[str]:
        if self.op == "name":
            return frozenset({self.name})
        return frozenset().union(*(arg.names for arg in self.args))


def number(value: SupportsFloat) -> Node:
    try:
        as_float = float(value)
    except OverflowError:
        as_float = math.inf
    if not math.isfinite(as_float):
        raise FormulaError("Its numbers must be finite, and below 1e308 in size.")
    leaf = Node("number", number=abs(as_float))
    return Node("negative", (leaf,)) if as_float < 0 else leaf


def variable(name: str, names: Collection[str]) -> Node:
    if name == "pi":
        return number(math.pi)
    if name in names:
        return Node("name", name=name)
    if name in SPELLINGS:
        raise FormulaError(f"{name!r} is a function. Write {name}(...).")
    raise FormulaError(f"The name {name!r} is unknown. {suggest(name, [*sorted(names), 'pi'])}")


def as_number(node: Node) -> Node:
    """A test counts as 1 where it holds and 0 elsewhere."""
    return Node("where", (node, number(1), number(0))) if node.is_test else node


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise FormulaError(f"It is nested more than {MAX_NESTING} deep. Use a Python function.")


def operation(op: str, *args: Node) -> Node:
    """A node whose arguments are of the right kind and whose size is within the limits."""
    tests = len(args) if op in LOGIC else 1 if op == "where" else 0
    if not all(arg.is_test for arg in args[:tests]):
        raise FormulaError(
            f"{op!r} needs a test, such as x > 0, but got a number. "
            "With &, | and ~, put each test in brackets: (x > 0) & (x < 1)."
        )
    node = Node(op, (*args[:tests], *map(as_number, args[tests:])))
    check_nesting(node.depth)
    if node.size > MAX_TERMS:
        raise FormulaError(
            f"It has more than {MAX_TERMS:,} numbers, names and operations. Use a Python function."
        )
    return node


def paired(op: str, args: list[Node]) -> Node:
    """An associative operation of two arguments, applied to many as a balanced tree."""
    if len(args) == 1:
        return args[0]
    half = (len(args) + 1) // 2
    return operation(op, paired(op, args[:half]), paired(op, args[half:]))


def call(spelling: str, args: list[Node]) -> Node:
    if spelling not in SPELLINGS:
        raise FormulaError(f"The function {spelling!r} is unknown. {suggest(spelling, SPELLINGS)}")
    op = SPELLINGS[spelling]
    needed = FUNCTIONS[op][0]
    takes_more = op in ("minimum", "maximum")
    if takes_more and len(args) > needed:
        return paired(op, args)
    if len(args) != needed:
        wanted = f"{needed}{' or more' * takes_more} argument{'s' * (needed > 1)}"
        raise FormulaError(f"{spelling} takes {wanted}, got {len(args)}.")
    return operation(op, *args)


def evaluate(root: Node, values: Mapping[str, np.ndarray]) -> Any:
    def times(product: Any, factor: Node) -> Any:
        if factor.op == "divisor":
            return product / value(factor.args[0])
        return product * value(factor)

    def value(node: Node) -> Any:
        match node.op:
            case "number":
                return np.float64(node.number)
            case "name":
                return values[node.name]
            case "sum":
                return reduce(np.add, map(value, node.args))
            case "product":
                return reduce(times, node.args[1:], value(node.args[0]))
        return _IN_NUMPY[node.op](*map(value, node.args))

    with np.errstate(all="ignore"):
        return value(root)
