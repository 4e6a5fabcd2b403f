"""A program, command or config that was written against a release still works."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import weakly

HERE = Path(__file__).parent
SURFACE = runpy.run_path(str(HERE / "surface.py"))
pinned = pytest.mark.parametrize(
    "released", [pytest.param(json.loads(path.read_text()), id=path.stem) for path in HERE.glob("surface-*.json")]
)


def accepts(new, old):
    """Whether every call that `old` took means the same to `new`."""
    if old is None or new is None:
        return old == new
    by_position = [each for each in old if not each.startswith("*")]
    added = [each for each in new if each not in old]
    keeps_rest = all(each in new or each.removeprefix("*, ") in new for each in old)
    return new[: len(by_position)] == by_position and keeps_rest and all("=" in each for each in added)


@pytest.mark.parametrize("new", [["b", "a=1"], ["a"], ["a", "b=2"], ["a", "*, b=1"], ["a", "b=1", "*, c"]])
def test_a_break_is_noticed(new):
    assert accepts(["a", "b=1", "c=2"], ["a", "b=1"])
    assert not accepts(new, ["a", "b=1"])


@pinned
def test_functions_classes_and_arguments(released):
    now = SURFACE["names"]()
    assert [name for name, old in released["names"].items() if name not in now or not accepts(now[name], old)] == []


@pinned
def test_commands_and_flags(released):
    now = SURFACE["commands"]()
    assert {name: lost for name, old in released["commands"].items() if (lost := set(old) - set(now[name]))} == {}


@pinned
def test_config_keys(released):
    assert set(released["config"]) - set(SURFACE["surface"]()["config"]) == set()


def test_weakly_has_the_names_of_the_four_packages():
    packages = [sys.modules[name] for name in SURFACE["PACKAGES"]]
    assert weakly.__all__ == sorted(name for package in packages for name in package.__all__)
    assert all(getattr(weakly, name) is getattr(package, name) for package in packages for name in package.__all__)


def test_import_weakly_loads_nothing_heavy():
    code = "import sys, weakly; sys.exit(bool({'numpy', 'pandas', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_python_dash_m_is_the_command():
    assert subprocess.check_output([sys.executable, "-m", "weakly", "--version"], text=True).startswith("weakly ")
