"""The package as users get it: built, and installed away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHIPPED = (
    "pyproject.toml",
    "README.md",
    ".gitignore",
    "codegen",
    "runtime",
    "templates",
    "generated",
)


def call(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def assert_swirl_ran(printed, folder):
    assert float(re.search(r"RMS error +(\S+)", printed)[1]) < 1e-5
    assert abs(float(re.search(r"mass drift +(\S+)", printed)[1])) < 1e-13
    assert (folder / "swirl.png").stat().st_size > 10_000


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_generates_a_new_degree_and_runs_the_swirl(tmp_path, source):
    project, site, work = (tmp_path / name for name in ("project", "site", "work"))
    project.mkdir()
    work.mkdir()
    for name in SHIPPED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, project / name)
    if source == "wheel":
        call(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=project)
        (requirement,) = (project / "dist").glob("*.whl")
    else:
        author = ("-c", "user.name=test", "-c", "user.email=test@example.com")
        for command in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Copy"]):
            call("git", *command, cwd=project)
        requirement = f"git+{project.as_uri()}"
    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--no-compile")
    call(sys.executable, "-m", "pip", "install", *offline, "--target", site, requirement)
    assert {path.name for path in site.iterdir() if "-" not in path.name} == {
        "bin",
        "codegen",
        "runtime",
    }

    there = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in call(
        sys.executable, "-c", "import runtime; print(runtime.__file__)", **there
    )
    call(sys.executable, "-m", "codegen", "--k", "4", **there)
    assert (work / "generated/k4/k4.pyx").is_file()
    script = (ROOT / "examples/swirl.py").read_text().replace("cells=80", "cells=48")
    assert_swirl_ran(call(sys.executable, "-c", script.replace("k=3", "k=4"), **there), work)


def test_the_swirl_example(tmp_path):
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    assert_swirl_ran(call(sys.executable, ROOT / "examples/swirl.py", **there), tmp_path)


def test_a_machine_with_no_compiler_runs_on_zig():
    pytest.importorskip("ziglang")
    kept = {name: value for name, value in os.environ.items() if name not in ("CC", "CFLAGS")}
    printed = call(sys.executable, "-m", "runtime", "doctor", cwd=ROOT, env=kept | {"PATH": ""})
    assert "zig cc" in printed and "All is well" in printed
