"""Draws the paper's figures of error against CFL number."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import StabilityError
from . import cases
from .cases import MATCHING_RK, PERTURBED_SCHEMES, SCHEMES, Case
from .report import Report, new_figure

# By degree, then by label: a curve's settings.
Panels = dict[int, dict[str, dict[str, Any]]]

_MARKERS = "os^vDx"
_TOP = 10.0  # Errors above this leave the picture.


def stability(report: Report, quick: bool) -> None:
    """Figure: error against CFL for u_t + u_x = 0 at T = 100"""
    panels = _with_matching_rk(PERTURBED_SCHEMES)
    for k, curves in _draw_wave(report, "stability", panels, quick).items():
        # SL DG is stable at any step. Most of these are fractions of a cell, not mere shifts.
        sl = [_error(_long_wave(), k, cfl, {"method": "sl"}) for cfl in _wave_cfls(quick)]
        ours = curves[f"GELDG2, {MATCHING_RK[k]}"]
        report.check(
            np.allclose(ours, sl, rtol=1e-3, atol=0),
            f"GELDG2 with k = {k} and {MATCHING_RK[k]} is stable: its error is that of SL DG, to "
            f"0.1%, at every CFL up to 50, where it is {ours[-1]:.2e}",
        )


def runge_kutta(report: Report, quick: bool) -> None:
    """Figure: the same for GELDG1 and GELDG3, with a higher Runge-Kutta order"""
    panels = {
        k: {
            f"{name}, {rk}": {**PERTURBED_SCHEMES[name], "rk": rk}
            for name in ("GELDG1", "GELDG3")
            for rk in (matching, "rk4")
        }
        for k, matching in MATCHING_RK.items()
    }
    _draw_wave(report, "runge-kutta", panels, quick)


def limiters(report: Report, quick: bool) -> None:
    """Figure: the same with RK4 and each of the two bound-preserving limiters"""
    curves = {
        f"{name}, {limiter}": {**PERTURBED_SCHEMES[name], "limiter": limiter}
        for name in ("GELDG1", "GELDG2", "GELDG3")
        for limiter in ("mpp", "mpp-stages")
    }
    _draw_wave(report, "limiters", {1: curves, 2: curves}, quick)


def sine_cfl(report: Report, quick: bool) -> None:
    """Figure: error against CFL for u_t + (sin(x) u)_x = 0 at T = 1"""
    panels = _with_matching_rk({name: SCHEMES[name] for name in ("ELDG", "GELDG")})
    _draw(report, "sine-cfl", "a = sin(x)", cases.sine(320), panels, _cfls(0.3, 30, quick))


def inflow_cfl(report: Report, quick: bool) -> None:
    """Figure: the same with inflow and the positivity limiter"""
    panels = _with_matching_rk({"GELDG-PP": SCHEMES["GELDG-PP"]})
    title = "a = sin(x) with inflow"
    _draw(report, "inflow-cfl", title, cases.inflow(320), panels, _cfls(0.3, 30, quick))


def swirl_cfl(report: Report, quick: bool) -> None:
    """Figure: error against CFL for the swirling flow, without and with the limiter"""
    case = cases.swirling(40 if quick else 80)
    _draw(report, "swirl-cfl", "Swirl", case, {1: SCHEMES, 2: SCHEMES}, _cfls(1, 12, quick))


def _with_matching_rk(schemes: dict[str, dict[str, Any]]) -> Panels:
    return {
        k: {f"{name}, {rk}": {**settings, "rk": rk} for name, settings in schemes.items()}
        for k, rk in MATCHING_RK.items()
    }


def _cfls(lowest: float, highest: float, quick: bool) -> list[float]:
    cfls = np.geomspace(lowest, highest, 21).tolist()
    return cfls[8::4] if quick else cfls  # The smallest steps cost the most.


def _long_wave() -> Case:
    return cases.wave(160, until=100)


def _wave_cfls(quick: bool) -> list[float]:
    return _cfls(0.5, 50, quick)


def _draw_wave(
    report: Report, name: str, panels: Panels, quick: bool
) -> dict[int, dict[str, list[float]]]:
    return _draw(report, name, "a = 1", _long_wave(), panels, _wave_cfls(quick))


def _draw(
    report: Report, name: str, title: str, case: Case, panels: Panels, cfls: Sequence[float]
) -> dict[int, dict[str, list[float]]]:
    """Returns the errors, arranged as the panels are."""
    errors = {
        k: {label: [_error(case, k, cfl, s) for cfl in cfls] for label, s in curves.items()}
        for k, curves in panels.items()
    }
    cells = case.problem.axes["x"].cells
    figure = new_figure(f"{title}, N = {cells}, T = {case.until:g}", 10, 4.4)
    for axes, (k, curves) in zip(figure.subplots(1, 2), errors.items(), strict=True):
        for marker, (label, along) in zip(_MARKERS, curves.items(), strict=False):
            shown = np.minimum(along, _TOP**6)
            axes.loglog(cfls, shown, marker=marker, fillstyle="none", linewidth=1, label=label)
        values = np.array([*curves.values()])
        limits = np.nanmin(values) / 2, min(2 * np.nanmax(values), _TOP)
        axes.set(title=f"k = {k}", xlabel="CFL", ylabel="L∞ error", ylim=limits)
        axes.set_xticks([cfl for cfl in (0.5, 1, 2, 5, 10, 20, 50) if cfls[0] <= cfl <= cfls[-1]])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.grid(alpha=0.3)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False)
    report.figure(name, figure)
    return errors


def _error(case: Case, k: int, cfl: float, settings: dict[str, Any]) -> float:
    try:
        return case.errors(k, cfl=cfl, **settings)["linf"]
    except StabilityError:  # A cell inverted or the solution overflowed: the curve ends.
        return math.nan
