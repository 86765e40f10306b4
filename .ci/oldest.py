"""Prints the requirements of the oldest environment that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["grib"], *extras["maps"]):
    print(requirement.replace(">=", "=="))
print("hypothesis", "pytest", "scipy", sep="\n")
