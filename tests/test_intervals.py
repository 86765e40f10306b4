"""Interval bounds on formulas, and the switches that they find."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime.fields import make_field
from runtime.fields.formula import parse, tree
from runtime.fields.formula.intervals import Enclosure, enclose

UNARY = [f"{name}({{}})" for name, (count, _) in tree.FUNCTIONS.items() if count == 1]
UNARY += ["-({})", "({})**2", "({})**3", "({})**-1", "({})**-2", "({})**1.5", "({})**8"]
BINARY = [f"{name}({{}}, {{}})" for name, (count, _) in tree.FUNCTIONS.items() if count == 2]
BINARY += [f"(({{}}) {op} ({{}}))" for op in ("+", "-", "*", "/", *tree.COMPARISONS)]
BINARY += ["where(x < y or not x < 1, {}, {})"]
FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "0.7", "3"]),
    lambda inner: (
        st.builds(str.format, st.sampled_from(UNARY), inner)
        | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=4,
)


def is_defined(node, at):
    defined = node.op == "divisor" or np.isfinite(tree.evaluate(node, at))
    for arg in node.args:
        defined = defined & is_defined(arg, at)
    return defined


@settings(max_examples=300, deadline=None, derandomize=True)
@given(FORMULAS)
def test_bounds_hold_every_value(text):
    rng = np.random.default_rng(0)
    lo = rng.uniform(-4, 4, (2, 50, 1))
    width = 10 ** rng.uniform(-3, 1, lo.shape)
    formula = parse(text, "xy", "")
    change = np.eye(2)[:, :, None, None] * width
    boxes = {n: Enclosure(lo[i], lo[i] + width[i], change[i]) for i, n in enumerate("xy")}
    bounds = enclose(formula.root, boxes, 4)
    at = dict(zip("xy", lo + width * rng.random((2, 50, 40)), strict=True))
    values = np.where(is_defined(formula.root, at), formula.evaluate(at), np.nan)
    values[np.abs(values) > 1e80] = np.nan  # The bound on exp stops short of overflow.
    slack = 1e-9 * (1 + np.abs(values))
    assert not (values + slack < bounds.lo).any()
    assert not (values - slack > bounds.hi).any()


def switches(text, until, **parameters):
    return make_field(text, ["x"], parameters, "", timed=True).switches([], until)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sin(x) * (t < 1) + (t >= 1)", [1]),
        ("(t <= 0.3) + (t > 7.1)", [0.3, 7.1]),
        ("(t > 5) & (t < 5.000000001)", [5, 5.000000001]),
        ("floor(t / 4) * x", [4, 8]),
        ("mod(t, 5) < 2", [2, 5, 7]),
        ("min(t, late) + abs(t - 2)", [2, 6.5]),
        ("(x < t) + abs(x) + sin(t) + (t > 0)", []),
        ("t - t < 0", []),
    ],
)
def test_switches_are_exact(text, expected):
    assert switches(text, 10, late=6.5).tolist() == expected


def test_switches_of_a_wave_are_found_to_round_off():
    found = switches("sign(sin(50*t))", 100)
    np.testing.assert_allclose(found, np.pi / 50 * np.arange(1, 1592), rtol=1e-14)


def test_too_many_switches_give_none():
    assert switches("floor(1e7 * t)", 1).size == 0
