"""The reference pages are made from the code, and leave nothing out."""

import json
import re
import runpy
from pathlib import Path

import weakly
from pipeline.tasks.schema import schema_text

DOCS = Path(__file__).parents[2] / "docs"


def quoted_words(page):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`[^`]+`", (DOCS / page).read_text("utf-8")))))


def test_the_reference_pages_are_current():
    for path, text in runpy.run_path(str(DOCS / "make_reference.py"))["pages"]().items():
        assert path.read_text("utf-8") == text, "Run `python docs/make_reference.py`."


def test_the_reference_has_every_config_key_and_kind():
    sections = json.loads(schema_text())["$defs"].values()
    names = {value.get("const", key) for section in sections for key, value in section["properties"].items()}
    assert names - quoted_words("config.md") == set()


def test_the_reference_has_every_public_name():
    assert set(weakly.__all__) - quoted_words("api.md") == set()
