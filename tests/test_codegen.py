"""The closed forms against direct integration, and `python -m codegen`."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from numpy.polynomial.legendre import legder, leggauss, legval, legvander

from codegen import basis, matrices
from codegen.__main__ import main
from codegen.matrices import c, dx, s, z
from codegen.paths import GENERATED, TEMPLATES

ROOT = Path(__file__).parents[1]
CELL = {s: sp.Rational(7, 8), c: sp.Rational(-1, 5), dx: sp.Rational(3, 10)}


def numbers(matrix, values):
    return np.array(matrix.xreplace(values), dtype=float)


@pytest.mark.parametrize("k", range(8))
def test_the_test_functions_are_shifted_legendre_polynomials(k):
    expected = sp.Matrix([sp.legendre(m, 2 * (c + s * z)) for m in range(k + 1)])
    assert sp.expand(matrices.test_functions(k) - expected).is_zero_matrix


@pytest.mark.parametrize("k", range(8))
def test_the_mass_matrix_and_its_inverse_are_exact(k):
    def entry(m, n):
        integrand = sp.legendre(m, 2 * (CELL[c] + CELL[s] * z)) * sp.legendre(n, 2 * z)
        primitive = sp.Poly(integrand, z).integrate()
        return CELL[s] * CELL[dx] * (primitive(sp.S.Half) - primitive(-sp.S.Half))

    mass = matrices.mass_matrix(k).xreplace(CELL)
    assert mass == sp.Matrix(k + 1, k + 1, entry)
    assert matrices.inverse_mass_matrix(k).xreplace(CELL) * mass == sp.eye(k + 1)


@pytest.mark.parametrize("k", range(6))
def test_the_volume_matrix_is_the_gauss_rule(k):
    (y, w), speeds = leggauss(k + 1), np.cos(np.arange(k + 1))
    slopes = legval(2 * float(CELL[c]) + float(CELL[s]) * y, legder(np.eye(k + 1)))
    expected = float(CELL[s]) * (slopes * w * speeds) @ legvander(y, k)
    values = CELL | dict(zip(sp.symbols(f"b:{k + 1}"), speeds, strict=True))
    assert numbers(matrices.volume_matrix(k, basis.gauss(k + 1)), values) == pytest.approx(expected)


@pytest.mark.parametrize("k", range(5))
def test_the_remap_integrates_a_piece(k):
    y, w = leggauss(k + 1)
    piece = dict(zip(sp.symbols("c_old s_old ell", real=True), (0.1, 0.6, 0.25), strict=True))
    tests, old = legvander(-0.4 + 0.875 * y, k), legvander(0.2 + 0.6 * y, k)
    assert numbers(matrices.remap_matrix(k), CELL | piece) == pytest.approx((tests.T * w / 8) @ old)


@pytest.mark.parametrize("name", ["A", "Ainv", "B", "psi", "remap"])
def test_show(name, capsys):
    assert main(["--k", "2", "--show", name]) == 0
    assert f"{name}[2" in capsys.readouterr().out
    assert main(["--k", "2", "--show", name, "--latex"]) == 0
    assert r"\begin{matrix}" in capsys.readouterr().out


@pytest.mark.parametrize("seed", ["1", "2"])
def test_every_run_writes_the_committed_sources(tmp_path, seed):
    command = [sys.executable, "-m", "codegen", "--k", "3", "--out", tmp_path]
    subprocess.run(command, cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    written = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.*")]
    assert {Path("k3/k3.pyx"), Path("method/stages.pxi"), Path("vectors/simd.h")} <= set(written)
    for path in written:
        (kept,) = (root / path for root in (GENERATED, TEMPLATES) if (root / path).exists())
        assert (tmp_path / path).read_bytes() == kept.read_bytes()


def test_check_finds_edited_missing_and_stray_files(tmp_path, capsys):
    where = ["--out", str(tmp_path)]
    assert main(["--k", "1", *where]) == 0
    assert main(["--check", *where]) == 0
    (tmp_path / "k1/operators.pxi").write_text("# edited")
    (tmp_path / "method/remap.pxi").unlink()
    (tmp_path / "k1/old.pxi").touch()
    assert main(["--check", *where]) == 1
    report = capsys.readouterr().out
    assert all(name in report for name in ("operators.pxi", "remap.pxi", "old.pxi"))


def test_a_degree_out_of_range_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--k", "8"])
    assert "invalid choice" in capsys.readouterr().err


def test_the_generator_never_imports_the_runtime():
    script = "import sys, codegen.render, codegen.show; sys.exit('runtime' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
