"""geldg reproduce: the paper's results are matched, and one that is not fails the run."""

import re

import numpy as np
import pytest

from runtime import StabilityError
from runtime.paper import cases, published
from runtime.paper.reproduce import EXPERIMENTS, main


@pytest.fixture
def reproduce(tmp_path, capsys):
    def run(*arguments):
        return main([*arguments, "--out", str(tmp_path)]), capsys.readouterr().out

    return run


def override(monkeypatch, change):
    """Passes the settings of every run through `change`."""
    solve = cases.Case.solve
    monkeypatch.setattr(cases.Case, "solve", lambda case, **given: solve(case, **change(given)))


def test_quick_mode_matches_the_paper(reproduce, tmp_path):
    status, out = reproduce("--quick")
    assert status == 0, out
    assert "23 of 23 checks passed" in out
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert out.startswith(report)
    assert re.findall(r"^## .*\(`(.*)`\)$", report, re.MULTILINE) == list(EXPERIMENTS)
    pictures = re.findall(r"\]\((.*\.png)\)", report)
    assert len(pictures) == 10
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in pictures)


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_one_entry_out_of_tolerance_fails(factor, reproduce, monkeypatch):
    column = published.SINE["GELDG"][2]
    monkeypatch.setitem(column, 80, factor * column[80])
    status, out = reproduce("sine")
    assert status == 1
    assert re.search(r"FAILED: .*GELDG, k = 2, N = 80", out)


@pytest.mark.parametrize(
    ("name", "setting"),
    [("dgcl", {"rk": "rk4"}), ("dgcl-mpp", {"limiter": None}), ("step", {"limiter": None})],
)
def test_another_method_fails(name, setting, reproduce, monkeypatch):
    override(monkeypatch, lambda given: given | setting)
    status, out = reproduce(name)
    assert status == 1
    assert "0 of 1 checks passed" in out


def test_geldg2_with_forward_euler_is_stable_only_for_k_1(reproduce, monkeypatch):
    monkeypatch.setitem(cases.MATCHING_RK, 1, "euler")
    monkeypatch.setitem(cases.MATCHING_RK, 2, "euler")
    status, out = reproduce("stability", "--quick")
    assert status == 1
    assert "Passed: GELDG2 with k = 1" in out
    assert "FAILED: GELDG2 with k = 2" in out


def test_a_run_that_breaks_down_fails_and_the_rest_go_on(reproduce, monkeypatch):
    def break_down(given):
        raise StabilityError("a cell inverts")

    override(monkeypatch, break_down)
    status, out = reproduce("sine", "dgcl")
    assert status == 1
    assert "0 of 2 checks passed" in out


def test_list_names_everything_and_writes_nothing(reproduce, tmp_path):
    status, out = reproduce("--list")
    assert status == 0
    assert [line.split()[0] for line in out.splitlines()] == list(EXPERIMENTS)
    assert not list(tmp_path.iterdir())


def test_bad_arguments_are_refused_before_any_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    for arguments, message in (
        (["sine", "swril", "--out", str(tmp_path)], "Did you mean 'swirl'?"),
        (["--out", str(tmp_path / "file" / "folder")], "Give another --out"),
    ):
        with pytest.raises(SystemExit) as refusal:
            main(arguments)
        out, err = capsys.readouterr()
        assert (refusal.value.code, out) == (2, "")
        assert message in err


def test_the_sine_solution_is_the_papers():
    x = np.linspace(0.1, 6, 50)
    papers = np.sin(2 * np.arctan(np.exp(-1) * np.tan(x / 2))) / np.sin(x)
    np.testing.assert_allclose(cases.sine(8).exact(x), papers, rtol=1e-13)
