"""Problems with independent answers: closed forms, or characteristics traced here in NumPy."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from math import pi
from typing import Any

import numpy as np
import sympy
import xarray as xr

from runtime import Axis, Problem
from runtime.paper import swirl

Function = Callable[..., Any]
DAY, METRES_A_DEGREE = 86400.0, 6371e3 * pi / 180
PUFF = "exp(-((lon - 140)**2 + (lat - 35)**2) / 8)"


@dataclass(frozen=True)
class Case:
    name: str
    problem: Problem
    until: float
    exact: Function  # Of the coordinates, at `until`.
    settings: dict[str, Any] = field(default_factory=dict)


def traced(
    velocity: Sequence[Function],
    initial: Function,
    until: float,
    steps: int,
    compressed: bool = True,
) -> Function:
    """The data at the foot of each characteristic, times the compression along it, by RK4."""

    def rates(y: np.ndarray, t: float) -> np.ndarray:
        out = np.zeros_like(y)
        for d, component in enumerate(velocity):
            out[d] = component(*y[:-1], t)
            if compressed:
                nudge = 1e-5 * np.eye(len(velocity))[d, :, None]
                out[-1] += (component(*y[:-1] + nudge, t) - component(*y[:-1] - nudge, t)) / 2e-5
        return out

    def exact(*points: np.ndarray) -> np.ndarray:
        y, h = np.array([*points, 0 * points[0]]), -until / steps
        for t in until + h * np.arange(steps):
            a = rates(y, t)
            b = rates(y + h / 2 * a, t + h / 2)
            c = rates(y + h / 2 * b, t + h / 2)
            y += h / 6 * (a + 2 * b + 2 * c + rates(y + h * c, t + h))
        return initial(*y[:-1]) * np.exp(y[-1])

    return exact


def _function(formula: str, names: Sequence[str]) -> Function:
    return sympy.lambdify(sympy.symbols(list(names)), formula, "numpy")


def _formulas(
    name: str,
    axes: dict[str, Axis],
    velocity: Sequence[str],
    initial: Any,
    until: float,
    steps: int = 200,
    density: Any = None,
    **settings: Any,
) -> Case:
    components = [_function(formula, [*axes, "t"]) for formula in velocity]
    start = initial if callable(initial) else _function(initial, axes)  # type: ignore[arg-type]
    problem = Problem(axes, dict(zip(axes, velocity, strict=True)), initial, density=density)
    return Case(
        name, problem, until, traced(components, start, until, steps, density is None), settings
    )


def _box(names: str, cells: int) -> dict[str, Axis]:
    return dict.fromkeys(names, Axis(-pi, pi, cells))


def _square_wave(x: np.ndarray) -> np.ndarray:
    return 1.0 * (np.cos(x - 0.3) > 0.2)


def _lines() -> Iterator[Case]:
    ring, wave = _box("x", 40), "2 + sin(x)"
    yield _formulas("compression", _box("x", 80), ["sin(x)"], "1", 1)
    yield _formulas("compression, k = 1", ring, ["sin(x)"], "1", 1, k=1)
    yield _formulas("first order", _box("x", 200), [wave], "exp(2 * cos(x))", 10, k=0)
    yield _formulas("thirty laps", ring, [wave], "exp(cos(x))", 110, 4000)
    yield _formulas("quick oscillation", ring, ["20 * cos(20 * t) * sin(x)"], "1", 1, 1000)
    yield _formulas("burst", ring, ["50 * exp(-((t - 0.37) / 0.01)**2) * sin(x)"], "1", 1, 2000)
    yield _formulas("square wave, mpp", _box("x", 100), ["1"], _square_wave, 10, 1, limiter="mpp")
    yield _formulas(
        "square wave, stretched", _box("x", 100), [wave], _square_wave, 5, limiter="positivity"
    )
    edges = np.linspace(0, 1, 31)
    uneven = {"x": Axis.from_edges(pi * (edges + edges**2) / 2, "wall")}
    yield _formulas("uneven cells, walls", uneven, ["sin(x) * cos(t)"], "2 + cos(x)", 4, k=2)
    channel = {"x": Axis(0, 1, 40, "open")}
    yield Case("channel fills", Problem(channel, {"x": "1 + x"}, 0, 1), 3, lambda x: 1 / (1 + x))
    yield Case(
        "waves flow in",
        Problem(channel, {"x": "1 + x"}, 0, "sin(5 * t)"),
        2,
        lambda x: np.sin(5 * (2 - np.log(1 + x))) / (1 + x),
    )
    yield Case(
        "tide",
        Problem(channel, {"x": "0.31 * cos(t)"}, 1),
        2 * pi,
        lambda x: 1.0 * (abs(x - 0.5) < 0.19),
    )


def _swirl(name: str, cells: int, initial: Function, until: float, **settings: Any) -> Case:
    problem = Problem(_box("xy", cells), swirl.VELOCITY, initial)
    return Case(name, problem, until, swirl.exact(initial, until), settings)


def _planes() -> Iterator[Case]:
    yield _swirl("swirl, k = 5", 24, swirl.bell, 0.75, k=5)
    yield _swirl("swirl and back", 32, swirl.smooth_field, 1.5)
    yield _swirl("swirl, Strang", 32, swirl.bell, 0.75, k=2, splitting="strang")
    yield _swirl("three shapes, limited", 40, swirl.three_shapes, 1.5, k=2, limiter="positivity")
    cellular = ["sin(x) * cos(y) + 0.3 * sin(x + t)", "-cos(x) * sin(y)"]
    yield _formulas("mixing ratio", _box("xy", 24), cellular, "1 + sin(x + y)", 2, 60, density=1)
    yield Case(
        "switched shears",
        Problem(
            _box("xy", 32), {"x": "sin(y) * (t < 1)", "y": "sin(x) * (t >= 1)"}, "sin(x) * cos(y)"
        ),
        2,
        lambda x, y: np.sin(x - np.sin(y - np.sin(x))) * np.cos(y - np.sin(x)),
    )
    field = dict.fromkeys("xy", Axis(-4, 4, 32, "open"))
    vortex = ["-y * exp(-(x**2 + y**2) / 2)", "x * exp(-(x**2 + y**2) / 2)"]
    yield _formulas("vortex, open", field, vortex, "exp(-2 * ((x - 1)**2 + y**2))", 6, 60)
    gust = "(0.1 + 30 * exp(-((t - 1.37) / 0.02)**2))"
    shears = [f"sin(y) * {gust}", f"sin(x) * {gust}"]
    yield _formulas("gust", _box("xy", 24), shears, "2 + sin(x) * cos(y)", 3, 400)
    blob = "exp(-4 * ((x - 1.2)**2 + y**2))"
    turning = Problem(field, {"x": "-y", "y": "x"}, blob)
    yield Case("two turns, open", turning, 4 * pi, _function(blob, "xy"))
    turned = "exp(-((x*cos(t) + y*sin(t) - 3)**2 + (y*cos(t) - x*sin(t) - 2)**2))"
    yield Case(
        "rotation through the sides",
        Problem(field, {"x": "-y", "y": "x"}, turned, turned),
        2,
        lambda x, y: _function(turned, "xyt")(x, y, 2),
        {"k": 2},
    )


def _boxes() -> Iterator[Case]:
    abc = ["sin(z) + 0.6 * cos(y)", "0.8 * sin(x) + cos(z)", "0.6 * sin(y) + 0.8 * cos(x)"]
    yield _formulas("ABC flow", _box("xyz", 12), abc, "2 + sin(x) * cos(y + z)", 1.5, 30, k=2)
    swelling = ["sin(x + y) * cos(t)", "0.5 * sin(y + z)", "1 + 0.3 * sin(x)"]
    puff = "exp(2 * (cos(x) + cos(y) + cos(z) - 3))"
    yield _formulas("puff in 3D", _box("xyz", 10), swelling, puff, 1, 20)


def hills() -> Case:
    """Lauritzen's non-divergent flow, which brings the hills back, on a band of the Earth."""
    scale, turned, lat = 6371e3 / DAY / 12, "(lon * pi / 180 - 2 * pi * t / T)", "(lat * pi / 180)"
    velocity = {
        "lon": f"{scale} * (10 * sin({turned})**2 * sin(2*{lat}) * cos(pi*t/T) + 2*pi*cos({lat}))",
        "lat": f"{scale} * 10 * sin(2 * {turned}) * cos({lat}) * cos(pi*t/T)",
    }
    hill = "0.95 * exp(-10 * (1 - cos({}) * cos((lon - {}) * pi / 180)))"
    initial = " + ".join(hill.format(lat, centre) for centre in (150, 210))
    axes = {"lon": Axis(0, 360, 40), "lat": Axis(-89.5, 89.5, 20, "wall")}
    problem = Problem(axes, velocity, initial, parameters={"T": 12 * DAY}, geometry="sphere")
    return Case("hills", problem, 12 * DAY, _function(initial, list(axes)), {"k": 5})


def jet(hours: Sequence[float] = (0,)) -> list[xr.DataArray]:
    """A meandering jet on a grid of 2.5 degrees, whose waves drift east."""
    lon, lat = np.arange(0, 360, 2.5), np.arange(-85, 86, 2.5)
    t, x, y = np.meshgrid(hours, np.radians(lon), lat, indexing="ij")
    phase = 4 * x - t / 30
    core = np.exp(-(((y - 35 - 6 * np.sin(phase)) / 13) ** 2))
    winds = 3 + 45 * core * (1 + 0.3 * np.cos(x - 2.4)), 16 * core * np.cos(phase)
    places = {
        "time": ("time", list(hours), {"units": "hours since 2020-01-01"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
    }
    arrays = [xr.DataArray(w, places, list(places), attrs={"units": "m/s"}) for w in winds]
    return arrays if len(hours) > 1 else [array.isel(time=0, drop=True) for array in arrays]


def plume(name: str, winds: Sequence[xr.DataArray], days: float) -> Case:
    """The winds are over `lon` and `lat`, and perhaps `time` in hours."""
    east, north = map(_interpolated, winds)
    velocity = [
        lambda x, y, t: east(x, y, t) / np.cos(np.radians(y)) / METRES_A_DEGREE,
        lambda x, y, t: north(x, y, t) / METRES_A_DEGREE,
    ]
    puff = _function(PUFF, ["lon", "lat"])
    weighted = traced(
        velocity, lambda x, y: puff(x % 360, y) * np.cos(np.radians(y)), days * DAY, int(12 * days)
    )
    axes = {"lon": Axis(0, 360, 180), "lat": Axis(-80, 80, 80, "wall")}
    problem = Problem(axes, dict(zip(axes, winds, strict=True)), PUFF, geometry="sphere")
    return Case(name, problem, days * DAY, lambda x, y: weighted(x, y) / np.cos(np.radians(y)))


def _interpolated(wind: xr.DataArray) -> Function:
    hours = wind["time"].values if "time" in wind.dims else np.array([0, 1e9])
    lon, lat = wind["lon"].values.astype(float), wind["lat"].values.astype(float)
    values = np.broadcast_to(wind.transpose(..., "lon", "lat"), (len(hours), len(lon), len(lat)))
    values, lon = np.concatenate([values, values[:, :1]], axis=1), np.append(lon, lon[0] + 360)

    def locate(x: Any, points: np.ndarray) -> tuple[Any, Any]:
        place = np.interp(x, points, np.arange(len(points)))
        index = np.minimum(place.astype(int), len(points) - 2)
        return index, place - index

    def at(x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        (i, a), (j, b) = locate(lon[0] + (x - lon[0]) % 360, lon), locate(y, lat)
        n, c = locate(t / 3600, hours)
        w = (1 - c) * values[n] + c * values[n + 1]
        south, north = ((1 - a) * w[i, row] + a * w[i + 1, row] for row in (j, j + 1))
        return (1 - b) * south + b * north

    return at


def long_runs() -> Iterator[tuple[str, Problem, float]]:
    """Of a second or more, each with its end."""
    yield "1D, 1,000 laps", Problem(_box("x", 40), {"x": "2 + sin(x)"}, "exp(cos(x))"), 3600
    yield "swirl, 128²", Problem(_box("xy", 128), swirl.VELOCITY, swirl.smooth_field), 0.75
    velocity = {"x": "sin(x + y) * cos(t)", "y": "0.5 * sin(y + z)", "z": "1 + 0.3 * sin(x)"}
    yield "3D, 20³", Problem(_box("xyz", 20), velocity, "2 + sin(x + y + z)"), 1
    yield "plume, 12 days", plume("", jet(list(range(0, 289, 6))), 12).problem, 12 * DAY


def cases() -> Iterator[Case]:
    yield from (*_lines(), *_planes(), *_boxes(), hills())
    yield plume("plume, 2 days", jet(), 2)
    yield plume("plume, 5 days", jet(), 5)
    yield plume("plume, unsteady wind", jet(list(range(0, 73, 6))), 3)
