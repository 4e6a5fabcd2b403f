import importlib
import re
from pathlib import Path

import pytest

from pipeline.config.mistakes import sections_in
from pipeline.tasks import TASK_NAMES, config_class

DOCS = Path(__file__).parents[2] / "docs"


def names_in(section):
    for key, field in section.model_fields.items():
        yield field.default if key == "kind" else key
        for inner in sections_in(field.annotation):
            yield from names_in(inner)


@pytest.mark.parametrize("task", TASK_NAMES)
def test_the_config_reference_has_every_key_and_kind(task):
    pages = "".join((DOCS / name).read_text("utf-8") for name in ("config.md", "relations.md"))
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", pages))))
    assert set(names_in(config_class(task))) - documented == set()


@pytest.mark.parametrize("package", ["labeling_functions", "generative", "taggers", "pipeline"])
def test_the_public_names_are_those_that_the_manual_lists(package):
    module = importlib.import_module(package)
    listed = re.search(rf"^\| `{package}` \| (`.*) \|$", (DOCS / "architecture.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(module.__all__) == sorted(re.findall(r"`(\w+)`", listed[1]))
    assert all(getattr(module, name).__doc__ for name in module.__all__)
