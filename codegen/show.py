"""Prints the closed forms for people to read, as text or as LaTeX."""

import sympy as sp

from . import basis, matrices

MOVING_CELL = "s is the moving cell's width over dx, c its offset from the line of slope alpha_j"
FORMS = {
    "A": ("A_j(t)", matrices.mass_matrix, MOVING_CELL),
    "Ainv": ("A_j^{-1}(t)", matrices.inverse_mass_matrix, MOVING_CELL),
    "B": ("B_j(t)", matrices.volume_matrix, f"{MOVING_CELL}, bq is a - alpha_j at Gauss node q"),
    "psi": (r"\psi_j", matrices.test_functions, f"{MOVING_CELL}, z is in [-1/2, 1/2]"),
    "remap": (
        "R",
        matrices.remap_matrix,
        "a piece of length ell is c_old +- s_old/2 in its old cell, and c +- s/2 in the new one",
    ),
}


def show(name: str, k: int, latex: bool) -> str:
    symbol, derive, legend = FORMS[name]
    matrix = derive(k).applyfunc(lambda entry: sp.factor_terms(sp.expand(entry)))
    notes = [f"{name} for k = {k}: {legend}", *(_rule_legend(k) if name == "B" else [])]
    if latex:
        body = sp.latex(matrix, symbol_names={matrices.dx: r"\Delta x_j"})
        return "\n".join([*(f"% {note}" for note in notes), f"{symbol} = {body}"])
    entries = [
        f"{name}[{m if matrix.cols == 1 else f'{m}, {n}'}] = {matrix[m, n]}"
        for m in range(matrix.rows)
        for n in range(matrix.cols)
    ]
    return "\n".join([*(f"# {note}" for note in notes), *entries])


def _rule_legend(k: int) -> list[str]:
    symbols, rule = basis.symbolic_rule(k + 1), basis.gauss(k + 1, exact=k <= 2)
    pairs = zip(symbols.nodes + symbols.weights, rule.nodes + rule.weights, strict=True)
    values = {name: value if k <= 2 else sp.N(value, 17) for name, value in pairs if name.is_Symbol}
    listed = ", ".join(f"{name} = {values[name]}" for name in sorted(values, key=str))
    return [f"the symmetric Gauss rule on y = 2z, with nodes yq and weights wq, has {listed}"]
