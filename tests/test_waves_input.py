"""What `waves` derives, what it refuses, and its case files."""

import numpy as np
import pytest
import xarray as xr
from command_line import assert_begins, geldg, records, unbroken, write_case
from test_mpi import run_case
from wave_problems import MEDIUM_1D, acoustics, box

from runtime import AccuracyWarning, InputError, Scheme, waves
from runtime.equations.waves import derivation

X, FINE = np.arange(701) / 100, np.arange(70_001) / 10_000
CASE = """\
equation = "waves"
until = 1
save_every = 0.25
initial = { strain = "exp(-(x - 4)**2 - (y - 2)**2) / (c*Z)", mx = 0, my = 0 }

[axes]
x = { lo = 0, hi = "2*pi", cells = 9, boundary = "wall" }
y = { lo = 0, hi = "2*pi", cells = 8, boundary = "open" }

[flux]
x = { strain = "-mx * c / Z", mx = "-c * Z * strain" }
y = { strain = "-my * c / Z", my = "-c * Z * strain" }

[coefficients]
c = "1 + 0.3*sin(x)*cos(y)"
Z = "exp(sin(x + y) / 2)"

[walls]
x = "mx"
"""


def solve(flux=None, scheme=None, boundary="periodic", initial=None, **options):
    options = {"until": 0.1, "coefficients": MEDIUM_1D} | options
    flux, initial = flux or acoustics("x"), initial or {"strain": "sin(x)", "mx": 0}
    return waves.solve(
        box(20, "x", boundary=boundary), flux, initial, scheme or Scheme(), **options
    )


def test_the_derivation_is_that_of_the_textbook():
    found = waves.derive(box(8, "x"), acoustics("x"), ["strain", "mx"], coefficients=MEDIUM_1D)
    assert str(found).splitlines() == [
        "Along x:",
        "A_x = [[0, -c/Z], [-Z*c, 0]]",
        "w1 = sqrt(Z)*strain - mx/sqrt(Z)",
        "w2 = sqrt(Z)*strain + mx/sqrt(Z)",
        "d(w1)/dt + d(c*w1)/dx = -Z_x*c*w2/(2*Z)",
        "d(w2)/dt + d(-c*w2)/dx = Z_x*c*w1/(2*Z)",
    ]
    assert r"\partial_{t} w_{2} + \partial_{x} \left(- c w_{2}\right) &=" in found.latex()


def test_another_medium_needs_no_new_derivation(monkeypatch):
    solve()
    monkeypatch.setattr(derivation, "run", None)
    solve(coefficients=MEDIUM_1D | {"Z": "3 + cos(2*x)"})


def test_the_derivation_has_a_limit(monkeypatch):
    monkeypatch.setattr(derivation, "MAX_SECONDS", 0.01)
    with pytest.raises(InputError, match=r"within its limit of 0\.01 seconds"):
        solve({"x": {"strain": "17*c*mx + Z*strain", "mx": "Z*strain"}})


@pytest.mark.parametrize(
    ("of_strain", "of_mx", "message"),
    [
        ("mx * strain", "strain", r"flux of strain along x is not linear.*mx\*strain"),
        ("mx", "sin(strain)", "not linear"),
        ("mx", "1 / strain", "not linear.*1/strain"),
        ("mx + c", "strain", "its term c has none"),
        ("mx * cos(t)", "strain", "must be steady"),
        ("mz", "strain", "'mz' is unknown"),
        ("mx.real", "strain", "is not allowed"),
        (np.sin, "strain", "must be a formula"),
        ("mx", "-c * strain", "not hyperbolic: some of its speeds are not real"),
        ("mx", "0", "not hyperbolic: a repeated speed"),
        ("mx", "cos(x) * strain", r"not hyperbolic near x = 3\.14"),
        ("mx", "(1 + cos(x)) * strain", r"cannot be told apart near x = 3\.14"),
        ("mx + sin(x) * strain", "0", "speeds meet or cross"),
        ("mx / (c - 1)", "strain / (c - 1)", "divides by zero"),
        ("where(x < 2, mx, 2*mx)", "strain", "jumps at x = 2,"),
    ],
)
def test_a_flux_is_refused(of_strain, of_mx, message):
    with pytest.raises(InputError, match=message):
        solve({"x": {"strain": of_strain, "mx": of_mx}})


def test_speeds_that_sympy_cannot_find_are_refused():
    flux = {"x": {"a": "c*a + b", "b": "a + d", "d": "b + 3*e", "e": "3*d + 2*e"}}
    with pytest.raises(InputError, match="polynomial of degree 4"):
        solve(flux, initial=dict.fromkeys("abde", 1))


def test_a_system_that_is_hyperbolic_only_along_its_axes_is_refused():
    flux = {"x": {"a": "a", "b": "-b"}, "y": {"a": "2*a + b", "b": "-a - 2*b"}}
    with pytest.raises(InputError, match="speeds in the direction"):
        waves.derive(box(4, "x", "y"), flux, "ab")


@pytest.mark.parametrize(
    ("z", "message"),
    [
        ("where(abs(x - 3) < 1, 2, 1)", "coefficient Z jumps at x = [24],"),
        ("where(x < pi, 2, 1)", "jumps at x = 3.14159"),
        ("2 + sin(x) + 0.001 * (x > 1.234)", "jumps at x = 1.234"),
        ("1 + (abs(x - 2) < 0.01)", "jumps at x = (1.99|2.01)"),
        ("1 + (abs(x - 2) < 1e-5)", "jumps at x = 1.99999"),
        ("1 + 1000 * exp(-((x - 2) / 1e-4)**2)", "too sharp for the cells.*near x = 1.885"),
        (xr.DataArray(1 + 1e3 * (FINE == 2), coords={"x": FINE}), "too sharp for the cells"),
        (lambda x: 1 + (x > 5), "jumps at x = 5"),
        ("1 + x", "jumps where the ends of the periodic axis x meet"),
        ("2 + tanh(1000 * sin(x + 1))", "too sharp for the cells"),
        (xr.DataArray(1.0 + (abs(X - 3) < 1), coords={"x": X}), "too sharp for the cells"),
        (0, "divides by zero everywhere"),
        ("sin(x - 0.1234)**2", r"near x = (0|3\.142), where a coefficient nears zero"),
        ("2 + cos(t)", "must be steady"),
        (lambda x, t: 2 + x * t, "must be steady"),
        ("sqrt(x - 1)", "coefficient Z is NaN"),
    ],
)
def test_a_medium_is_refused(z, message):
    with pytest.raises(InputError, match=message):
        solve(coefficients=MEDIUM_1D | {"Z": z})


def test_a_medium_that_the_mesh_barely_holds_gets_a_warning():
    with pytest.warns(AccuracyWarning) as caught:
        solve(coefficients=MEDIUM_1D | {"Z": "2 + tanh(12 * sin(x + 1))"}, scheme=Scheme(cfl=1))
    assert "coefficient Z is too sharp" in str(caught[0].message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": Scheme(limiter="mpp")}, "Leave limiter out"),
        ({"scheme": Scheme(tvb=0)}, "Leave tvb out"),
        ({"scheme": Scheme(subcycle=False)}, "Leave subcycle out"),
        ({"scheme": Scheme(mesh_velocity=1)}, "Leave mesh_velocity out"),
        ({"scheme": Scheme(splitting="yoshida"), "boundary": "open"}, "open side"),
        ({"initial": "sin(x)"}, "initial must be a dict"),
        ({"initial": {"strain": 1}}, "names no unknown in 'mx'"),
        ({"initial": {"strain": 1, "mx": 0, "c": 0}}, "cannot be named 'c'"),
        ({"flux": {"y": {}}}, "names no axis in 'y'"),
        ({"flux": {"x": "mx"}}, "dict by axis and then by unknown"),
        ({"walls": {"x": "mx"}}, "not an axis with boundary='wall'"),
        ({"walls": {"x": ["mx", "strain"]}, "boundary": "wall"}, "cannot all be zero"),
        ({"flux": {"x": {"strain": "strain"}}, "boundary": "wall"}, "cannot reflect"),
        (
            {"flux": {"x": {"E": "B", "B": "E"}}, "initial": {"E": 1, "B": 0}, "boundary": "wall"},
            "Either E or B may be zero",
        ),
    ],
)
def test_a_setting_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(**options)


def test_a_case_resumes_bit_for_bit_and_plots(tmp_path):
    whole, part = unbroken(write_case(tmp_path, text=CASE)), tmp_path / "part.nc"
    short = write_case(tmp_path, ("until = 1", "until = 0.5"), name="short.toml", text=CASE)
    assert geldg("run", short, "--output", part) == 0
    assert geldg("run", tmp_path / "case.toml", "--output", part, "--resume") == 0
    assert assert_begins(part, whole) == 5
    assert geldg("plot", part, "--output", tmp_path / "waves.png") == 0


@pytest.mark.parametrize("order", ["xy", "yx"])
def test_a_case_on_two_ranks(tmp_path, order):
    """The ranks share the first axis, which is between walls or open."""
    lines = [line + "\n" for line in CASE.splitlines() if "boundary" in line]
    swap = ("".join(lines), "".join(lines[:: 1 if order == "xy" else -1]))
    case = write_case(tmp_path, swap, ("cells = 9", "cells = 8"), text=CASE)
    status, _, err = run_case(2, case, "--output", tmp_path / "shared.nc")
    assert status == 0, err
    found, expected = records(tmp_path / "shared.nc"), records(unbroken(case))
    for name, values in expected.items():
        assert found[name] == pytest.approx(values, abs=1e-11), name


def test_a_mistake_in_a_case_is_placed(tmp_path, capsys):
    assert geldg("run", write_case(tmp_path, ('"-my * c', '"-mz * c'), text=CASE)) != 0
    assert "line 12, in [flux.y]" in capsys.readouterr().err
