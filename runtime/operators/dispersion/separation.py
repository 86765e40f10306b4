"""Takes a formula apart into factors in time and shapes in space, which are projected once."""

from collections.abc import Iterator

from ...fields import Field
from ...fields.formula import Formula
from ...fields.formula.tree import Node, number
from ...fields.formulas import FormulaField

_MOST_SHAPES = 8  # Each takes the memory of a field.


def separated(field: FormulaField) -> list[tuple[Field, Field]]:
    """Pairs of a factor in time and one in space, whose products it is the sum of, if there are."""
    by_factor: dict[Node, list[Node]] = {}
    for factor, rest in _products(field.formula.root, frozenset(field.axes)):
        if "t" in rest.names:
            return []
        by_factor.setdefault(factor, []).append(rest)

    def alike(node: Node) -> Field:
        return FormulaField(Formula(node), field.axes, field.parameters, field.label)

    pairs = [(alike(f), alike(Node("sum", tuple(rests)))) for f, rests in by_factor.items()]
    return pairs if len(pairs) <= _MOST_SHAPES else []


def _products(node: Node, axes: frozenset[str]) -> Iterator[tuple[Node, Node]]:
    """The terms of a sum, each as a factor that does not vary in space, and the rest."""
    one, zero = number(1), number(0)
    timed = [arg for arg in node.args if "t" in arg.names]
    mixed = [arg for arg in timed if arg.names & axes]
    if "t" not in node.names:
        yield one, node
    elif not node.names & axes:
        yield node, one
    elif node.op == "sum":
        for arg in node.args:
            yield from _products(arg, axes)
    elif node.op == "negative":
        yield from ((f, Node("negative", (rest,))) for f, rest in _products(node.args[0], axes))
    elif node.op == "product" and len(mixed) <= 1:
        factors = [arg for arg in timed if arg not in mixed]
        others = [arg for arg in node.args if arg not in timed]
        for factor, rest in _products(mixed[0], axes) if mixed else [(one, one)]:
            is_divisor = rest.op == "divisor"  # It cannot come first.
            rests = (one, rest, *others) if is_divisor else (rest, *others)
            yield Node("product", (factor, *factors)), Node("product", rests)
    elif node.op == "where" and not node.args[0].names & axes:
        for branch, choices in ((node.args[1], (one, zero)), (node.args[2], (zero, one))):
            chosen = Node("where", (node.args[0], *choices))
            for factor, rest in _products(branch, axes) if branch != zero else ():
                yield Node("product", (factor, chosen)), rest
    else:
        yield one, node
