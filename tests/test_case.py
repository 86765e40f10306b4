"""Case files: what they mean, how editors save them, and where their mistakes are."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime import InputError
from runtime.cli.case import identity, read_case
from runtime.fields.gridded.description import find_files
from runtime.model.numbers import distinct_times, multiples

CASE = """\
until = "2 days"  # déjà vu
save_every = "6 hours"
initial = "exp(-(x - a)**2)"

[axes]
x = { lo = 0, hi = "500 km", cells = 10, boundary = "open" }
y = { edges = [0, 1, "2*pi"] }

[velocity]
x = { file = "été/u*.nc", variable = "U", select = { time = 1 } }
y = 0.5

[parameters]
a = 3

[scheme]
k = 2
dt = "10 min"
"""


@pytest.fixture
def read(tmp_path):
    folder = tmp_path / "São [Paulo]"
    (folder / "été").mkdir(parents=True)
    (folder / "été" / "u1.nc").write_bytes(bytes(100_000))

    def read(text=CASE, encoding="utf-8"):
        (folder / "case.toml").write_bytes(text.encode(encoding))
        return read_case(folder / "case.toml")

    read.data = folder / "été" / "u1.nc"
    return read


def test_meaning(read):
    case = read()
    assert (case.kind, case.until, case.time_units, case.text) == ("transport", 172800, "s", CASE)
    assert case.save_at == tuple(range(0, 172801, 21600))
    assert case.scheme_arguments == {"k": 2, "dt": 600}
    problem = case.problem_arguments
    assert (problem["axes"]["x"].hi, problem["axes"]["x"].boundary) == (500_000, "open")
    assert problem["axes"]["y"].edges.tolist() == [0, 1, 2 * math.pi]
    assert find_files(problem["velocity"]["x"]) == [read.data.resolve()]
    assert (problem["velocity"]["x"].select, problem["velocity"]["y"]) == ({"time": 1}, 0.5)
    assert problem["parameters"] == {"a": 3}


def test_named_tracers(read):
    tracers = 'initial = { ash = 0, salt = { file = "été/u1.nc" } }\ninflow.ash = "t"'
    text = CASE.replace('initial = "exp(-(x - a)**2)"', tracers)
    problem = read(text).problem_arguments
    assert list(problem["initial"]) == ["ash", "salt"]
    assert problem["inflow"] == {"ash": "t"}
    with pytest.raises(InputError, match=r"line 4, in \[inflow\].*Did you mean 'ash'"):
        read(text.replace("inflow.ash", "inflow.asch"))


def test_vlasov(read):
    case = read("""
        equation = "vlasov-poisson"
        until = 1
        save_every = 0.3
        save_at = [0.9, 0.05]
        initial = "exp(-v**2)"
        space.x = { lo = 0, hi = "2*pi/k", cells = 8 }
        velocity.v = { lo = -6, hi = 6, cells = 8 }
        parameters = { k = 0.5 }
    """)
    assert (case.kind, case.time_units) == ("vlasov", None)
    assert case.save_at == (0, 0.05, 0.3, 0.6, 0.9)
    assert set(case.problem_arguments) == {"space", "velocity", "initial", "parameters"}
    assert case.problem_arguments["space"]["x"].hi == 4 * math.pi


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_saved_on_windows(read, encoding):
    text = CASE.replace("\n", "\r\n").replace('"été/u*.nc"', r"'été\u*.nc'")
    assert read(text, encoding).identity == read().identity


def test_an_old_code_page_is_refused_only_where_it_matters(read):
    assert read(CASE.replace("été", "*"), "cp1252").identity == read().identity
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read(CASE, "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("2 days", "3 days", True),
        ("6 hours", "360 minutes", True),
        ("(x - a)", "( x-a )", True),
        ("a = 3", "a = 3.0  # three", True),
        ('k = 2\ndt = "10 min"', "dt = 600\nk = 2", True),
        ("6 hours", "3 hours", False),
        ("a = 3", "a = 3.0000001", False),
        ("time = 1", "time = 7", False),
        ("cells = 10", "cells = 11", False),
        ("[0, 1,", "[0, 2,", False),
        ("k = 2", "k = 3", False),
        ("x - a", "x + a", False),
    ],
)
def test_identity(read, old, new, is_same):
    assert old in CASE
    assert (read(CASE.replace(old, new)).identity == read().identity) == is_same


@pytest.mark.parametrize("budget", [identity.HASHED_BYTES, 1000])
def test_identity_follows_the_data(read, budget, monkeypatch):
    monkeypatch.setattr(identity, "HASHED_BYTES", budget)
    before = read().identity
    read.data.write_bytes(bytes(100_000))
    assert read().identity == before
    read.data.write_bytes(bytes(99_999) + b"1")
    assert read().identity != before


MISTAKES = [
    ("save_every", "save_evry", "line 2, at the top level.*Did you mean 'save_every'"),
    ("cells", "cels", r"line 6, in \[axes.x\].*Did you mean 'cells'"),
    ("variable", "varaible", r"line 10, in \[velocity.x\].*Did you mean 'variable'"),
    ("[scheme]", "[schema]", "line 16.*Did you mean 'scheme'"),
    ("k = 2", "# a = 1\na = 2", r"line 18, in \[scheme\].*no key 'a'"),
    ("y = 0.5", "z = 0.5", r"line 11, in \[velocity\].*'x', 'y'"),
    ("x - a", "x - b", "line 3.*'b'"),
    ("y = 0.5", "y = true", "line 11.*finite number"),
    ("a = 3", "save_at = 3", "line 14.*above the first"),
    ("u*.nc", "v*.nc", "line 10.*no file"),
    ("été/u*.nc", r"data\new.nc", "written with /"),
    ("2 days", "2 months", "line 1.*vary in length"),
    ("2 days", "2 Hz", "line 1.*duration"),
    ("2 days", "1,5 days", "line 1.*duration"),
    ("6 hours", "-6 hours", "above zero"),
    ('"2 days"', "2 days", "line 1.*in quotes"),
    ('"2 days"', "inf", "finite"),
    ('"2 days"', "9" * 5000, "not valid TOML"),
    ("6 hours", "1 ms", "line 2.*limit is 1,000,000"),
    ("6 hours", "0 s", "above zero"),
    ('save_every = "6 hours"', 'save_at = ["3 days"]', "after until"),
    ("500 km", "500 kg", "line 6.*length"),
    ("500 km", "1/0", "finite"),
    ("edges", "cells = 2, edges", "either"),
    ("a = 3", "a = " + "[" * 5000 + "]" * 5000, "deep"),
    ("a = 3", "a." * 100_000 + "a = 3", "deep"),
    ("a = 3", "#" * 4_000_000, "limit for a case file"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=range(len(MISTAKES)))
def test_mistakes(read, old, new, message):
    with pytest.raises(InputError, match=rf"case\.toml.*{message}"):
        read(CASE.replace(old, new))


def test_unreadable_paths(tmp_path):
    for path in (tmp_path, tmp_path / "absent.toml"):
        with pytest.raises(InputError, match="cannot be read"):
            read_case(path)


@settings(derandomize=True, deadline=None)
@given(step=st.fractions(Fraction(1, 1000), 100, max_denominator=1000), count=st.integers(1, 200))
def test_each_multiple_is_saved_once_and_the_last_is_the_end(step, count):
    until = float(step * count)
    exact = [float(step * index) for index in range(count + 1)]
    times = distinct_times(multiples(float(step), until) + exact[::3], until)
    assert times == pytest.approx(exact, rel=1e-15)
    assert times[-1] == until
