"""Formulas against Python's own reading of the same text, and compiled ones against NumPy."""

import ctypes
import subprocess
import sys

import numpy as np
import pytest
import sympy
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from codegen.paths import PACKAGE
from runtime import InputError
from runtime.fields.formula import compile_formula, parse
from runtime.fields.formula.program import Program, Value, Varies
from runtime.fields.formula.tree import FUNCTIONS

NAMES = ("x", "y", "t", "a")
VALUES = dict(zip(NAMES, np.random.default_rng(0).uniform(-2, 2, (4, 50)), strict=True))
SWIRL = "-cos(x/2)**2*sin(y)*pi*cos(pi*t/1.5)"
MAX_AXES = 4
x, y, t, a = sympy.symbols(NAMES)


def read(source, names=NAMES):
    return parse(source, names, "The velocity along x")


def texts(*patterns, leaves):
    def grow(parts):
        return st.builds(str.format, st.sampled_from(patterns), parts, parts, parts)

    return st.recursive(st.sampled_from(leaves), grow, max_leaves=20)


ARITHMETIC = ("{} + {}", "{} - {}", "{}*{}", "-{}", "({})", "{} - ({} - {})", "sin({})", "cos({})")
ANY_TEXT = texts(
    *ARITHMETIC,
    *("{}/{}", "{}**{}", "{} % {}", "log({})", "arctan2({}, {})", "minimum({}, {})"),
    *("where(({} < x) | ~(y >= {}), t, {})", "where((x != {}) & ((a > {}) | (t <= 1)), {}, y)"),
    leaves=NAMES,
)
# These magnify rounding errors only mildly, so regrouped code can be held to a tight tolerance.
TAME_TEXT = texts(
    *ARITHMETIC,
    *("{}/(2 + sin({}))", "{}/-(a*(3 + y)/(3 + x))", "tanh({})**3", "(2 + cos({}))**-2"),
    *("(2 + sin({}))**1.5", "max({}, {})", "where(y < t, {}, {})", "where(-1 < x < y, {}, {})"),
    leaves=(*NAMES, "2", "0.3", "pi"),
)


class Rows(ctypes.Structure):
    _fields_ = [(name, ctypes.c_long) for name in ("count", "length", "stride")] + [
        (name, ctypes.c_void_p) for name in ("lines", "t", "x", "out", "scratch")
    ]


def check_compiled(formula, axes=("x", "y"), along=0, values=(0.7,), positions=None, atol=1e-13):
    """Runs rows, with gaps between them, and points, and compares with NumPy."""
    native = compile_formula(formula, axes, along, ["a"])
    random, data = np.random.default_rng(3), np.array(values)
    count, length, stride = 11, 40, 43
    lines, times = random.uniform(-2, 2, (count, MAX_AXES)), random.uniform(0, 2, count)
    before = random.uniform(-2, 2, (count + 1, stride))
    if positions is not None:
        before[:, :length] = positions
    at = {name: lines[:, [i]] for i, name in enumerate(axes)} | {"t": times[:, None]}
    at[axes[along]] = before[:count, :length]
    expected = formula.evaluate(at | {"a": data[0]})
    assert np.isfinite(expected).any()

    after, wanted = before.copy(), before.copy()
    wanted[:count, :length] = expected
    rows = Rows(
        count, length, stride, *(array.ctypes.data for array in (lines, times, before, after))
    )
    run_rows = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)(native.rows)
    assert run_rows(data.ctypes, ctypes.byref(rows)) == 0
    np.testing.assert_allclose(after, wanted, rtol=1e-13, atol=atol)

    columns = [np.broadcast_to(column, expected.shape).flatten() for column in at.values()]
    pointers = np.array([column.ctypes.data for column in columns])
    signature = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3, ctypes.c_long)
    for size in (0, 1, 8, 173):
        out = np.full(size + 8, 9.0)
        assert signature(native.points)(data.ctypes, pointers.ctypes, out.ctypes, size) == 0
        np.testing.assert_allclose(out, np.r_[expected.flat[:size], [9] * 8], rtol=1e-13, atol=atol)
    return native, after[:count, :length]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(ANY_TEXT)
def test_text_means_what_it_means_in_python_and_prints_back(text):
    formula = read(text)
    with np.errstate(all="ignore"):
        expected = eval(text, dict(vars(np)), VALUES)
    np.testing.assert_array_equal(formula.evaluate(VALUES), expected)
    assert {read(str(formula))} == {formula}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (np.float32(2.5), [2.5, 2.5, 2.5]),
        (" 1 +\n  x ", [0, 1, 3]),
        ("-1 < x <= 0 or not x < 2", [0, 1, 1]),
        ("(x >= 0) + (x > 0 and x < 3)", [0, 1, 2]),
        ("max(x, -x, 0.5) + min(x, 0)", [0, 0.5, 2]),
        ("sqrt(x)/x", [np.nan, np.nan, 0.5**0.5]),
        ("9**9**9**9", [np.inf] * 3),
        (sympy.Heaviside(x), [0, 0.5, 1]),
        (sympy.Heaviside(x, 1), [0, 1, 1]),
        (sympy.Piecewise((1, x < 0), (x, x > 1)), [1, np.nan, 2]),
    ],
)
def test_values(source, expected):
    formula = read(source)
    for version in (formula, read(str(formula))):
        np.testing.assert_allclose(version.evaluate({"x": [-1, 0, 2]}), expected, rtol=1e-15)


@pytest.mark.parametrize(
    "expression",
    [
        -(sympy.cos(x / 2) ** 2) * sympy.sin(y) * sympy.pi - sympy.Rational(2, 3) / (t * a**2),
        sympy.Piecewise((x, (x < y) & ~((t > 0) & (a > 0))), (y, sympy.Ne(x, t)), (1, True)),
        sympy.Min(x, y, 1) * sympy.Max(t, a) + abs(x) ** sympy.Rational(-1, 3) + sympy.E,
        sympy.Mod(x, y) + sympy.ceiling(x) * sympy.floor(y) + sympy.sign(t) * sympy.erf(a),
        sympy.atan2(y, x) + sympy.exp(-x) + sympy.tan(x + sympy.pi / 2) + sympy.sqrt(2) * 0.1,
    ],
)
def test_sympy_expressions_keep_their_values(expression):
    expected = np.vectorize(sympy.lambdify((x, y, t, a), expression, "math"))(*VALUES.values())
    np.testing.assert_allclose(read(expression).evaluate(VALUES), expected, rtol=1e-13)


def test_products_quotients_and_names():
    formula = read("x + 1") * read("-y") / read("2*t")
    assert formula == read("(x + 1)*-y/(2*t)")
    assert formula.names == {"x", "y", "t"}


def test_names_may_be_any_letters():
    micro = "\N{MICRO SIGN}"
    assert read(f"2*{micro}", [micro]).evaluate({micro: 3}) == 6


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("sin(xx)", "'xx' is unknown. Did you mean 'x'"),
        ("sine(x)", "Did you mean 'sin'"),
        (sympy.Symbol("z"), "'z' is unknown"),
        ("x^2", r"\*\*"),
        ("2 x", r"with every \*"),
        ("a(x + 1)", r"Write a\*"),
        ("sin", "is a function"),
        ("", "empty"),
        ("x # east\n + 1", "comment"),
        ("np.sin(x)", "sin with nothing before it"),
        ("1 if x > 0 else 0", "Write where"),
        ("x > 0 & x < 1", "each test in brackets"),
        ("where(x, 1, 0)", "needs a test"),
        ("atan2(x)", "takes 2 arguments, got 1"),
        ("open('notes.txt')", "'open' is unknown"),
        *[(text, "not allowed") for text in ("x.real", "x[0]", "lambda: 1", "1j", "max(x, b=1)")],
        *[(source, "finite") for source in ("1e999", "9" * 400, np.nan, None, True, sympy.oo)],
        (sympy.gamma(x), "gamma is not supported"),
        (sympy.I * x, "not supported"),
        pytest.param("x" + " " * 50_000, "limit is 50,000", id="long"),
        pytest.param("+".join(["x*y*t*a"] * 1100), "more than 5,000", id="many terms"),
        pytest.param("sin(" * 101 + "x" + ")" * 101, "nested more than 100", id="deep"),
        pytest.param("-" * 20_000 + "x", "nested", id="too deep for Python"),
        pytest.param("(0 < " * 30 + "x" + " < 1)" * 30, "more than 5,000", id="doubling"),
    ],
)
def test_bad_formulas_are_refused_with_the_cause(source, message):
    with pytest.raises(InputError, match=f"^The velocity along x.*{message}"):
        read(source)


def test_the_deepest_formula_works():
    check_compiled(read(str(read("sin(" * 99 + "x" + ")" * 99))))


@settings(derandomize=True, deadline=None, max_examples=4, phases=[Phase.generate])
@given(st.lists(TAME_TEXT, min_size=12, max_size=12), st.integers(0, 1))
def test_compiled_random_formulas_agree_with_numpy(parts, along):
    check_compiled(read(" + ".join(parts)), along=along, atol=1e-12)


def test_every_function_compiles_along_a_middle_axis():
    arguments = ("y/5 + 0.5", "x*a + t")
    calls = [f"{name}({', '.join(arguments[:n])})" for name, (n, _) in FUNCTIONS.items() if n < 3]
    formula = read(" + ".join([*calls, "z*(a > 0)"]), ["z", *NAMES])
    check_compiled(formula, axes=("x", "y", "z"), along=1)


@pytest.mark.parametrize("text", ["a", "y*t", "where(t > 1 or y > 1, log(x), 1/0)"])
def test_compiled_constants_and_non_finite_values(text):
    check_compiled(read(text))


def test_rounding_does_not_move_jumps_or_the_ends_of_domains():
    # 49*(1/49) is below 1, and a fused 49*49.1 - 49*49.1 is not zero.
    formula = read("floor(x/a) + (x/a < 1) + sqrt(x*49.1 - a*49.1) + sqrt(a*49.1 - x*49.1)")
    check_compiled(formula, values=[49.0], positions=49.0)


def test_a_value_does_not_depend_on_its_place_in_the_row():
    formula = read("sin(x)*cos(3*x) + x*sin(a*x) - cos(x)*x")
    for position in (0.3, 1.7, -41.9, 1e9):
        _, rows = check_compiled(formula, positions=position)
        assert len(np.unique(rows)) == 1


def test_only_what_varies_along_the_line_is_in_the_inner_loop():
    inputs = {name: Value(name, Varies.BY_ROW) for name in "yt"} | {
        "x": Value("x", Varies.BY_POINT)
    }
    steps = Program(read(SWIRL).root, inputs).steps
    inner = [step.code() for step in steps if step.value.varies == Varies.BY_POINT]
    assert len(inner) == 4  # x*0.5, its cosine, the square, and the row's factor.
    assert not any("/" in code for code in inner)


def test_new_values_and_new_names_compile_nothing():
    first, _ = check_compiled(read(f"a*{SWIRL}"))
    renamed = read(f"a*{SWIRL}".replace("x", "λ"), ["λ", *NAMES])
    assert check_compiled(renamed, axes=("λ", "y"), values=[-3.0])[0] == first


def test_a_cached_formula_needs_neither_jinja_nor_sympy():
    compile_formula(read(SWIRL), "xy", 0, [])
    script = (
        "import sys; from runtime.fields.formula import compile_formula, parse\n"
        f"compile_formula(parse({SWIRL!r}, ['x', 'y', 't'], ''), 'xy', 0, [])\n"
        "assert not {'jinja2', 'sympy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=PACKAGE.parent)
