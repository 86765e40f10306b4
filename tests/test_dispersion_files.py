"""Releases, sources, diffusion and backward runs from case files, on threads and on ranks."""

import runpy
import shutil

import numpy as np
import pytest
import xarray as xr
from command_line import ROOT, geldg, records, unbroken, write_case
from scipy.integrate import trapezoid
from test_mpi import assert_same, run_case

from runtime import AccuracyWarning, Axis, Gridded, InputError, Problem, Release, Scheme, solve
from runtime.cli.case import read_case

pytestmark = pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")
CASE = """\
start = 2020-03-01T12:00:00
until = "4 hours"
save_every = "1 hour"
initial = { a = 0, b = "x < 2000" }
diffusion = { x = "20 * (2 + sin(x / 3000 + t / 5000))", y = 10 }

[source]
a = ["1e-9 * exp(-((x - 4000)**2 + (y - 4000)**2) / 300**2)", "-a / 7200"]
b = "-b / 9000"

[[releases]]
tracer = "a"
at = { x = "2 km", y = ["1 km", "2.5 km"] }
mass = 100
start = 2020-03-01T12:30:00
end = "2020-03-01 15:00"

[[releases]]
tracer = "b"
at = { x = [5000, 8000], y = [3000, 7000] }
mass = 1e7
start = "90 minutes"

[axes]
x = { lo = 0, hi = "12 km", cells = 13, boundary = "open" }
y = { lo = 0, hi = "8 km", cells = 10 }

[velocity]
x = [0.5, "y / 20000"]
y = 0.3

[scheme]
k = 2
limiter = "positivity"
dt = "30 minutes"
"""
AUTOMATIC = ('dt = "30 minutes"', "")
REACTING = ('"-b / 9000"', '"(1 + (abs(y - 3100) < 50)) * a / 7200 - b**2 / 9000"')
BACKWARD = (
    ("T12:00:00", "T16:00:00"),
    ('"90 minutes"', '"-90 minutes"'),
    ('until = "', 'until = "-'),
)


def assert_identical(*paths):
    found, expected = ({name: x.tobytes() for name, x in records(path).items()} for path in paths)
    assert found == expected


@pytest.mark.parametrize("changes", [(), (REACTING, AUTOMATIC), BACKWARD])
def test_a_run_resumes_bitwise_on_other_threads(tmp_path, changes):
    whole, part = unbroken(write_case(tmp_path, *changes, text=CASE)), tmp_path / "part.nc"
    data = whole.read_bytes()
    part.write_bytes(data[:4] + (4).to_bytes(4, "big") + data[8:])  # As if killed in the last save.
    assert geldg("run", tmp_path / "case.toml", "--output", part, "--resume", "--threads", 3) == 0
    assert_identical(part, whole)
    found = records(whole)
    for name in "ab":
        mass, added, left = (found[f"{name}_{amount}"] for amount in ("mass", "added", "left"))
        gained = added + found[f"{name}_entered"] - left
        assert mass - mass[0] == pytest.approx(gained, abs=1e-12 * mass.max())
    assert geldg("plot", whole, f"--time={found['time'][2]}") == 0


def test_a_backward_run_goes_further_but_does_not_turn_round(tmp_path, capsys):
    whole = unbroken(write_case(tmp_path, *BACKWARD, text=CASE))
    case = write_case(tmp_path, *BACKWARD, ("-4 hours", "-2 hours"), text=CASE)
    assert geldg("run", case) == 0
    assert geldg("run", write_case(tmp_path, *BACKWARD, text=CASE), "--resume") == 0
    assert "Resuming from t = -7200" in capsys.readouterr().out
    assert_identical(tmp_path / "case.nc", whole)
    assert xr.load_dataset(whole).time[-1] == np.datetime64("2020-03-01T12:00")
    still = "until = -1\ninitial = 1\naxes.x = { lo = 0, hi = 1, cells = 2 }\nvelocity.x = 0"
    assert geldg("run", write_case(tmp_path, text=still), "--overwrite") == 0
    assert geldg("run", write_case(tmp_path, ("-1", "2"), text=still), "--resume") != 0
    assert "another case" in capsys.readouterr().err


def test_ranks_give_the_same(tmp_path):
    case = write_case(tmp_path, REACTING, text=CASE)
    status, _, err = run_case(2, case)
    assert status == 0, err
    found, expected = (records(path) for path in (tmp_path / "case.nc", unbroken(case)))
    assert_same(found, expected, "dispersion")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass = 100", "mas = 100", "releases[0] cannot be used. There is no key 'mas'"),
        ("mass = 100", "", "The key 'mass' is missing"),
        ("mass = 100", "mass = 100\ndensity = 1", "Move it above the first [table]"),
        ("[5000, 8000]", "[5000, 18000]", "releases[1] lies outside the domain"),
        ("03-01T12:30", "03-02T12:30", "releases[0] ends at t = 10800, before it starts"),
        ("2020-03-01 15:00", "2020-02-30 15:00", "is not a date"),
        ("2020-03-01 15:00", "2020/3/1", 'a date such as "2000-01-31 06:00", got \'2020/3/1'),
        ('"90 minutes"', '"9 hours"', "releases[1] starts at t = 32400, outside the run"),
        ('"-b / 9000"', '"-c / 9000"', "line 9, in [source]"),
        ("y = 10 }", "z = 10 }", "There is no key 'z'"),
        ("y = 10 }", "y = -10 }", "The diffusivity along y cannot be negative"),
    ],
)
def test_mistakes_are_named(tmp_path, capsys, old, new, message):
    assert geldg("run", write_case(tmp_path, (old, new), text=CASE)) != 0
    assert message in capsys.readouterr().err
    assert not (tmp_path / "case.nc").exists()


def test_a_term_below_the_parameters_is_pointed_out(tmp_path):
    text = "until = 0\ninitial = 1\naxes.x = { lo = 0, hi = 1, cells = 2 }\nvelocity.x = 0\n"
    with pytest.warns(AccuracyWarning, match="Nothing uses the parameter 'diffusion'"):
        read_case(write_case(tmp_path, text=text + "[parameters]\ndiffusion = 3"))


def lagoon(*releases, **terms):
    """A current runs east into a spit of land, between x = 10 and 12, that spans the domain."""
    x, y = np.arange(0.5, 20), np.arange(0.5, 8)
    coordinates = {"x": ("x", x, {"units": "1"}), "y": ("y", y, {"units": "1"})}
    speeds = np.where(abs(x - 11) < 1, np.nan, 1.0)[:, None] + 0 * y
    velocity = {
        name: Gridded(xr.DataArray(share * speeds, coordinates), units="1", masked="still")
        for name, share in (("x", 1), ("y", 0.1))
    }
    axes = {"x": Axis(1, 19, 18, "wall"), "y": Axis(0.5, 7.5, 7, "wall")}
    return Problem(axes, velocity, 0, releases=releases, **terms)


@pytest.mark.parametrize("diffusion", [None, 5])
def test_nothing_crosses_a_coast(diffusion):
    spills = Release({"x": 9.9, "y": 3}, 1, 0, 20), Release({"x": (7, 11.5), "y": (2, 5)}, 1, 3)
    solution = solve(lagoon(*spills, diffusion=diffusion), Scheme(k=2, dt=10), until=20)
    assert not solution(np.arange(10.1, 19, 0.2)[:, None], np.arange(1, 7)).any()
    assert solution.mass() == pytest.approx(2, rel=1e-13)


def test_a_release_on_land_is_refused():
    with pytest.raises(InputError, match="The release is on land, at x = 11, y = 3"):
        solve(lagoon(Release({"x": 11, "y": 3}, 1)), until=1)


def test_the_tutorials_backward_run_gives_the_ash_over_the_city(tmp_path):
    folder = tmp_path / "plume"
    shutil.copytree(ROOT / "examples/plume", folder, ignore=shutil.ignore_patterns("*.nc"))
    runpy.run_path(str(folder / "make_wind.py"))
    tutorial, fields = (ROOT / "docs/tutorial.md").read_text(), []
    for name in ("plume", "backward"):
        text = (folder / f"{name}.toml").read_text()
        assert text in tutorial and len(text.splitlines()) <= 25
        changes = ('"3 hours"', '"1 hour"'), ("k = 2", "k = 2\ncfl = 5")
        assert geldg("run", write_case(folder, *changes, name=f"{name}.toml", text=text)) == 0
        fields.append(xr.load_dataset(folder / f"{name}.nc"))
    ash = fields[0].ash.sel(time=slice("2010-04-16 06:00", "2010-04-16 12:00"))
    over_city = trapezoid(ash.interp(lon=8.7, lat=50.1)) / 6
    over_volcano = 3600 * trapezoid(fields[1].air.interp(lon=-19.6, lat=63.6))
    assert over_volcano * 1e10 / (51 * 3600) == pytest.approx(over_city, rel=0.03)
