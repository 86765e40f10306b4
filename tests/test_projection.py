"""Initial data that are finer than a cell keep their mass and their moments."""

from math import pi, sqrt

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime import AccuracyWarning, Axis, InputError, Problem, Scheme, solve, vlasov
from runtime.fields import make_field
from runtime.model.flow import make_flow
from runtime.space.mesh import Mesh
from runtime.space.partition import Partition
from runtime.space.projection import project, project_fields

pytestmark = pytest.mark.filterwarnings("ignore:The estimated error")


def projected(data, dimensions, cells=10, k=2, **more):
    axes = dict.fromkeys("xyzw"[:dimensions], Axis(0, 1, cells))
    mesh = Mesh(axes, k, Partition())
    flow = make_flow(Problem(axes, dict.fromkeys(axes, 0), data, **more), 1)
    return mesh, project(flow, mesh).state


def squared_distance(dimensions):
    return " + ".join(f"({name} - 0.4237)**2" for name in "xyzw"[:dimensions])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("data", "dimensions", "mass", "within"),
    [
        *(
            (f"exp(-({squared_distance(d)}) / 1e-8)", d, (pi * 1e-8) ** (d / 2), 1e-6)
            for d in (1, 2, 3)
        ),
        (f"exp(-({squared_distance(4)}) / 1e-4)", 4, pi**2 * 1e-8, 1e-5),
        ("1 / cosh((x - 0.4237) / 1e-4)**2", 1, 2e-4, 1e-7),
        ("x + 0.01 * exp(-((x - 0.4237) / 1e-3)**2)", 1, 0.5 + 1e-5 * sqrt(pi), 1e-10),
        ("1 + sin(5000 * x)", 1, 1 + (1 - np.cos(5000)) / 5000, 1e-7),
        ("1 / sqrt(x)", 1, 2, 1e-6),
        ("sin(x - 0.52) / (x - 0.52)", 1, 0.98614982257, 1e-10),
        (" & ".join(f"(abs({name} - 0.513) < 1e-3)" for name in "xyzw"), 4, 0.002**4, 1e-11),
        (f"{squared_distance(2)} < 1e-5", 2, pi * 1e-5, 2e-5),
        (f"{squared_distance(3)} < 1e-4", 3, 4 / 3 * pi * 1e-6, 1e-4),
        ("abs(x - y) < 0.001", 2, 1 - 0.999**2, 2e-4),
        ("exp(-((x - y) / 0.001)**2)", 2, 0.001 * sqrt(pi) - 1e-6, 1e-6),
        (lambda x: np.exp(-(((x - 0.4237) / 1e-4) ** 2)), 1, 1e-4 * sqrt(pi), 2e-6),
        (lambda x: x < 0.5001, 1, 0.5001, 1e-6),
        (lambda x, y: (abs(x - 0.512) < 0.005) & (abs(y - 0.333) < 0.005), 2, 1e-4, 1e-5),
    ],
)
def test_the_mass_is_kept(data, dimensions, mass, within):
    mesh, state = projected(data, dimensions)
    assert mesh.masses(state)[0] == pytest.approx(mass, rel=within)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0.1, 0.9), st.floats(-6, -2), st.integers(2, 5), st.booleans())
def test_a_narrow_release_keeps_its_place_and_width(centre, power, k, is_box):
    width, edges = 10**power, np.sort([0, 1, *np.random.default_rng(k).random(6)])
    mesh = Mesh({"x": Axis.from_edges(edges)}, k, Partition())
    text = "(abs(x - c) < w) / (2*w)" if is_box else "exp(-((x - c) / w)**2) / (w * sqrt(pi))"
    field = make_field(text, ["x"], {"c": centre, "w": width}, "", timed=False)
    masses = project_fields([field], mesh).state.ravel() * mesh.patch.weights[0]
    moments = [masses @ (mesh.patch.nodes[0] - centre) ** n for n in range(3)]
    assert moments == pytest.approx([1, 0, width**2 / (3 if is_box else 2)], abs=1e-6)


@pytest.mark.parametrize("k", [0, 3])
def test_gridded_data_finer_than_the_mesh_are_integrated_exactly(k):
    rng = np.random.default_rng(1)
    x, y = np.linspace(0, 1, 301), np.sort([0, 1, *rng.random(200)])
    values = rng.random((301, 202)) ** 30
    data = xr.DataArray(values, {"x": x, "y": y})
    axes = dict.fromkeys("xy", Axis(0, 1, 7, "wall"))
    mass = solve(Problem(axes, {"x": 0, "y": 0}, data), Scheme(k=k), until=0).mass()
    exact = np.diff(x) @ (values[1:] + values[:-1]) / 2
    assert mass == pytest.approx(np.diff(y) @ (exact[1:] + exact[:-1]) / 2, rel=1e-12)


def test_a_cold_beam_in_two_velocities_keeps_its_mass():
    beam = "(1 + 0.1*cos(x/2)) * exp(-((v - 1.09)**2 + w**2) / 1e-4) / (1e-4 * pi)"
    speeds = dict.fromkeys("vw", Axis(-6, 6, 8))
    mass = vlasov.solve({"x": Axis(0, 4 * pi, 4)}, speeds, beam, until=0).mass()
    assert mass == pytest.approx(4 * pi, rel=1e-6)


def test_a_mixing_ratio_stays_uniform_under_a_density_with_a_jump():
    _, (density, tracer) = projected(0.7, 2, density="1 + (x + 2*y < 1)")
    assert np.abs(tracer - 0.7 * density).max() < 1e-13


def test_a_field_and_its_complement_add_up():
    disc = f"({squared_distance(2)} < 0.05)"
    _, (inside, outside) = projected({"a": disc, "b": f"3 - 3*{disc}"}, 2)
    assert np.abs(3 * inside + outside - 3).max() < 1e-11


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_what_is_negligible_beside_the_peak_is_exactly_zero(size):
    puffs = "exp(-((x - 0.3)**2 + (y - 0.6)**2) / 1e-3) + exp(-((x - 0.8)**2 + y**2) / 1e-3)"
    mesh, (state,) = projected(f"{size} * ({puffs})", 2, cells=100, k=3)
    exact = make_field(puffs, "xy", {}, "", timed=False).values(mesh.points(mesh.whole, 4), 0)
    assert not state[exact < 1e-21].any()
    assert state[exact > 1e-17].all()
    assert np.abs(state / size - exact).max() < 1e-4


@pytest.mark.parametrize("data", ["sqrt(x - 0.5)", lambda x: np.where(x < 0.5, np.nan, x)])
def test_a_region_with_no_values_is_not_taken_for_an_empty_one(data):
    with pytest.raises(InputError, match="is NaN at x = 0"):
        projected(data, 1)


def test_detail_that_cannot_be_integrated_gets_a_warning():
    with pytest.warns(AccuracyWarning, match="too much detail"):
        projected("abs(x + y - 1) < 1e-9", 2, k=0)
