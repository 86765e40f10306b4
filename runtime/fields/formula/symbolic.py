"""SymPy expressions to trees. This is imported only once a user has brought one."""

from collections.abc import Collection

import sympy

from . import tree
from .tree import FormulaError, Node, number, operation

_FUNCTIONS = {
    sympy.Abs: "abs",
    sympy.ceiling: "ceil",
    sympy.Mod: "mod",
    sympy.Min: "min",
    sympy.Max: "max",
    sympy.Pow: "pow",
} | {getattr(sympy, name): name for name in tree.FUNCTIONS if hasattr(sympy, name)}
# SymPy's own simplifications bring these in: tan(x + pi/2) becomes -cot(x).
_RECIPROCALS = {
    sympy.cot: "tan",
    sympy.sec: "cos",
    sympy.csc: "sin",
    sympy.coth: "tanh",
    sympy.sech: "cosh",
    sympy.csch: "sinh",
}
_UNDEFINED = operation("product", number(0), operation("divisor", number(0)))


def from_sympy(expression: sympy.Basic, names: Collection[str], depth: int = 0) -> Node:
    tree.check_nesting(depth)

    def each(*parts: sympy.Basic) -> list[Node]:
        return [from_sympy(part, names, depth + 1) for part in parts]

    args = expression.args
    match expression:
        case sympy.Symbol():
            return tree.variable(expression.name, names)
        case sympy.Number() | sympy.NumberSymbol():
            return number(expression)
        case sympy.logic.boolalg.BooleanAtom():
            return operation("==" if expression else "!=", number(0), number(0))
        case sympy.Add():
            return operation("sum", *each(*args))
        case sympy.Mul():
            above, below = _fraction(args)
            divisors = [operation("divisor", factor) for factor in each(*below)]
            return operation("product", *each(*above), *divisors)
        case sympy.core.relational.Relational():
            return operation(expression.rel_op, *each(*args))
        case sympy.And() | sympy.Or():
            return tree.paired(type(expression).__name__.lower(), each(*args))
        case sympy.Not():
            return operation("not", *each(*args))
        case sympy.ITE():
            return each(expression.to_nnf(simplify=False))[0]
        case sympy.Piecewise():
            otherwise = _UNDEFINED
            for value, test in reversed(args):
                if test is sympy.true:
                    (otherwise,) = each(value)
                else:
                    otherwise = operation("where", *each(test, value), otherwise)
            return otherwise
        case sympy.Heaviside():
            x, at_zero = each(*args)
            step = operation("maximum", operation("sign", x), number(0))
            return operation("where", operation("==", x, number(0)), at_zero, step)
    if expression.func in _FUNCTIONS:
        return tree.call(_FUNCTIONS[expression.func], each(*args))
    if expression.func in _RECIPROCALS:
        divisor = operation("divisor", tree.call(_RECIPROCALS[expression.func], each(*args)))
        return operation("product", number(1), divisor)
    raise FormulaError(
        f"SymPy's {type(expression).__name__} is not supported. Write it with real numbers and "
        f"{', '.join(tree.FUNCTIONS)}. For a derivative, integral or sum, call .doit() first."
    )


def _fraction(factors: tuple[sympy.Expr, ...]) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """SymPy keeps x/3 as (1/3)*x, which rounds differently, so this finds the divisors again."""
    above, below = [], []
    for factor in factors:
        if factor.is_Rational and 1 < factor.q < 2**53:
            above.append(sympy.Integer(factor.p))
            below.append(sympy.Integer(factor.q))
        elif factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative:
            below.append(factor.base**-factor.exp)
        else:
            above.append(factor)
    return above or [sympy.S.One], below
