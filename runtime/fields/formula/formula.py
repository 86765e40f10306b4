"""A checked formula, and `parse`, which makes one from what a user gave."""

import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...support.checks import finite_number
from ...support.errors import InputError
from . import tree
from .text import from_text, to_text
from .tree import FormulaError, Node

_QUOTED_CHARACTERS = 80
_from_text = lru_cache(maxsize=256)(from_text)


@dataclass(frozen=True, repr=False)
class Formula:
    root: Node

    @property
    def names(self) -> frozenset[str]:
        """The variables that appear in the formula."""
        return self.root.names

    def evaluate(self, values: Mapping[str, ArrayLike]) -> np.ndarray:
        """A new array, shaped as all of `values` broadcast together. It may hold NaN."""
        used = {name: np.asarray(values[name], dtype=float) for name in self.names}
        result = np.empty(np.broadcast_shapes(*map(np.shape, values.values())))
        result[...] = tree.evaluate(self.root, used)
        return result

    def negating(self, name: str) -> "Formula":
        """With minus the variable in place of the variable."""

        def negate(node: Node) -> Node:
            if name not in node.names:
                return node
            if node.op == "name":
                return Node("negative", (node,))
            return Node(node.op, tuple(map(negate, node.args)))

        return Formula(negate(self.root))

    def __mul__(self, other: "Formula") -> "Formula":
        return self._times(other.root)

    def __truediv__(self, other: "Formula") -> "Formula":
        return self._times(Node("divisor", (other.root,)))

    def _times(self, factor: Node) -> "Formula":
        factors = self.root.args if self.root.op == "product" else (self.root,)
        return Formula(Node("product", (*factors, factor)))

    def __str__(self) -> str:
        return to_text(self.root)

    def __repr__(self) -> str:
        return f"Formula({str(self)!r})"


def parse(source: object, names: Collection[str], what: str) -> Formula:
    """Reads a number, text or SymPy expression in `names`. Messages call it `what`."""
    sympy = sys.modules.get("sympy")  # Whoever has an expression has imported SymPy already.
    try:
        if isinstance(source, str):
            root = _from_text(source, tuple(names))
        elif sympy and isinstance(source, sympy.Basic):
            from .symbolic import from_sympy

            root = from_sympy(source, names)
        else:
            root = tree.number(finite_number(source, f"{what}, if it is not a formula,"))
    except FormulaError as error:
        raise InputError(f"{what}{_quote(source)} cannot be used. {error}") from None
    return Formula(tree.as_number(root))


def _quote(source: object) -> str:
    if not isinstance(source, str):
        return ""
    return f", {source[:_QUOTED_CHARACTERS] + '...' * (len(source) > _QUOTED_CHARACTERS)!r},"
