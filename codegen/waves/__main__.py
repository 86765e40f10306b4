"""`python -m codegen.waves` turns request.json into families.json, in the working directory.

It runs as a process of its own, because nothing else can stop SymPy in the middle of its work.
runtime/equations/waves/derivation.py writes the request, and reads the formulas of the answer.
"""

import json
import signal
from fractions import Fraction
from pathlib import Path
from typing import Any

import sympy
from sympy import Expr, Matrix, Symbol

from .families import Families
from .printing import describe
from .speeds import Refusal

_ASSUMPTIONS = {1: {"positive": True}, -1: {"negative": True}, None: {"real": True}}


def answer(request: dict[str, Any]) -> list[dict[str, Any]]:
    """For each axis. Coefficient i is called ai in the formulas, and its derivative di."""
    coefficients = request["coefficients"]
    symbols = [_symbol(i, c) for i, c in enumerate(coefficients)]
    names = {a: c["name"] for a, c in zip(symbols, coefficients, strict=True) if a.is_Symbol}
    found: list[dict[str, Any]] = []
    for axis, rows in request["matrices"].items():
        matrix = Matrix([[_expression(entry, symbols) for entry in row] for row in rows])
        slopes = {
            a: Symbol(f"d{i}", real=True)
            for i, a in enumerate(symbols)
            if a in matrix.free_symbols and axis in coefficients[i]["axes"]
        }
        try:
            families = Families(matrix, slopes)
            printed = {
                style: describe(families, axis, request["unknowns"], names, style == "latex")
                for style in request["styles"]
            }
            found.append(_formulas(families) | {"printed": printed})
        except Refusal as refusal:
            found.append({"refusal": str(refusal)})
    return found


def _symbol(index: int, coefficient: dict[str, Any]) -> Expr:
    if coefficient["sign"] == 0 or "value" in coefficient:
        return _expression(["number", coefficient.get("value", "0")], [])
    return Symbol(f"a{index}", **_ASSUMPTIONS[coefficient["sign"]])


def _expression(tree: list[Any], symbols: list[Expr]) -> Expr:
    """From the lists of runtime/equations/waves/entries.py. No text is ever evaluated."""
    match tree:
        case ["number", digits]:
            return sympy.Rational(*Fraction(digits).as_integer_ratio())
        case ["coefficient", index]:
            return symbols[index]
        case ["power", base, exponent]:
            return _expression(base, symbols) ** int(exponent)
    return {"sum": sympy.Add, "product": sympy.Mul}[tree[0]](
        *(_expression(part, symbols) for part in tree[1:])
    )


def _formulas(families: Families) -> dict[str, Any]:
    roots, moving = families.roots, families.moving
    matrices = {
        "left": Matrix([families.left(wave) for wave in moving]),
        "right": Matrix([families.right(wave).T for wave in moving]).T,
        "still": families.still(),
        "coupling": families.coupling(),
    }
    entries = {
        (name, *place): _term(entry)
        for name, matrix in matrices.items()
        for place, entry in sorted(matrix.todok().items())
    }
    parts, short = sympy.cse([rest for _, rest in entries.values()], sympy.numbered_symbols("c"))
    parts = [(root.symbol, root.formula) for root in roots.known if not root.is_square_root] + parts
    found: dict[str, Any] = {name: [] for name in matrices}
    for ((name, *place), (number, _)), rest in zip(entries.items(), short, strict=True):
        found[name].append([*place, number, _text(rest)])
    speeds = (_term(roots.explicit(wave.speed)) for wave in moving)
    return found | {
        "parts": {symbol.name: _text(formula) for symbol, formula in parts},
        "radicands": [_text(radicand) for radicand in roots.radicands],
        "divisors": [_text(divisor) for divisor in families.divisors()],
        "speeds": [(number, _text(rest)) for number, rest in speeds],
    }


def _term(expression: Expr) -> tuple[float, Expr]:
    """A number and a formula, so that multiples of a formula share its table or its code."""
    number, rest = expression.as_independent(*expression.free_symbols, as_Add=False)
    return float(number), rest


def _text(expression: Expr) -> str:
    return sympy.sstr(expression).replace("Abs(", "abs(")


def _give_up(*_: object) -> None:
    raise KeyboardInterrupt  # SymPy catches many a lesser exception.


def main() -> None:
    request = json.loads(Path("request.json").read_text())
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, request["seconds"])  # Of processor time.
    try:
        Path("families.json").write_text(json.dumps(answer(request)))
    except KeyboardInterrupt:
        return
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


if __name__ == "__main__":
    main()
