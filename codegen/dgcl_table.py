"""Prints the derived DGCL table beside the published one, and judges each row."""

from collections.abc import Iterable

import sympy as sp

from .dgcl import (
    Condition,
    L,
    R,
    Row,
    alpha,
    derive,
    dt,
    either,
    integrate_directly,
    nu_l,
    nu_r,
    psi,
)
from .matrices import dx

PUBLISHED = [
    Row(dx, either([])),
    Row(
        dt / dx * (nu_l - nu_r) + dt**2 / dx * (nu_l - nu_r) * ((nu_l + nu_r) / 2 - alpha),
        either([nu_r - nu_l]),
    ),
    Row(
        -(dt**2) / (2 * dx) * ((nu_r - alpha) ** 2 + (nu_l - alpha) ** 2)
        + 2 * dt**3 / (3 * dx**2) * ((nu_r - alpha) ** 3 - (nu_l - alpha) ** 3),
        either([nu_r - nu_l, nu_l - alpha]),
    ),
]
# By row: the term that the paper has too many, and the alternative that this hid.
MISTAKES = {1: Row(dt / dx * (nu_l - nu_r), either([alpha - (nu_l + nu_r) / 2]))}

_LEGEND = """\
One forward-Euler step of u_t + a u_x = 0 from u = 1. RHS is the integral of the new u times Psi.
z = (x - x_j)/dx is the paper's x. nu_l and nu_r are the slopes of the cell's faces, and alpha is
that of its test functions. L = nu_l - alpha and R = nu_r - alpha.
The DGCL holds if RHS is dx in the first row and 0 in the others, at every dt."""


def verify(degrees: Iterable[int] = ()) -> int:
    """Returns the exit status. The published degrees are always checked."""
    tables = {k: derive(k) for k in sorted({*range(len(PUBLISHED)), *degrees})}
    print(_LEGEND)
    failures = 0
    for m, row in enumerate(tables[max(tables)]):
        print(f"\nPsi = {psi(m)}")
        _print_row("derived", row)
        if m < len(PUBLISHED):
            _print_row("published", PUBLISHED[m])
        faults = [
            f"DISAGREES at k = {k}: {fault}"
            for k, table in tables.items()
            if k >= m and (fault := _fault(m, table[m]))
        ]
        print("\n".join(f"  {line}" for line in faults or _agreement(m)))
        failures += bool(faults)
    if failures:
        print(f"\nFAILED: {failures} of the rows disagree.")
    else:
        listed = ", ".join(map(str, tables))
        print(f"\nVerified for k = {listed}: all agrees but the published mistake.")
    return int(bool(failures))


def _fault(m: int, row: Row) -> str | None:
    if difference := _expanded(row.rhs - integrate_directly(m)):
        return f"the operators give {_terms(difference)} more than direct integration"
    if m >= len(PUBLISHED):
        return None
    mistake = MISTAKES.get(m, Row(sp.S.Zero, either()))
    if difference := _expanded(PUBLISHED[m].rhs - mistake.rhs - row.rhs):
        return f"the published RHS has an unexplained {_terms(difference)}"
    if row.condition != PUBLISHED[m].condition | mistake.condition:
        return "the conditions differ"
    return None


def _agreement(m: int) -> list[str]:
    if m in MISTAKES:
        return [
            f"PUBLISHED MISTAKE: the term {_terms(MISTAKES[m].rhs)} is spurious. The rest agrees.",
            f"So the paper misses that the row also holds {_words(MISTAKES[m].condition)}.",
        ]
    return [f"Agrees with {'the paper and with ' * (m < len(PUBLISHED))}direct integration."]


def _print_row(source: str, row: Row) -> None:
    print(f"  {source:<10} RHS = {_terms(row.rhs)}\n  {'':<10} holds {_words(row.condition)}")


def _expanded(value: sp.Expr) -> sp.Expr:
    return sp.expand(value.subs({nu_l: alpha + L, nu_r: alpha + R}))


def _terms(value: sp.Expr) -> str:
    """In rising powers of dt."""
    terms = reversed(sp.Poly(_expanded(value), dt).terms())
    printed = [str(sp.factor_terms(factor) * dt**power) for (power,), factor in terms]
    return " + ".join(printed).replace("+ -", "- ")


def _words(condition: Condition) -> str:
    def equation(zero: sp.Expr) -> str:
        leading = zero.as_ordered_terms()[0]
        return f"{leading} = {sp.factor(leading - zero)}"

    if () in condition:
        return "always"
    alternatives = sorted("if " + " and ".join(map(equation, zeros)) for zeros in condition)
    return ", or ".join(alternatives) or "never"
