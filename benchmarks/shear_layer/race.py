"""Each solver's error and time on the double shear layer, and the times to the same error."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from runtime import AccuracyWarning, Axis, Scheme, vorticity

from ..results import Run, time_to
from . import reference
from .problem import FORMULA, UNTIL
from .spectral import Spectral

Sampler = Callable[[np.ndarray], np.ndarray]  # The vorticity at places shaped (2, count).
_RADIANS = 3.0  # A little past RK4's bound. At 3.2 the dealiased run on 512² is unstable.


def _geldg(unknowns: int, scheme: Scheme) -> Sampler:
    axes = {name: Axis(0, 2 * np.pi, unknowns // (scheme.k + 1)) for name in "xy"}
    solution = vorticity.solve(axes, FORMULA, scheme, until=UNTIL, threads=1, progress=False)
    return lambda places: solution(*places)


def _spectral(points: int, smooth: bool) -> Sampler:
    flow = Spectral(points, smooth)
    flow.run(UNTIL, _RADIANS)
    return partial(flow.at, flow.modes, finer=4, degree=5)


# The solver, its setting, how to run it, and the unknowns along an axis.
_ENTRIES: list[tuple[str, str, Callable[[int], Sampler], tuple[int, ...]]] = [
    ("geldg", "the defaults", partial(_geldg, scheme=Scheme()), (512,)),
    ("geldg", "GEL DG, k = 3, dt = 0.25", partial(_geldg, scheme=Scheme(dt=0.25)), (512,)),
    ("geldg", "EL DG, k = 7, dt = 0.2", partial(_geldg, scheme=Scheme(7, "el", dt=0.2)), (512,)),
    ("geldg", "EL DG, k = 7, dt = 0.16", partial(_geldg, scheme=Scheme(7, "el", dt=0.16)), (576,)),
    ("dealiased spectral", "two-thirds rule", partial(_spectral, smooth=False), (256, 512)),
    ("filtered spectral", "Hou-Li filter", partial(_spectral, smooth=True), (256, 384)),
]


def measure(quick: bool) -> Iterator[str]:
    """The double shear layer to t = 8, against spectral solvers. Whole calls, on one thread."""
    warnings.simplefilter("ignore", AccuracyWarning)  # No mesh here holds the thinnest filaments.
    places, exact = reference.load()
    runs = []
    yield "| solver | setting | unknowns | RMS error | seconds |\n|---|---|---|---|---|"
    for solver, setting, solve, ladder in _ENTRIES:
        solve(16)  # Compiles.
        for unknowns in (size // 8 if quick else size for size in ladder):
            start = time.perf_counter()
            sample = solve(unknowns)
            seconds = time.perf_counter() - start
            error = float(np.sqrt(np.mean((sample(places) - exact) ** 2)))
            runs.append(Run("shear layer", solver, setting, unknowns, error, seconds, 0.0))
            yield f"| {solver} | {setting} | {unknowns}² | {error:.3g} | {seconds:.3g} |"
    yield "\nThe time to geldg's error, over geldg's. * rests on an extrapolation."
    for own in (run for run in runs if run.contestant == "geldg"):
        for peer in dict.fromkeys(run.contestant for run in runs if run.contestant != "geldg"):
            if timing := time_to(own.error, [run for run in runs if run.contestant == peer]):
                ratio = f"{'≤ ' * timing.at_most}{timing.seconds / own.seconds:.2g}"
                yield f"- {peer} against {own.setting}: {ratio}{'*' * timing.extrapolated}"
