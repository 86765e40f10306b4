"""Text to tree and back. Python's parser reads the text, and nothing ever runs it."""

import ast
import math
import unicodedata
from collections.abc import Collection

from . import tree
from .tree import FormulaError, Node, operation

MAX_CHARACTERS = 50_000

_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_OPERATORS = {
    ast.Pow: "pow",
    ast.Mod: "mod",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.And: "and",
    ast.Or: "or",
    ast.Not: "not",
    ast.Invert: "not",
    ast.USub: "negative",
}
# A chain such as a - b + c: its node, and what wraps the operand after each operator.
_CHAINS: dict[type, tuple[str, str | None]] = {
    ast.Add: ("sum", None),
    ast.Sub: ("sum", "negative"),
    ast.Mult: ("product", None),
    ast.Div: ("product", "divisor"),
}


def from_text(text: str, names: Collection[str]) -> Node:
    if len(text) > MAX_CHARACTERS:
        raise FormulaError(
            f"It has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}. "
            "Use a Python function."
        )
    if "^" in text:
        raise FormulaError("Write a power with **, as in x**2, not with ^.")
    if "#" in text:  # Once the lines are joined, a comment would swallow those after it.
        raise FormulaError("A formula cannot hold a comment. Remove the # and its text.")
    line = " ".join(text.split())
    if not line:
        raise FormulaError("It is empty. Write a number, or a formula such as 2*sin(x).")
    try:
        syntax = ast.parse(line, mode="eval")
    except (SyntaxError, ValueError) as error:
        column = getattr(error, "offset", None)
        place = f" at {line[column - 1 : column + 19]!r}" if column else ""
        raise FormulaError(
            f"It cannot be read{place}: {error.args[0]}. Write it like 2*sin(x)**2, with every *."
        ) from None
    except (RecursionError, MemoryError):
        raise FormulaError("It is too long or too deeply nested. Use a Python function.") from None
    return _Reader(line, names).read(syntax.body, 0)


class _Reader:
    def __init__(self, line: str, names: Collection[str]) -> None:
        self.line = line
        self.names = names
        # Python's parser changes some letters, such as the micro sign into a Greek mu.
        self.as_given = {unicodedata.normalize("NFKC", name): name for name in names}

    def read(self, syntax: ast.expr, depth: int) -> Node:
        tree.check_nesting(depth)

        def each(*parts: ast.expr) -> list[Node]:
            return [self.read(part, depth + 1) for part in parts]

        match syntax:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return tree.number(value)
            case ast.Name(id=name):
                return tree.variable(self.as_given.get(name, name), self.names)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.read(syntax.operand, depth + 1)
            case ast.UnaryOp():
                return operation(_OPERATORS[type(syntax.op)], *each(syntax.operand))
            case ast.BinOp() if type(syntax.op) in _CHAINS:
                return self._chain(syntax, depth)
            case ast.BinOp() if type(syntax.op) in _OPERATORS:
                return operation(_OPERATORS[type(syntax.op)], *each(syntax.left, syntax.right))
            case ast.BoolOp():
                return tree.paired(_OPERATORS[type(syntax.op)], each(*syntax.values))
            case ast.Compare() if all(type(op) in _COMPARISONS for op in syntax.ops):
                sides = each(syntax.left, *syntax.comparators)
                tests = [
                    operation(_COMPARISONS[type(op)], *sides[i : i + 2])
                    for i, op in enumerate(syntax.ops)
                ]
                return tree.paired("and", tests)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name in self.names or name == "pi":
                    raise FormulaError(f"{name!r} is not a function. Write {name}*(...).")
                return tree.call(name, each(*syntax.args) if name in tree.SPELLINGS else [])
        piece = ast.get_source_segment(self.line, syntax) or ""
        raise FormulaError(f"{piece[:60]!r} is not allowed. {_advice(syntax)}")

    def _chain(self, last: ast.BinOp, depth: int) -> Node:
        op = _CHAINS[type(last.op)][0]
        operands = []
        rest: ast.expr = last
        while isinstance(rest, ast.BinOp) and op in _CHAINS.get(type(rest.op), ()):
            operand = self.read(rest.right, depth + 1)
            wrapper = _CHAINS[type(rest.op)][1]
            operands.append(operation(wrapper, operand) if wrapper else operand)
            rest = rest.left
        return operation(op, self.read(rest, depth + 1), *reversed(operands))


def _advice(syntax: ast.expr) -> str:
    match syntax:
        case ast.Attribute(attr=name) | ast.Call(func=ast.Attribute(attr=name)) if (
            name in tree.RESERVED_NAMES
        ):
            return f"Write {name} with nothing before it."
        case ast.IfExp():
            return "Write where(test, a, b)."
        case ast.BinOp(op=ast.FloorDiv()):
            return "Write floor(a/b)."
    return "A formula holds only numbers, names, + - * / ** %, comparisons and calls like sin(x)."


_BINDING = {"or": 0, "and": 1, "not": 2, "sum": 4, "product": 5, "negative": 6, "pow": 7}
_BINDING |= dict.fromkeys(tree.COMPARISONS, 3)
_TIGHTEST = 8


def to_text(node: Node) -> str:
    def inner(part: Node, ties: bool = False) -> str:
        """The text of `part`, in brackets unless it binds tighter than `node`."""
        bare = _BINDING.get(part.op, _TIGHTEST) + ties > _BINDING[node.op]
        return to_text(part) if bare else f"({to_text(part)})"

    match node.op:
        case "number":
            return "pi" if node.number == math.pi else repr(node.number).removesuffix(".0")
        case "name":
            return node.name
        case "sum":
            return inner(node.args[0]) + "".join(
                f" - {inner(term.args[0])}" if term.op == "negative" else f" + {inner(term)}"
                for term in node.args[1:]
            )
        case "product":
            return inner(node.args[0]) + "".join(
                f"/{inner(factor.args[0])}" if factor.op == "divisor" else f"*{inner(factor)}"
                for factor in node.args[1:]
            )
        case "negative":
            return f"-{inner(node.args[0], ties=True)}"
        case "not":
            return f"not {inner(node.args[0], ties=True)}"
        case "pow":
            return "**".join(map(inner, node.args))
    if node.is_test:
        return f" {node.op} ".join(map(inner, node.args))
    return f"{node.op}({', '.join(map(to_text, node.args))})"
