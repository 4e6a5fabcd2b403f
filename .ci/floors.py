"""Prints each dependency pinned to the lowest version that pyproject.toml allows, for pip to install."""

import tomllib
from pathlib import Path

# The peers are no dependencies of ours, and these tools never run our code.
LEFT_OUT = ("build", "import-linter", "mypy", "ruff")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [listed for extra, listed in project["optional-dependencies"].items() if extra != "peers"]
for requirement in [*project["dependencies"], *(one for listed in extras for one in listed)]:
    name, floor = requirement.split(">=")
    if name not in LEFT_OUT:
        print(f"{name}=={floor}")
