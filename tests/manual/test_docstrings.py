"""The docstrings are the API reference, so they must be complete."""

import inspect
import re
import runpy
from pathlib import Path

import pytest

import weakly

PACKAGES = ("labeling_functions.", "generative.", "taggers.", "pipeline.")
CONTRACT = runpy.run_path(str(Path(__file__).parents[1] / "project" / "test_model_contract.py"))


def described(value, section):
    """The names that a Google-style section of its docstring, or of the one that it inherits, describes."""
    found = re.search(rf"^{section}:\n((?:(?:    .*)?\n)*)", f"{inspect.getdoc(value)}\n", re.MULTILINE)
    return set(re.findall(r"^    \**(\w+): +\S", found[1], re.MULTILINE)) if found else set()


def arguments(function):
    try:
        return set(inspect.signature(function).parameters) - {"self"}
    except ValueError:  # An exception that takes what its built-in base does.
        return set()


def public_methods(kind):
    """Those that we wrote, and not scikit-learn's or a tuple's."""
    methods = inspect.getmembers(kind, lambda member: inspect.isfunction(member) or inspect.ismethod(member))
    return {name: method for name, method in methods if name[0] != "_" and method.__module__.startswith(PACKAGES)}


@pytest.mark.parametrize("name", weakly.__all__)
def test_a_public_name_has_an_example(name):
    assert ">>> " in (getattr(weakly, name).__doc__ or "")


@pytest.mark.parametrize("name", weakly.__all__)
def test_every_argument_is_described(name):
    value = getattr(weakly, name)
    functions = {name: value, **public_methods(value)}
    assert [key for key, function in functions.items() if not inspect.getdoc(function)] == []
    missing = {key: arguments(function) - described(function, "Args") for key, function in functions.items()}
    assert {key: names for key, names in missing.items() if names} == {}


@pytest.mark.parametrize("kind", CONTRACT["MODELS"])
def test_every_learned_attribute_is_described(kind):
    model = kind().fit(*CONTRACT["FIT_ON"][kind.__name__])
    learned = {name for name in dir(model) if name.endswith("_") and not name.startswith("_")}
    assert learned - set(kind._formerly) - described(kind, "Attributes") == set()
