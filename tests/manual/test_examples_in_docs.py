"""Every page runs in an empty folder: its Python blocks, its titled files and its `weakly` commands."""

import re
import shlex
import sys
from pathlib import Path

import pytest

from pipeline.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def is_runnable(language, options, code):
    return language == "python" or "title=" in options or (language == "sh" and "\nweakly " in f"\n{code}")


def cases():
    for page in PAGES:
        blocks = [block for block in BLOCK.findall(page.read_text("utf-8")) if is_runnable(*block)]
        basic = [block for block in blocks if "full" not in block[1].split()]
        if basic:
            yield pytest.param(basic, id=page.name)
        if basic != blocks:
            yield pytest.param(blocks, id=f"{page.name} with extras", marks=pytest.mark.full)


@pytest.mark.parametrize("blocks", list(cases()))
def test_a_page_runs(blocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "page"}
    for language, options, code in blocks:
        if title := re.search(r"title=(\S+)", options):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        else:
            for command in re.findall(r"^weakly .*", code.replace("\\\n", ""), re.MULTILINE):
                monkeypatch.setattr(sys, "argv", shlex.split(command, comments=True))
                with pytest.raises(SystemExit) as ended:
                    main()
                assert not ended.value.code, command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text("utf-8")] == []
