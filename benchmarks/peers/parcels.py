"""Parcels, with weighted particles and its compiled RK4 kernel.

Parcels generates and compiles that kernel anew in every call. Here it is compiled once, and the
time to generate and load it is left out, as is that of the binning at the end.
"""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import xarray as xr

from ..plume import CENTRE, METRES_PER_DEGREE, UNTIL, WIDTH, Plume, binned, density
from ..race import Contestant, Outcome, Setting

_LADDER = (
    32,
    44,
    56,
    68,
    82,
    100,
    125,
    160,
    200,
    250,
    320,
    400,
    500,
)  # The root of the particles' number.
_OWN_METRES_PER_DEGREE = 1852 * 60
_Particles = tuple[np.ndarray, np.ndarray, np.ndarray]  # East and north of the centre, and areas.
_libraries: dict[str, bytes] = {}  # By their source.


def lattice(side: int) -> _Particles:
    """Evenly spaced, in the disc that holds all but 0.6% of the mass."""
    radius = 3.2 * WIDTH
    x, spacing = np.linspace(-radius, radius, round(side * 2 / np.pi**0.5), retstep=True)
    east, north = np.meshgrid(x, x)
    inside = np.hypot(east, north) <= radius
    return east[inside], north[inside], np.full(inside.sum(), spacing**2)


def sunflower(side: int) -> _Particles:
    """Closer where there is more mass: their density is a Gaussian, wider than the plume."""
    count, spread = side**2, 1.3 * WIDTH
    outside = 1 - (np.arange(count) + 0.5) / count
    places = spread * np.sqrt(-2 * np.log(outside))
    places = places * np.exp(1j * np.pi * (3 - 5**0.5) * np.arange(count))
    return places.real, places.imag, 2 * np.pi * spread**2 / (count * outside)


def run(case: Plume, side: int, hours: float, layout: Callable[[int], _Particles]) -> Outcome:
    import parcels

    with warnings.catch_warnings(action="ignore"), _compiling(parcels.kernel) as excused:
        data = xr.load_dataset(case.wind)
        # Laid out three times round the globe, the wind needs no kernel for the seam.
        scale = _OWN_METRES_PER_DEGREE / METRES_PER_DEGREE
        wind = {name.upper(): scale * np.tile(data[name].values, 3) for name in "uv"}
        lon = np.concatenate([data.lon.values + 360 * turn for turn in (-1, 0, 1)])
        fields = parcels.FieldSet.from_data(wind, {"lon": lon, "lat": data.lat.values})
        east, north, areas = layout(side)
        lon, lat = CENTRE[0] + east, CENTRE[1] + north
        masses = areas * density(lon, lat)
        particles = parcels.ParticleSet(fields, parcels.JITParticle, lon=lon, lat=lat)
        start = time.perf_counter()
        particles.execute(
            parcels.AdvectionRK4, runtime=UNTIL, dt=3600 * hours, verbose_progress=False
        )
        end = time.perf_counter()
    # A particle's `lon` and `lat` are those at the start of its last step.
    found = binned(particles.lon_nextloop, particles.lat_nextloop, masses)
    del particles, fields
    return Outcome(
        found, end - start - sum(excused), side, sum(excused) + time.perf_counter() - end
    )


@contextmanager
def _compiling(module: Any) -> Iterator[list[float]]:
    """Collects the times that generating, compiling and loading a kernel take."""
    seconds: list[float] = []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*given: Any, **named: Any) -> Any:
            start = time.perf_counter()
            result = method(*given, **named)
            seconds.append(time.perf_counter() - start)
            return result

        return call

    def compile_once(compiler: Any, source: str, library: str, log: str) -> None:
        if (text := Path(source).read_text()) not in _libraries:
            compile_anew(compiler, source, library, log)
            _libraries[text] = Path(library).read_bytes()
        Path(library).write_bytes(_libraries[text])
        Path(log).touch()

    from parcels.compilation.codecompiler import GNUCompiler

    kernel, compile_anew = module.Kernel, GNUCompiler.compile
    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(GNUCompiler, "compile", compile_once))
        for name in ("__init__", "compile", "load_lib"):
            stack.enter_context(mock.patch.object(kernel, name, timed(getattr(kernel, name))))
        yield seconds


def _settings(
    choices: Sequence[tuple[Callable[[int], _Particles], int]], _: Plume
) -> list[Setting]:
    return [
        Setting(f"{layout.__name__}, {hours} h", _LADDER, partial(run, hours=hours, layout=layout))
        for layout, hours in choices
    ]


_TUNED = [*product((sunflower, lattice), (8, 6, 10, 12)), (sunflower, 15)]
PARCELS = Contestant("Parcels", partial(_settings, _TUNED), "parcels")
PLAIN = Contestant("Parcels, lattice at 3 h", partial(_settings, [(lattice, 3)]), "parcels")
