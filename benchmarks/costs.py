"""What a sweep costs on one core. Each figure is a ratio of two things timed in turn."""

import math
import timeit
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from runtime import Axis, Problem, Scheme, solve
from runtime.equations.setup import Setup
from runtime.equations.transport import define
from runtime.model.flow import make_flow
from runtime.paper import swirl
from runtime.space.partition import Partition
from runtime.stepping.run import Run

from . import machine
from .geldg import swirl_problem

FULL = "2 + sin(x) * cos(y)"  # Nowhere empty, so that no cell is skipped.
_PUFFS = ((1, 0), (-1, 1.5), (0.2, -2))


def start(problem: Problem, scheme: Scheme, until: float, threads: int = 1) -> Run:
    """A run at t = 0, whose threads end with the process."""
    return Run(define(problem).build(Setup(scheme, until, Partition(), ExitStack(), threads)))


def sweep_cost(
    problem: Problem, k: int = 2, threads: int = 1, **settings: Any
) -> Callable[[], float]:
    """A function that takes a step at the paper's CFL of 2.5, and gives its nanoseconds per unknown
    per sweep."""
    dt = 2.5 / problem.axes["x"].cells
    scheme = Scheme(k=k, dt=dt, **settings)
    run = start(problem, scheme, swirl.PERIOD, threads)

    def measure() -> float:
        nonlocal run
        if run.t + dt > swirl.PERIOD:
            run = start(problem, scheme, swirl.PERIOD, threads)
        seconds, sweeps = run.seconds, run.state.counters.sweeps
        run.advance(run.t + dt)
        updates = (run.state.counters.sweeps - sweeps) * run.state.values[0].size
        return 1e9 * (run.seconds - seconds) / updates

    measure()  # The first step has cold caches.
    return measure


def in_turn(rounds: int, *measures: Callable[[], float]) -> np.ndarray:
    """A row for each measure. A slow spell of the machine falls on all alike."""
    return np.transpose([[measure() for measure in measures] for _ in range(rounds)])


def sweep(quick: bool) -> Iterator[str]:
    """The swirl's cost per unknown on a full field, beside the peak rate of multiply-adds."""
    degrees, peak = (2,) if quick else (1, 2, 3, 5, 7), machine.fma_peak()
    costs = in_turn(1 if quick else 20, *(sweep_cost(swirl_problem(160, FULL), k) for k in degrees))
    yield f"FMA peak of one core: {peak / 1e9:.1f} GFLOP/s"
    for k, cost in zip(degrees, costs, strict=True):
        yield (
            f"swirl, k = {k}, N = 160, RK4: {np.median(cost):.1f} ns per unknown per sweep, "
            f"at best {cost.min():.1f}, or {cost.min() * peak / 1e9:.0f} operations at peak"
        )


def features(quick: bool) -> Iterator[str]:
    """What a limiter, more tracers, a gridded wind or a larger mesh does to that cost."""
    for k, cells in [(2, 24)] if quick else [(2, 80), (2, 160), (3, 160)]:
        plain = sweep_cost(swirl_problem(cells, FULL), k)
        for name, problem, limiter in _variants(cells):
            base, cost = in_turn(1 if quick else 5, plain, sweep_cost(problem, k, limiter=limiter))
            yield f"k = {k}, N = {cells}, {name}: {np.median(cost / base):.2f} times the cost"


def _variants(cells: int) -> Iterator[tuple[str, Problem, str | None]]:
    shapes = swirl_problem(cells, lambda x, y: swirl.three_shapes(x, y) + 1e-6)
    yield "positivity, on the three shapes over 1e-6", shapes, "positivity"
    for count in (10, 40):
        tracers = {f"u{i}": FULL for i in range(count)}
        yield f"{count} tracers", swirl_problem(cells, tracers), None
    for each in (1, 4):
        wind = _sampled(each * cells)
        yield (
            f"gridded wind, {each} x {each} points a cell",
            swirl_problem(cells, FULL, wind),
            None,
        )
    yield "ten times the unknowns", swirl_problem(round(cells * 10**0.5), FULL), None


def _sampled(points: int) -> dict[str, Any]:
    import xarray

    x, t = np.linspace(-math.pi, math.pi, points + 1), np.linspace(0, swirl.PERIOD, 7)
    fields = make_flow(swirl_problem(4), swirl.PERIOD).velocity
    coordinates = {
        "time": ("time", t, {"units": "1"}),
        "x": ("x", x, {"units": "1"}),
        "y": ("y", x, {"units": "1"}),
    }
    return {
        name: xarray.DataArray(
            field.values([x[:, None], x], t[:, None, None]),
            coordinates,
            ("time", "x", "y"),
            attrs={"units": "1"},
        )
        for name, field in zip("xy", fields, strict=True)
    }


def sparse(quick: bool) -> Iterator[str]:
    """Whole calls on three puffs that cover a twentieth of the mesh, against a full field."""
    squared_radius = 4 * math.pi / 20 / len(_PUFFS)
    distances = [f"((x - {x})**2 + (y - {y})**2) / {squared_radius}" for x, y in _PUFFS]
    shapes = {
        "Gaussians, down to 1e-13": " + ".join(
            f"exp(-{13 * math.log(10)} * {d})" for d in distances
        ),
        "compact bells": " + ".join(f"where({d} < 1, (1 - {d})**6, 0)" for d in distances),
    }
    for k, cells in [(2, 40)] if quick else [(3, 320), (5, 160)]:
        scheme = Scheme(k=k, dt=8 / cells)

        def call(initial: str, scheme: Scheme = scheme, cells: int = cells) -> float:
            problem = swirl_problem(cells, initial)
            with warnings.catch_warnings(action="ignore"):
                return timeit.timeit(
                    lambda: solve(problem, scheme, until=0.25, threads=1), number=1
                )

        calls = [partial(call, initial) for initial in (FULL, *shapes.values(), "0 * x")]
        call(FULL)
        full, *puffs, empty = in_turn(1 if quick else 3, *calls)
        for name, seconds in zip(shapes, puffs, strict=True):
            yield (
                f"k = {k}, N = {cells}, {name}: {np.median(seconds):.2f} s, "
                f"{np.median(full / seconds):.1f} times as fast as a full field"
            )
        share = np.median(empty / full)
        yield f"k = {k}, N = {cells}, only zeros: {share:.1%} of a full field's time"


def shift(quick: bool) -> Iterator[str]:
    """The constant shift at k = 3 on a 200 MB field, against streaming that field in place."""
    for cells in [(40, 40)] if quick else [(1250, 1250), (72, 72, 76), (16, 16, 20, 20)]:
        names = "xyzw"[: len(cells)]
        axes = {name: Axis(0, 1, count) for name, count in zip(names, cells, strict=True)}
        # As in phase space, each axis's velocity is another's coordinate. The CFL number is 4.5.
        paired = [names[i - len(names) // 2] for i in range(len(names))]
        velocity = {
            n: f"25 / {c} * ({p} - 0.4)" for n, c, p in zip(names, cells, paired, strict=True)
        }
        run = start(Problem(axes, velocity, "1 + x"), Scheme(k=3, dt=1), 1.0)
        sweeps = [partial(_shift_seconds, run, axis) for axis in range(len(cells))]
        timed = in_turn(
            1 if quick else 9, partial(machine.seconds_to_stream, run.state.values), *sweeps
        )
        streaming, shares = np.median(timed[0]), np.median(timed[0] / timed[1:], axis=1)
        yield (
            f"{' x '.join(map(str, cells))} cells, {run.state.values.nbytes / 1e6:.0f} MB, "
            f"streamed at {2 * run.state.values.nbytes / streaming / 1e9:.1f} GB/s: "
            + ", ".join(f"{share:.0%} along {n}" for n, share in zip(names, shares, strict=True))
        )


def _shift_seconds(run: Run, axis: int) -> float:
    sweep = run.equation.step.stages(0, 1)[axis].operator
    return timeit.timeit(lambda: sweep.apply(run.state, 0, 0.3), number=1)
