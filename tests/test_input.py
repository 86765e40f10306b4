"""Bad input gets an InputError that names its cause, and unusual good input just works."""

import math
from math import pi

import numpy as np
import pytest
import sympy
from problems import sine_flow

from runtime import Axis, InputError, Problem, Scheme, StabilityError, solve
from runtime.fields import make_field

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")

X = {"x": Axis(0, 2 * pi, 8)}
XY = {"x": Axis(0, 1, 4), "y": Axis(0, 1, 4)}
POINTS = np.linspace(0, 6, 25)


def run(axes=X, velocity=None, initial=1, scheme=None, until=1, save_at=(), threads=None, **more):
    problem = Problem(axes, velocity or dict.fromkeys(axes, 1), initial, **more)
    return solve(problem, scheme or Scheme(), until=until, save_at=save_at, threads=threads)


@pytest.mark.parametrize(
    ("cause", "attempt"),
    [
        ("speed", lambda: run(velocity={"x": "speed * x"})),
        ("__import__", lambda: run(initial="__import__('os').getcwd()")),
        ("initial field is NaN at x", lambda: run(initial="sqrt(x - 3)")),
        ("initial field is NaN", lambda: run(initial=lambda x: np.ma.masked_less(x, 1))),
        ("velocity along x is NaN", lambda: run(velocity={"x": lambda x, t: np.sqrt(0.5 - t) + x})),
        ("finite number", lambda: run(initial=math.nan)),
        ("no component along 'y'", lambda: run(XY, {"x": 1})),
        ("names no axis in 'z'", lambda: run(velocity={"x": 1, "z": 1})),
        ("velocity must be a dict", lambda: run(velocity="sin(x)")),
        ("lo < hi", lambda: Axis(1, 1, 4)),
        ("cells must be a whole number", lambda: Axis(0, 1, 2.5)),
        ("Did you mean 'wall'", lambda: Axis(0, 1, 4, "walls")),
        ("edge 1 is 2", lambda: Axis.from_edges([0, 2, 1])),
        ("must be an Axis", lambda: run({"x": (0, 1, 4)})),
        ("cannot be named 't'", lambda: run({"t": Axis(0, 1, 4)})),
        ("cannot be named 'a b'", lambda: run(parameters={"a b": 1})),
        ("cannot be named 'x'", lambda: run(parameters={"x": 1})),
        ("1 to 4 named axes", lambda: run(dict.fromkeys("abcde", Axis(0, 1, 1)))),
        ("k must be a whole number from 0 to 7", lambda: Scheme(k=8)),
        ("Did you mean 'ssprk3'", lambda: Scheme(rk="ssp-rk3")),
        ("not both", lambda: Scheme(cfl=1, dt=1)),
        ("cfl must be above zero", lambda: Scheme(cfl=0)),
        ("bounds need limiter", lambda: Scheme(bounds=(0, 1))),
        ("fixes its own adjoint", lambda: Scheme(method="el", adjoint_velocity=1)),
        ("one axis", lambda: run(XY, scheme=Scheme(mesh_velocity=1))),
        ("GB of memory", lambda: run(dict.fromkeys("xyz", Axis(0, 1, 100_000)))),
        ("the limit is 1,000,000,000", lambda: run(scheme=Scheme(dt=1e-12))),
        ("save_at holds 2", lambda: run(save_at=[2])),
        ("threads must be", lambda: run(threads=0)),
        ("no axis is open", lambda: run(inflow=1)),
        ("bare array", lambda: run(initial=np.ones(8))),
        ("cannot take 1 coordinate", lambda: run(initial=lambda x, y, z: x)),
        ("real numbers", lambda: run(initial=lambda x: 1j * x)),
        ("gave None", lambda: run(initial=lambda x: None)),
        ("one value a point", lambda: run(initial=lambda x: np.ones(3))),
        ("several tracers", lambda: run(initial={"a": 1, "b": 2})(0.5)),
        ("Did you mean 'dust'", lambda: run(initial={"dust": 1})["dusty"]),
        ("one coordinate for each of x", lambda: run()(1, 2)),
        ("outside the domain", lambda: run({"x": Axis(0, 1, 4, "open")})(1.5)),
        ("was not saved", lambda: run().at(0.5)),
        ("norm cannot be", lambda: run().error(1, "h1")),
    ],
)
def test_the_error_names_the_cause(cause, attempt):
    with pytest.raises(InputError, match=cause):
        attempt()


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: np.stack([a, a], axis=-1)[..., 0],
    ],
    ids=["float32", "big-endian", "strided"],
)
def test_any_array_layout_works(convert):
    def solved(convert):
        axes = {"x": Axis.from_edges(convert(np.array([0, 1, 1.5, 3, 4.25, 6])), "open")}
        velocity = {"x": lambda x, t: convert(2 + np.sin(x + t))}
        initial, inflow = lambda x: convert(np.cos(x)), lambda x, t: convert(t + x)
        return run(axes, velocity, initial, Scheme(dt=0.1), inflow=inflow)(convert(POINTS))

    assert solved(convert) == pytest.approx(solved(np.asarray), abs=1e-5)


@pytest.mark.parametrize(
    "velocity",
    [
        sympy.Symbol("drift") + 0.15 * sympy.sin(sympy.Symbol("x") + sympy.Symbol("t")),
        lambda x, t: 2 + 0.15 * np.sin(x + t),
        lambda x, t: 2 + 0.15 * (np.sin(x) * math.cos(t) + np.cos(x) * math.sin(t)),
    ],
    ids=["sympy", "numpy", "scalar time only"],
)
def test_every_kind_of_velocity_gives_the_same_result(velocity):
    def solved(velocity):
        settings = {"scheme": Scheme(dt=1), "parameters": {"drift": 2}, "until": 3}
        return run(velocity={"x": velocity}, initial=np.cos, **settings)(POINTS)

    assert solved(velocity) == pytest.approx(solved("drift + 0.15 * sin(x + t)"), abs=1e-12)


def test_an_error_in_a_callable_reaches_the_user():
    def velocity(x, t):
        if np.ndim(t) == 0 and t == 0.3125:
            raise KeyError("no wind on file")
        return 1 + 0 * x

    with pytest.raises(KeyError, match="no wind on file"):
        run(velocity={"x": velocity}, scheme=Scheme(dt=0.625, subcycle=False))


def test_an_inverted_upstream_cell_is_an_error():
    scheme = Scheme(dt=1.5, subcycle=False, trace="tangent")
    with pytest.raises(StabilityError, match=r"inverts along x.*subcycle=True"):
        solve(sine_flow(Axis(0, 2 * pi, 40)), scheme, until=3)


def test_a_blow_up_is_an_error():
    with pytest.raises(StabilityError, match="no longer finite"):
        run(initial="sin(x)", scheme=Scheme(method="rkdg", cfl=5, subcycle=False), until=2000)


def test_data_that_would_overflow_are_refused():
    with pytest.raises(InputError, match=r"initial field reaches a size of 1.7e\+308"):
        run(initial="1.7e308 * sign(sin(3*x))")


def test_a_velocity_that_fails_between_samples_is_an_error():
    with pytest.raises((StabilityError, InputError), match="velocity"):
        run(
            velocity={"x": lambda x, t: np.where(t == 0.3, np.nan, 1 + 0 * x)},
            scheme=Scheme(dt=0.3),
        )


def test_an_argument_with_a_default_is_the_time_only_by_its_name():
    solution = run(velocity={"x": lambda x, speed=2: speed + 0 * x}, initial=np.sin)
    assert solution.error(lambda x, t=0: np.sin(x - 2 * t)) < 1e-3


@pytest.mark.parametrize(
    ("function", "value"),
    [
        (lambda t: t, 3),
        (lambda time, x, y: time + 10 * x + 100 * y, 213),
        (lambda y, x: 10 * x + 100 * y, 210),
        (lambda y: y, 2),
        (lambda x, t: t + 10 * x, 13),
        (lambda t, a, b: t + 10 * a + 100 * b, 213),
        (lambda a, b, c: c + 10 * a + 100 * b, 213),
        (lambda a, b, *, t: t + 10 * a + 100 * b, 213),
        (lambda x, scale=5, t=0: scale * t, 15),
    ],
)
def test_a_function_gets_its_arguments_by_name(function, value):
    field = make_field(function, ["x", "y"], {}, "", timed=True)
    assert field.values([1.0, 2.0], 3.0) == value


def test_a_function_whose_time_would_get_a_coordinate_is_refused():
    with pytest.raises(InputError, match="is a function of s, t"):
        run(XY, velocity={"x": lambda s, t: s, "y": 0})


@pytest.mark.parametrize("until", [0.3, np.pi, np.float32(0.7)])
def test_saved_times_in_single_precision(until):
    times = np.linspace(0, until, 4).astype("float32")
    solution = run(until=until, save_at=times)
    assert [solution.at(t).t for t in times] == [*times[:-1], until]


def test_options_in_any_letter_case():
    assert Scheme(limiter="Positivity", rk="RK4") == Scheme(limiter="positivity")
    axes = {"lon": Axis(0, 360, 4, "Periodic"), "lat": Axis(0, 10, 4, "WALL")}
    problem = Problem(axes, {"lon": 0, "lat": 0}, 1, geometry="Sphere")
    assert (problem.geometry, problem.axes["lat"].boundary) == ("sphere", "wall")
