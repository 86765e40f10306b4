"""Traces each operator on symbols, and prints it as straight-line Cython on vectors."""

import inspect
from dataclasses import dataclass

import sympy as sp
from sympy.printing.str import StrPrinter

from . import basis
from .operators import Operators, Vector


@dataclass(frozen=True)
class Routine:
    name: str
    summary: str
    parameters: list[str]
    steps: list[tuple[str, str]]
    results: list[str]


class VectorPrinter(StrPrinter):
    """Prints numbers as the nearest double, and powers as products, which vectors allow."""

    def _print_Float(self, number: sp.Number) -> str:
        return repr(float(number))

    _print_Rational = _print_Integer = _print_Float

    def _print_Mul(self, product: sp.Mul) -> str:
        coefficient, factors = product.as_coeff_Mul()
        text = " * ".join(self.parenthesize(f, 50, True) for f in factors.as_ordered_factors())
        prefixes = {1.0: "", -1.0: "-"}
        return prefixes.get(float(coefficient), f"{self._print(coefficient)} * ") + text

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        return " * ".join([self.parenthesize(power.base, 50)] * int(power.exp))


def routines(k: int) -> list[Routine]:
    """One routine for each public method of Operators, in the order of their definition."""
    return [_trace(k, name) for name in vars(Operators) if not name.startswith("_")]


def _trace(k: int, name: str) -> Routine:
    named: dict[sp.Expr, sp.Symbol] = {}

    def let(value: sp.Expr) -> sp.Expr:
        """Names a subexpression. One that was met before keeps its name, and is computed once."""
        return value if value.is_Atom else named.setdefault(value, sp.Symbol(f"t{len(named)}"))

    method = getattr(Operators(basis.gauss(k + 1), let), name)
    parameters, loads, arguments = [], [], []
    for parameter in inspect.signature(method).parameters.values():
        if parameter.annotation == Vector:
            parameters.append(f"const vec *{parameter.name}")
            items = sp.symbols(f"{parameter.name[0]}:{k + 1}")
            loads += [(item, f"{parameter.name}[{i}]") for i, item in enumerate(items)]
            arguments.append(list(items))
        else:
            parameters.append(f"vec {parameter.name}")
            arguments.append(sp.Symbol(parameter.name))
    results = method(*arguments)

    used = set().union(*(value.free_symbols for value in results))
    for value, symbol in reversed(named.items()):
        used |= value.free_symbols if symbol in used else set()
    show = VectorPrinter().doprint
    return Routine(
        name=name,
        summary=method.__doc__,
        parameters=parameters,
        steps=[(str(item), source) for item, source in loads if item in used]
        + [(str(symbol), show(value)) for value, symbol in named.items() if symbol in used],
        results=[f"splat({show(value)})" if value.is_number else show(value) for value in results],
    )
