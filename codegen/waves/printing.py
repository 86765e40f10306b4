"""A derivation as a reader wants it, in text or LaTeX, with the user's own names."""

from collections.abc import Iterator, Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from .families import Families


def describe(
    families: Families, axis: str, unknowns: Sequence[str], names: Mapping[Symbol, str], latex: bool
) -> list[str]:
    """One equation a line. `names` are the coefficients'."""

    def show(expression: Expr) -> str:
        named = expression.xreplace(symbols)
        return sympy.latex(named) if latex else sympy.sstr(named)

    def derived(text: str, by: str) -> str:
        return rf"\partial_{{{sympy.latex(Symbol(by))}}} {text}" if latex else f"d({text})/d{by}"

    def lines() -> Iterator[tuple[str, str]]:
        matrix = families.matrix
        rows = ", ".join(f"[{', '.join(map(show, row))}]" for row in matrix.tolist())
        yield show(Symbol(f"A_{axis}")), show(matrix) if latex else f"[{rows}]"
        for root in families.roots.known:
            if not root.is_square_root:
                yield show(root.symbol), show(root.formula)
        for wave, w in zip(families.waves, variables, strict=True):
            yield show(w), show(families.left(wave).dot([Symbol(name) for name in unknowns]))
        for wave, w in zip(families.waves, variables, strict=True):
            flux = show(families.roots.explicit(wave.speed) * w)
            moves = derived(rf"\left({flux}\right)" if latex else flux, axis)
            sources = zip(families.moving, variables, strict=False)
            gains = sympy.Add(*(families.gain(wave, source) * v for source, v in sources))
            yield derived(show(w), "t") + (f" + {moves}" if wave.speed != 0 else ""), show(gains)

    if latex:  # lambda_ stands for the letter.
        names = {symbol: name.rstrip("_") or name for symbol, name in names.items()}
    # The same assumptions, or SymPy would write the square roots anew.
    symbols = {symbol: Symbol(name, **symbol.assumptions0) for symbol, name in names.items()}
    symbols |= {a_x: Symbol(f"{names[a]}_{axis}", real=True) for a, a_x in families.slopes.items()}
    letter = "w" if not {f"w{i + 1}" for i in range(len(unknowns))} & {*unknowns} else "W"
    variables = [Symbol(f"{letter}{i + 1}") for i in range(len(unknowns))]
    return [f"{left} {'&=' if latex else '='} {right}" for left, right in lines()]
