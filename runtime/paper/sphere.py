"""Lauritzen's tests on the whole sphere, beside the results of two other solvers."""

from collections.abc import Mapping

import numpy as np

from .. import Axis, Problem, Scheme, solve
from ..results.solution import Solution
from ..space.legendre import gauss
from . import lauritzen
from .lauritzen import PERIOD, Field
from .report import Report, new_figure

_K = 5
_ROUND_OFF = 1e-12
_THRESHOLDS = np.linspace(0.15, 0.95, 9)
# The hills' l2 error: libmpdata++'s reference data for its best scheme, and the thresholds of
# Islet's regression tests. Each has its spacing, divergence, limiter, and the steps taken here.
_PUBLISHED = (
    ("libmpdata++", 9.9e-2, 1.5, False, None, 24),
    ("libmpdata++", 4.2e-4, 0.1875, False, None, 24),
    ("Islet", 4.2e-3, 180 / 84, True, None, 13),
    ("Islet", 5.9e-3, 180 / 84, True, "mpp", 13),
)
_FIELDS: dict[str, Field] = {
    "hills": lauritzen.hills,
    "bells": lauritzen.bells,
    "partner": lauritzen.correlated_bells,
    "cylinders": lauritzen.cylinders,
}


def sphere(report: Report, quick: bool) -> None:
    """Lauritzen's tests on the whole sphere"""
    _compare(report, quick)
    hills = {"hills": lauritzen.turn(lauritzen.hills)}
    error = _l2(_run(1.5, lauritzen.rotation(), hills, 48), "hills", hills["hills"])
    claim = f"turned rigidly over both poles in 48 steps, at 1.5°, the hills' l2 is {error:.1e}"
    report.check(error < 5e-4, f"{claim} (limit 5e-04)")
    _diagnose(report, 3.0 if quick else 1.5, 24 if quick else 48)


def _compare(report: Report, quick: bool) -> None:
    rows, beaten = [], []
    for solver, theirs, spacing, divergent, limiter, steps in _PUBLISHED:
        if quick and spacing < 1:
            continue
        wind = lauritzen.wind(divergent=divergent)
        solution = _run(spacing, wind, {"hills": lauritzen.hills}, steps, limiter)
        ours = _l2(solution, "hills", lauritzen.hills)
        flow = "divergent" if divergent else "non-divergent"
        setting = [flow, limiter or "none", f"{spacing:.3g}°", str(steps)]
        rows.append([*setting, f"{ours:.1e}", solver, f"{theirs:.1e}"])
        beaten.append((solver, ours < theirs))
    report.table(["flow", "limiter", "spacing", "steps", "hills' l2", "published", "its l2"], rows)
    for solver in dict(beaten):
        is_better = all(better for name, better in beaten if name == solver)
        report.check(is_better, f"the error is below {solver}'s at equal spacing")


def _diagnose(report: Report, spacing: float, steps: int) -> None:
    report.say(
        f"The non-divergent flow at {spacing:g}°, in {steps} steps. Turned, it crosses the poles."
    )
    errors, filaments, mixing, limited = [], [], [], {}
    lon, lat, areas = _nodes(lauritzen.globe(spacing, _K))
    for flow, turn in (("unturned", lambda field: field), ("turned", lauritzen.turn)):
        fields = {name: turn(field) for name, field in _FIELDS.items()}
        wind = lauritzen.wind(turned=flow == "turned")
        for limiter in (None, "mpp"):
            solution = _run(spacing, wind, fields | {"even": 0.3}, steps, limiter)
            label, halfway = [flow, limiter or "none"], solution.at(PERIOD / 2)
            shown = ("hills", "bells", "cylinders")
            errors.append(label + [f"{_l2(solution, name, fields[name]):.1e}" for name in shown])
            bells, partner = (halfway[name](lon, lat) for name in ("bells", "partner"))
            kept = lauritzen.filaments(bells, fields["bells"](lon, lat), areas, _THRESHOLDS)
            filaments.append(label + [f"{share:.0f}" for share in kept])
            mixing.append(
                label + [f"{part:.1e}" for part in lauritzen.mixing(bells, partner, areas)]
            )
        limited[flow] = solution
    report.table(["flow", "limiter", *(f"l2, {name}" for name in shown)], errors)
    report.say(
        "Filaments at T/2: the area where the bells reach each value, in % of that at first."
    )
    report.table(["flow", "limiter", *(f"{at:.2f}" for at in _THRESHOLDS)], filaments)
    report.say("Mixing at T/2, of the bells and a tracer that began as 0.9 - 0.8 bells².")
    report.table(["flow", "limiter", "real mixing", "unmixing", "overshooting"], mixing)
    for flow, solution in limited.items():
        _check_invariants(report, flow, solution)
    _draw(report, limited["turned"])


def _check_invariants(report: Report, flow: str, solution: Solution) -> None:
    lon, lat = np.ix_(np.linspace(0, 360, 241), np.linspace(-90, 90, 121))
    states = solution.at(PERIOD / 2), solution
    outside = max(max(abs(state["cylinders"](lon, lat) - 0.55).max() - 0.45, 0) for state in states)
    uneven = max(abs(state["even"](lon, lat) - 0.3).max() for state in states)
    drift = max(abs(solution[name].budget().residual) / solution[name].mass() for name in _FIELDS)
    report.check(
        outside < _ROUND_OFF,
        f"{flow}, with mpp the cylinders leave [0.1, 1] by {outside:.0e} (limit {_ROUND_OFF:g})",
    )
    report.check(
        max(uneven, drift) < _ROUND_OFF,
        f"{flow}, a uniform mixing ratio changes by {uneven:.0e}, and the masses drift by "
        f"{drift:.0e} (limit {_ROUND_OFF:g})",
    )


def _draw(report: Report, solution: Solution) -> None:
    figure = new_figure("The slotted cylinders in the turned flow, with mpp", 10, 3.6)
    x, y = np.ix_(*[np.linspace(-1, 1, 301)] * 2)
    from_pole = np.hypot(x, y)  # Each hemisphere is a disc, with its pole in the middle.
    views = ((PERIOD / 4, -1, "T/4"), (PERIOD / 2, 1, "T/2"), (3 * PERIOD / 4, 1, "3T/4"))
    for axes, (t, pole, when) in zip(figure.subplots(1, 3), views, strict=True):
        lon, lat = np.degrees(np.arctan2(pole * y, x)), pole * 90 * (1 - from_pole.clip(max=1))
        values = np.where(from_pole <= 1, solution.at(t)["cylinders"](lon, lat), np.nan)
        image = axes.imshow(values.T, origin="lower", extent=(-1, 1, -1, 1), vmin=0.1, vmax=1)
        axes.plot(0, 0, "r+")
        axes.set_title(f"{when}, around the {'north' if pole > 0 else 'south'} pole")
        axes.set_axis_off()
    figure.colorbar(image, ax=figure.axes, shrink=0.8)
    report.figure("sphere", figure)


def _run(
    spacing: float,
    wind: Mapping[str, str],
    initial: Mapping[str, Field | float],
    steps: int,
    limiter: str | None = None,
) -> Solution:
    axes = lauritzen.globe(spacing, _K)
    problem = Problem(axes, wind, initial, density=1, geometry="sphere")
    scheme = Scheme(k=_K, method="el", dt=PERIOD / steps, limiter=limiter)
    saved = [PERIOD * n / 4 for n in (1, 2, 3)] if len(initial) > 1 else []
    return solve(problem, scheme, until=PERIOD, save_at=saved)


def _l2(solution: Solution, name: str, exact: Field) -> float:
    """Over the exact field's own."""
    lon, lat, areas = _nodes(lauritzen.globe(0.75, _K))
    size = np.sqrt((exact(lon, lat) ** 2 * areas).sum() / areas.sum())
    return float(solution[name].error(exact, "l2") / size)


def _nodes(axes: Mapping[str, Axis]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mesh's longitudes and latitudes, as a grid, and the area that each node stands for."""
    nodes, weights = gauss(_K + 1)
    lon, lat = np.ix_(
        *((a.centres[:, None] + np.outer(a.widths, nodes / 2)).ravel() for a in axes.values())
    )
    shares = np.outer(*(np.outer(axis.widths, weights).ravel() for axis in axes.values()))
    return lon, lat, shares * np.cos(np.radians(lat))
