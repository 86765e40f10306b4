"""Recomputes the paper's tables, beside the published values."""

import math
from collections.abc import Callable
from functools import cache, partial

from . import cases, published
from .cases import MATCHING_RK, PERTURBED, PERTURBED_SCHEMES, SCHEMES, Case
from .published import Errors
from .report import ROUND_OFF, Report

_CFL_1D = {1: 0.3, 2: 0.18}  # By degree.
_SLOPES = (1, 1.5, PERTURBED)
_DGCL_CELLS = 40  # The paper does not say.


def constant(report: Report, quick: bool) -> None:
    """Table: L1 errors for u_t + u_x = 0 at T = pi"""
    _compare_1d(report, published.CONSTANT, partial(cases.wave, until=math.pi), PERTURBED_SCHEMES)


def sine(report: Report, quick: bool) -> None:
    """Table: L1 errors for u_t + (sin(x) u)_x = 0 at T = 1"""
    _compare_1d(report, published.SINE, cases.sine, SCHEMES)


def inflow(report: Report, quick: bool) -> None:
    """Table: L1 errors for u_t + (sin(x) u)_x = 0 with inflow, at T = 1"""
    _compare_1d(report, published.INFLOW, cases.inflow, SCHEMES)


def swirl(report: Report, quick: bool) -> None:
    """Table: L2 and Linf errors for the swirling flow at T = 1.5"""

    @cache
    def errors(name: str, k: int, cells: int) -> dict[str, float]:
        return cases.swirling(cells).errors(k, cfl=2.5, **SCHEMES[name])

    def error(norm: str, name: str, k: int, cells: int) -> float:
        return errors(name, k, cells)[norm]

    def tolerance(name: str, cells: int) -> float | None:
        if "limiter" in SCHEMES[name]:
            return 0.10 if cells >= 160 else None
        return 0.05 if cells >= 80 else 0.15

    for norm, table in (("L2", published.SWIRL_L2), ("Linf", published.SWIRL_LINF)):
        if quick:  # As far as the first mesh on which the scheme's tightest tolerance applies.
            table = {
                name: _up_to(160 if "limiter" in SCHEMES[name] else 80, columns)
                for name, columns in table.items()
            }
        _compare(report, norm, table, partial(error, norm.lower()), tolerance)


def dgcl(report: Report, quick: bool) -> None:
    """Table: Linf errors in u = 1 with forward Euler, at T = 1"""
    _compare_pattern(report, published.DGCL, limiter=None)


def dgcl_mpp(report: Report, quick: bool) -> None:
    """Table: the same errors in u = 1, with the mpp limiter"""
    _compare_pattern(report, published.DGCL_MPP, limiter="mpp")


def _up_to(finest: int, columns: dict[int, dict[int, float]]) -> dict[int, dict[int, float]]:
    return {k: {n: e for n, e in column.items() if n <= finest} for k, column in columns.items()}


def _compare_1d(report: Report, table: Errors, case: Callable[[int], Case], schemes: dict) -> None:
    def error(name: str, k: int, cells: int) -> float:
        return case(cells).errors(k, rk=MATCHING_RK[k], cfl=_CFL_1D[k], **schemes[name])["l1"]

    def tolerance(name: str, cells: int) -> float | None:
        if "limiter" in schemes[name]:
            return 0.10 if cells >= 40 else None
        return 0.02

    _compare(report, "L1", table, error, tolerance)


def _compare(
    report: Report,
    norm: str,
    table: Errors,
    error: Callable[[str, int, int], float],
    tolerance: Callable[[str, int], float | None],
) -> None:
    """An entry with no tolerance is shown, and not judged."""
    rows = []
    judged: dict[float, list[tuple[float, str]]] = {}
    for name, columns in table.items():
        errors = {(k, n): error(name, k, n) for k, column in columns.items() for n in column}
        for cells in columns[1]:
            row, allowed = [name, str(cells)], tolerance(name, cells)
            for k, column in columns.items():
                ours, coarser = errors[k, cells], errors.get((k, cells // 2))
                deviation = ours / column[cells] - 1
                order = f"{math.log2(coarser / ours):.2f}" if coarser else ""
                row += [f"{ours:.2e}", order, f"{column[cells]:.2e}", f"{deviation:+.1%}"]
                if allowed:
                    judged.setdefault(allowed, []).append(
                        (deviation, f"{name}, k = {k}, N = {cells}")
                    )
            rows.append([*row, f"{allowed:.0%}" if allowed else "-"])
    headers = [text for k in (1, 2) for text in (f"{norm}, k={k}", "order", "paper", "off by")]
    report.table(["scheme", "N", *headers, "limit"], rows)
    for allowed, entries in sorted(judged.items()):
        worst, where = max(entries, key=lambda entry: abs(entry[0]))
        report.check(
            all(abs(deviation) <= allowed for deviation, _ in entries),
            f"{len(entries)} {norm} errors within {allowed:.0%}; worst {worst:+.2%} ({where})",
        )


def _compare_pattern(report: Report, table: tuple, limiter: str | None) -> None:
    case, rows, wrong = cases.uniform(_DGCL_CELLS), [], []
    kept: list[float] = [0.0]
    lost: list[float] = []
    for nu, by_degree in zip(_SLOPES, table, strict=True):
        for k, powers in enumerate(by_degree):
            row = [str(nu), str(k)]
            for alpha, power in zip(_SLOPES, powers, strict=True):
                error = case.errors(
                    k,
                    rk="euler",
                    cfl=0.1,
                    mesh_velocity=nu,
                    adjoint_velocity=alpha,
                    limiter=limiter,
                )["linf"]
                (kept if error < ROUND_OFF else lost).append(error)
                if (error < ROUND_OFF) != (10.0**power < ROUND_OFF):
                    wrong.append(f"not at nu = {nu}, alpha = {alpha}, k = {k}")
                row += [f"{error:.0e}", f"1e{power:03}"]
            rows.append(row)
    headers = [text for alpha in _SLOPES for text in (f"alpha = {alpha}", "paper")]
    report.table(["nu", "k", *headers], rows)
    sizes = f"at most {max(kept):.0e} there" + (
        f", at least {min(lost):.0e} elsewhere" if lost else ""
    )
    report.check(not wrong, "; ".join(["round-off just where the paper has it", sizes, *wrong]))
