"""Draws the paper's discontinuous solutions, and checks their bounds and their mass."""

import numpy as np

from .. import Solution
from . import cases
from .report import ROUND_OFF, Report, new_figure
from .swirl import three_shapes

_MASS_DRIFT = 1e-12
_SAMPLES_A_CELL = 8


def step(report: Report, quick: bool) -> None:
    """Figure: the step function at T = 40, without and with the mpp limiter"""
    cells = 160
    case, x = cases.step(cells), np.linspace(0, 90, _SAMPLES_A_CELL * cells + 1)
    solutions = {
        limiter: case.solve(k=2, cfl=1, limiter=limiter, **cases.PERTURBED_SCHEMES["GELDG2"])
        for limiter in (None, "mpp")
    }
    figure = new_figure(f"GELDG2, k = 2, N = {cells}, CFL 1, T = {case.until}", 10, 3.5)
    for axes, (limiter, solution) in zip(figure.subplots(1, 2), solutions.items(), strict=True):
        axes.plot(x, case.exact(x), "k", linewidth=0.8, label="exact")
        axes.plot(x, solution(x), label="computed")
        axes.set(title=limiter or "no limiter", xlabel="x", xlim=(36, 53), ylim=(-0.2, 1.2))
        axes.legend()
    report.figure("step", figure)
    free = solutions[None](x)
    report.say(f"With no limiter it spans [{free.min():.3f}, {free.max():.3f}].")
    _check(report, "with mpp the step", solutions["mpp"], solutions["mpp"](x), highest=1)


def shapes(report: Report, quick: bool) -> None:
    """Figures: the three shapes after one period of the swirl, and their cuts"""
    cells, cfls = 100, [5.2] if quick else [2.2, 5.2]
    case = cases.swirling(cells, three_shapes)
    free, limited = (
        {cfl: case.solve(k=2, cfl=cfl, tvb=15, limiter=limiter) for cfl in cfls}
        for limiter in (None, "positivity")
    )
    title = f"GELDG, k = 2, N = {cells}, TVB with M = 15"
    _draw_shapes(report, f"{title}, and positivity", limited)
    curves = {f"CFL {cfl}, TVB": (free[cfl], "--") for cfl in cfls}
    curves |= {f"CFL {cfl}, TVB and positivity": (limited[cfl], "-") for cfl in cfls}
    _draw_cuts(report, title, curves)

    x = np.linspace(-np.pi, np.pi, _SAMPLES_A_CELL * cells + 1)
    lowest = min(solution(x[:, None], x).min() for solution in free.values())
    report.say(f"With TVB alone the shapes fall to {lowest:.3f}.")
    for cfl, solution in limited.items():
        _check(report, f"at CFL {cfl} the field", solution, solution(x[:, None], x), highest=np.inf)


def _draw_shapes(report: Report, title: str, solutions: dict[float, Solution]) -> None:
    x = np.linspace(-np.pi, np.pi, 401)
    fields = {"initial": three_shapes(x, x[:, None])}
    fields |= {f"CFL {cfl}": solution(x, x[:, None]) for cfl, solution in solutions.items()}
    figure = new_figure(title, 10, 3.6)
    panels = figure.subplots(1, len(fields), sharey=True)
    for axes, (label, values) in zip(panels, fields.items(), strict=True):
        image = axes.imshow(values, origin="lower", extent=(x[0], x[-1]) * 2, vmin=0, vmax=1)
        axes.set(title=label, xlabel="x")
    panels[0].set(ylabel="y")
    figure.colorbar(image, ax=panels, shrink=0.8)
    report.figure("shapes", figure)


def _draw_cuts(report: Report, title: str, curves: dict[str, tuple[Solution, str]]) -> None:
    along = np.linspace(-np.pi, np.pi, 1201)
    beside = np.full_like(along, np.pi / 100)
    cuts = {
        "x = π/100": ("y", (beside, along)),
        "y = π/2 + π/100": ("x", (along, np.pi / 2 + beside)),
    }
    figure = new_figure(title, 10, 6)
    columns = figure.subplots(2, 2, sharex=True).T
    for (whole, zoom), (cut, (name, points)) in zip(columns, cuts.items(), strict=True):
        for axes in (whole, zoom):
            axes.plot(along, three_shapes(*points), "k", linewidth=0.8, label="exact")
            for label, (solution, style) in curves.items():
                axes.plot(along, solution(*points), style, linewidth=1, label=label)
        whole.set(title=cut)
        zoom.set(title="near zero", xlabel=name, ylim=(-0.008, 0.012))
    figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    report.figure("cuts", figure)


def _check(
    report: Report, subject: str, solution: Solution, values: np.ndarray, highest: float
) -> None:
    budget = solution.budget()
    drift = abs(budget.final / budget.initial - 1)
    excess = max(0, -values.min(), values.max() - highest)
    report.check(
        excess <= ROUND_OFF and drift <= _MASS_DRIFT,
        f"{subject} leaves [0, {highest:g}] by {excess:.0e} (limit {ROUND_OFF:g}), "
        f"and its mass drifts by {drift:.0e} (limit {_MASS_DRIFT:g})",
    )
