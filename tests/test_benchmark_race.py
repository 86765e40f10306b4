"""The swirl's exact solution, the measure of error, the race's rules, and the peers' set-up."""

import importlib.util
import math
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from benchmarks import geldg, plume, results
from benchmarks import race as race_module
from benchmarks.peers import flow, parcels, pyclaw, spectral
from benchmarks.plot import plot
from benchmarks.problems import BELL, BELL_RETURNED, SHAPES, SMOOTH, Case, centres, edges
from benchmarks.race import Contestant, Outcome, Setting, race
from benchmarks.results import Run, load, pareto_front, save, stepping_alone, table, time_to
from runtime.paper import swirl

needs_clawpack = pytest.mark.skipif(not importlib.util.find_spec("clawpack"), reason="no clawpack")
ZERO = Case("zero", lambda x, y: 0 * x, 0.75, targets=(1e-4,))


def velocity(x, y, t):
    names = {"x": x, "y": y, "t": t, "pi": np.pi, "sin": np.sin, "cos": np.cos}
    return np.array([eval(swirl.VELOCITY[axis], names) for axis in "xy"])


def made_run(error, seconds, contestant="a", setting="s", case=BELL, cells=10):
    return Run(case.name, contestant, setting, cells, error, seconds, 0.0)


def error_of(run, case, cells, **options):
    outcome = run(case, cells, **options)
    return case.error(outcome.solution, outcome.nodes)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(race_module, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return clock


@pytest.fixture
def model(clock):
    """Contestants with error scale / cells² in cells³ seconds, on a clock that only they move."""

    def contestant(*scales):
        def setting(scale):
            def run(case, cells):
                clock.now += cells**3 + 0.5
                return Outcome(lambda x, y: 0 * x + scale / cells**2, cells**3, cells)

            return Setting(str(scale), (1, 2, 4, 8, 16, 32), run)

        return Contestant("model", lambda case: [setting(scale) for scale in scales])

    return contestant


@pytest.mark.parametrize("t", [0.3, 0.75, 1.5, 2.2])
def test_exact_solution_follows_the_velocity(t):
    points = np.random.default_rng(0).uniform(-np.pi, np.pi, (2, 200))
    points[0, :12] = np.pi - 10.0 ** -np.arange(1, 13)
    points[:, 12:15] = [[0, -np.pi, 7], [0, 1, -4]]
    feet = solve_ivp(
        lambda time, z: velocity(*z.reshape(2, -1), time).ravel(),
        (t, 0),
        points.ravel(),
        method="DOP853",
        rtol=1e-13,
        atol=1e-13,
    ).y[:, -1]
    expected = swirl.smooth_field(*feet.reshape(2, -1))
    assert np.abs(swirl.exact(swirl.smooth_field, t)(*points) - expected).max() < 1e-11


def test_shapes_have_their_range_and_volume():
    r, half_slot = 0.3 * np.pi, 0.05 * np.pi
    below_centre = half_slot * math.sqrt(r**2 - half_slot**2) + r**2 * math.asin(half_slot / r)
    slot = below_centre + 2 * half_slot * 0.2 * np.pi
    volume = np.pi * r**2 * (1 + 1 / 3 + 1 / 4 - 1 / np.pi**2) - slot
    means = SHAPES.grid_values(100)
    assert (means.min(), means.max()) == (0, 1)
    assert means.mean() * 4 * np.pi**2 == pytest.approx(volume, rel=1e-3)


@pytest.mark.parametrize("cells", [12, 13])
def test_interpolation_charges_nothing_for_what_the_grid_resolves(cells):
    def field(x, y):
        return swirl.smooth_field(x, y) + np.sin(6 * x) * np.sin(6 * y)

    case = Case("waves", field, swirl.PERIOD)
    assert case.error(case.grid_values(cells), cells) < 1e-13


@pytest.mark.parametrize("cells", [20, 503])
def test_error_is_seen_between_the_nodes(cells):
    def zero_at_nodes(x, y):
        return np.sin(cells * (x + np.pi) / 2) * np.sin(cells * (x + np.pi))

    assert ZERO.error(zero_at_nodes, cells) == pytest.approx(0.5)


def test_shapes_judge_arrays_and_callables_alike():
    assert SHAPES.error(SHAPES.grid_values(400) + 0.01, 400) == pytest.approx(0.01)
    assert SHAPES.error(lambda x, y: swirl.three_shapes(x, y) + 0.01, 400) == pytest.approx(0.01)


def test_coarse_means_are_refined_better_than_as_steps():
    coarse = SHAPES.grid_values(100)
    assert SHAPES.error(coarse, 100) < SHAPES.error(np.kron(coarse, np.ones((4, 4))), 400)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), unique=True))
def test_front_is_the_runs_that_none_beats(points):
    unbeaten = {
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    }
    front = pareto_front(made_run(*point) for point in points)
    assert {(run.error, run.seconds) for run in front} == unbeaten


def test_time_to_an_error_says_what_it_rests_on():
    runs = [made_run(1e-2, 1), made_run(1e-4, 100)]
    assert time_to(1e-3, runs) == (pytest.approx(10), False, False)
    assert time_to(1e-5, runs) == (pytest.approx(1000), True, False)
    assert time_to(1e-1, runs) == (1, False, True)
    assert time_to(1e-5, runs[:1]) is None
    assert time_to(1e-5, [*runs, made_run(1e-5, 5000, setting="other")]) == (5000, False, False)


def test_several_contestants_as_one_keep_their_own_ladders():
    runs = [made_run(1e-2, 1, "a"), made_run(1e-4, 100, "b"), made_run(1e-9, 0.1, "peer")]
    assert time_to(1e-3, results.as_one(runs, ["a", "b"], "both")) == (100, False, True)


def test_ladders_stop_at_the_goal_or_when_beaten(model):
    runs = race([model(1e-3, 1.0)], [ZERO], budget=1e9)
    assert [run.cells for run in runs if run.setting == "0.001"] == [1, 2, 4]
    assert [run.cells for run in runs if run.setting == "1.0"] == [1, 2, 4, 8]
    assert (runs[0].seconds, runs[0].stepping) == (1.5, 1)
    assert runs[0].error == pytest.approx(1e-3)


def test_budget_and_quick_mode_cut_the_race(model, capsys):
    assert [run.cells for run in race([model(1.0)], [ZERO], budget=100)] == [1, 2, 4]
    assert "Out of time" in capsys.readouterr().err
    assert [run.cells for run in race([model(1.0, 2.0)], [ZERO], quick=True)] == [1, 2]


def test_neither_compiling_nor_a_slow_spell_sets_a_time(clock):
    seconds = iter([60, 0.09, 0.01, 0.02, 0.01, 0.09, 0.02, 0.03])

    def run(case, cells):
        clock.now += next(seconds) + 5
        return Outcome(case.initial, 0.005, cells, excused=5)

    (found,) = race([Contestant("a", lambda case: [Setting("s", (1,), run)])], [ZERO])
    assert (found.seconds, found.stepping) == pytest.approx((0.02, 0.005))
    assert stepping_alone([found], "a")[0].seconds == 0.005


def test_missing_peers_and_blown_up_runs_are_left_out(model, capsys):
    absent = model(1.0)._replace(requires="no_such_package")
    assert race([absent, model(math.nan)], [ZERO]) == []
    assert "needs no_such_package" in capsys.readouterr().err


def test_table_file_and_plot(tmp_path):
    runs = [
        made_run(1e-4, 1, "ours"),
        made_run(1e-6, 4, "ours"),
        made_run(1e-4, 10, "peer"),
        made_run(1e-5, 100, "peer"),
        made_run(5e-3, 2, "ours", case=SHAPES),
        made_run(5e-3, 14, "peer", case=SHAPES, cells=400),
    ]
    save(runs, tmp_path / "race.json")
    text = table(load(tmp_path / "race.json"), reference="ours")
    assert "| RMS 1e-05 | 2 s | 100 s (50×) |" in text
    assert "| RMS 1e-06 | 4 s | 1,000 s* (250×) |" in text
    assert "| L1 0.005 | 2 s | 14 s (7×) |" in text
    panels = plot(runs, tmp_path / "race.png").axes
    assert [[14, 5e-3]] in [line.get_xydata().tolist() for line in panels[3].lines]


def test_peers_are_given_the_swirl():
    x, faces, t = centres(200), edges(200), 0.4
    at_centres = velocity(x[:, None], x, t)
    np.testing.assert_allclose(flow.strength(t) * flow.centre_pattern(200), at_centres, atol=1e-14)
    u, v = (flow.strength(t) * component for component in flow.face_pattern(200))
    np.testing.assert_allclose(u, velocity(faces[:, None], x, t)[0], atol=1e-4)
    assert np.abs(np.diff(u, axis=0) + np.diff(v, axis=1)).max() < 1e-12


@pytest.mark.parametrize("case", [SMOOTH, BELL_RETURNED], ids=lambda case: case.name)
def test_spectral_baseline_is_accurate(case):
    assert error_of(spectral.run, case, 64, cfl=0.45) < 1e-5


@pytest.fixture(scope="module")
def plume_case(tmp_path_factory):
    case = plume.Plume(tmp_path_factory.mktemp("plume") / "wind.nc")
    plume.write_wind(case.wind)
    case.__dict__["exact"] = plume.traced_masses(case.wind, paths=64, points=800, steps=40)
    return case


def test_traced_masses_follow_a_rigid_rotation(tmp_path):
    lon, lat = np.arange(-180, 180, 10.0), np.linspace(90, -90, 721)
    u = 50 * plume.METRES_PER_DEGREE / plume.UNTIL * np.outer(np.cos(np.radians(lat)), lon * 0 + 1)
    axes = ("month", "latitude", "longitude")
    real = xr.Dataset({"U": (axes, [u]), "V": (axes, [0 * u])}, {"latitude": lat, "longitude": lon})
    real.to_netcdf(tmp_path / "real.nc")
    case = plume.Plume(tmp_path / "wind.nc")
    plume.write_wind(case.wind, tmp_path / "real.nc")
    case.__dict__["exact"] = plume.traced_masses(case.wind, paths=16, points=850, steps=2)
    moved = plume.box_masses(
        lambda lon, lat: np.exp(-((lon - 190) ** 2 + (lat - 35) ** 2) / 8), (170, 70), 6
    )
    assert case.error(moved, 1) < 1e-3


def test_box_masses_are_exact_across_the_jumps_between_cells():
    def steps(lon, lat):
        return (lon > 360 / 7) * lon**2 * (lat > 80 / 3)

    lon, lat = np.maximum(np.arange(361), 360 / 7), np.maximum(np.arange(-80, 81), 80 / 3)
    exact = np.outer(np.diff(lon**3 / 3), np.degrees(np.diff(np.sin(np.radians(lat)))))
    np.testing.assert_allclose(plume.box_masses(steps, (7, 3), 2), exact, rtol=1e-10, atol=1e-8)


@pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")
def test_geldg_nears_the_plumes_traced_masses(plume_case):
    assert error_of(geldg._run_plume, plume_case, 96, steps=32, aspect=3, k=5) < 0.05


@pytest.mark.skipif(not importlib.util.find_spec("parcels"), reason="no Parcels")
@pytest.mark.parametrize("layout", [parcels.sunflower, parcels.lattice])
def test_parcels_nears_the_plumes_traced_masses(plume_case, layout):
    assert error_of(parcels.run, plume_case, 200, hours=4, layout=layout) < 0.05


@needs_clawpack
@pytest.mark.parametrize(
    ("run", "options", "order"),
    [
        (pyclaw.run_classic, {"limiter": "unlimited"}, 2),
        (pyclaw.run_sharpclaw, {"order": 7, "cfl": 2.0}, 4),
    ],
)
def test_pyclaw_keeps_its_order(run, options, order):
    coarse, fine = (error_of(run, SMOOTH, cells, **options) for cells in (48, 96))
    assert math.log2(coarse / fine) > order - 0.2


@needs_clawpack
def test_pyclaw_leaves_no_log(tmp_path):
    code = (
        "from benchmarks import peers, problems; peers.pyclaw.run_classic(problems.BELL, 8, 'MC')"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)
    assert not list(tmp_path.iterdir())
