"""python -m codegen --verify-dgcl: the derived table, and that any disagreement fails it."""

import pytest
import sympy as sp

from codegen import basis, dgcl, dgcl_table
from codegen.__main__ import main
from codegen.dgcl import L, R, Row, alpha, dt, dx, either, nu_l, nu_r
from codegen.operators import Operators
from runtime.paper import cases

CENTRED = [2 * alpha - nu_l - nu_r]


def verify(capsys, *arguments):
    return main(["--verify-dgcl", *arguments]), capsys.readouterr().out


def test_all_agrees_but_the_published_mistake(capsys):
    status, out = verify(capsys)
    assert status == 0
    assert out.count("Psi = ") == out.count("  published ") == 3
    assert out.count("PUBLISHED MISTAKE") == 1
    assert "the term dt*(L - R)/dx is spurious" in out
    assert "holds if alpha = (nu_l + nu_r)/2, or if nu_l = nu_r" in out


def test_k_extends_the_table(capsys):
    status, out = verify(capsys, "--k", "4")
    assert status == 0
    assert out.count("Psi = ") == 5
    assert "Verified for k = 0, 1, 2, 4" in out


def test_conditions():
    assert [row.condition for row in dgcl.derive(3)] == [
        either([]),
        either([nu_l - nu_r], CENTRED),
        either([nu_l - alpha, nu_r - alpha]),
        either(CENTRED),
    ]


@pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")
def test_a_compiled_step_leaves_the_derived_residuals():
    """In particular the spurious term, which would be the largest, is absent."""
    case = cases.uniform(8)
    width, centre = sp.pi / 4, 3 * sp.pi / 8
    nu = [1 + width * sp.sin(centre + side * width / 2) for side in (-1, 1)]
    values = {dx: width, dt: 0.1, L: nu[0] - 1.5, R: nu[1] - 1.5}
    expected = sum(
        row.rhs * dgcl.psi(m) / (dx * sp.integrate(dgcl.psi(m) ** 2, (dgcl.z, -0.5, 0.5)))
        for m, row in enumerate(dgcl.derive(2))
    ).subs(values)
    solution = cases.Case(case.problem, 0.1, None).solve(
        k=2, rk="euler", dt=0.1, mesh_velocity=cases.PERTURBED, adjoint_velocity=1.5
    )
    for z in (-0.4, 0.1, 0.3):
        wanted = float(expected.subs(dgcl.z, z))
        assert abs(wanted - 1) > 1e-4
        assert solution(float(centre + z * width)) == pytest.approx(wanted, abs=1e-13)


@pytest.mark.parametrize(
    "name",
    [
        "piece_moments",
        "restricted",
        "moments_of_powers",
        "scaled",
        "shifted",
        "samples_of_moments",
        "volume_terms",
        "with_face_terms",
    ],
)
def test_a_perturbed_operator_fails(name, monkeypatch, capsys):
    original = getattr(Operators, name)

    def perturbed(*arguments):
        return [value * sp.Rational(1001, 1000) for value in original(*arguments)]

    monkeypatch.setattr(Operators, name, perturbed)
    status, out = verify(capsys)
    assert status == 1
    assert "DISAGREES" in out
    assert "Verified" not in out


def test_a_gauss_rule_that_is_slightly_off_fails_at_its_degree(monkeypatch, capsys):
    true = basis.gauss(4)
    off = basis.Rule(
        tuple(node * (1 + sp.Rational(1, 10**20)) for node in true.nodes), true.weights
    )
    rules = {points: basis.gauss(points) for points in (1, 2, 3)} | {4: off}
    monkeypatch.setattr(basis, "gauss", rules.get)
    status, out = verify(capsys, "--k", "3")
    assert status == 1
    assert "DISAGREES at k = 3" in out
    assert "DISAGREES at k = 2" not in out


@pytest.mark.parametrize("m", range(3))
@pytest.mark.parametrize("part", ["rhs", "condition"])
def test_a_perturbed_table_fails(m, part, monkeypatch, capsys):
    table = list(dgcl_table.PUBLISHED)
    rhs, condition = table[m].rhs, table[m].condition
    table[m] = Row(2 * rhs, condition) if part == "rhs" else Row(rhs, either([nu_l - alpha]))
    monkeypatch.setattr(dgcl_table, "PUBLISHED", table)
    assert verify(capsys)[0] == 1


def test_the_table_as_published_fails(monkeypatch, capsys):
    monkeypatch.setattr(dgcl_table, "MISTAKES", {})
    status, out = verify(capsys)
    assert status == 1
    assert "unexplained dt*(L - R)/dx" in out
