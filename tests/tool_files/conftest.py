import json
import warnings
from types import SimpleNamespace

import pytest

from pipeline.io.reading import read_table
from pipeline.tasks.project import Project
from pipeline.tasks.registry import load_config

LABELS = {"classify": ["bad", "good"], "tag": ["LOC", "PER"], "relate": ["left", "met"]}


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Writes text, bytes, or rows as the name's ending asks, and gives the name."""
    monkeypatch.chdir(tmp_path)

    def save(name, content):
        if not isinstance(content, str | bytes):
            content = "".join(json.dumps(row) + "\n" for row in content) if name[-1] == "l" else json.dumps(content)
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save


@pytest.fixture
def read():
    """Reads a source as a project's test rows. Spans come as their words, and relations by candidate."""

    def read(source, task, *, split="test", top=None, **data):
        keys = {"task": task, "labels": LABELS[task], **(top or {}), "data": {"test": "test", **data}}
        project = Project.starting(load_config(keys))
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            table = read_table(source, project.config.data, expected=project.expected_columns(split))
            rows = project.rows(table, with_gold=True, for_training=split == "train")
        frame, gold = rows.frame, rows.gold
        texts = frame[project.config.data.text_column].tolist()
        if gold and task == "tag":
            gold = [
                row and [(text[start:end], label) for start, end, label in row.spans]
                for row, text in zip(gold, texts, strict=True)
            ]
        elif gold and task == "relate":
            pairs = zip(frame["head"], frame["tail"], gold, strict=True)
            gold = {(head, tail): row.relations for head, tail, row in pairs if row and row.relations}
        said = {"notes": "\n".join(table.guesses), "warned": "\n".join(str(each.message) for each in warned)}
        return SimpleNamespace(texts=texts, gold=gold, frame=frame, rows=rows, seen=repr(frame.to_dict()), **said)

    return read
