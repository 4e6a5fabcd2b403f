"""A small project for each task, with gold on the training rows too."""

import json
import random
import warnings

import pytest

import pipeline

CLASSIFY = """
task = "classify"
labels = ["ham", "spam"]
data = { train = "train.jsonl", test = "test.jsonl", gold = "truth" }
lf = [
    { kind = "keywords", name = "listed", path = "words.txt", label = "spam" },
    { kind = "regex", name = "greets", pattern = '^hi', label = "ham" },
    { kind = "python", path = "rules.py" },
]
"""
RULES = """
from labeling_functions import labeling_function
from relatives import is_relative


@labeling_function
def family(row):
    return "ham" if any(map(is_relative, row.text.split())) else "spam" if row.id == 217 else None
"""
TAG = """
task = "tag"
labels = ["LOC", "ORG"]
data = { train = "train.jsonl", test = "test.jsonl", text = "text", gold = "truth" }
lf = [
    { kind = "gazetteer", name = "cities", path = "words.txt", label = "LOC" },
    { kind = "token_pattern", name = "companies", pattern = [{ shape = "title" }], after = ["Ltd"], label = "ORG" },
    { kind = "same_type" },
]
"""
RELATE = """
task = "relate"
data = { train = "train.jsonl", test = "test.jsonl", gold = "truth" }
lf = [{ kind = "knowledge_base", path = "facts.tsv" }]
"""
WORDS = {"ham": "hi mum lunch home later train tired".split(), "spam": "prize winner cash claim offer now".split()}
CITIES = ["Oslo", "Lima", "Cairo", "Quito", "Turin"]


def message(number, draw):
    label = draw.choice(["ham", "spam"])
    words = [*draw.sample(WORDS[label], 3), draw.choice(WORDS["ham"] + WORDS["spam"])]
    return {"id": number, "text": " ".join(words), "truth": label if number % 10 else None}


def news(number, draw):
    company, city = f"Firm{chr(97 + number // 7 % 26)}", draw.choice(CITIES)
    text = draw.choice(["{0} Ltd opened an office in {1}.", "Staff in {1} left {0} today."]).format(company, city)
    spans = [(text.index(name), text.index(name) + len(name), kind) for name, kind in ((company, "ORG"), (city, "LOC"))]
    return {"doc": number // 7, "text": text, "truth": spans}


def founding(number, draw):
    person, founded = draw.randrange(50), draw.random() < 0.4
    head, tail = f"Person{person}", f"Firm{person if founded else (person + draw.randrange(1, 50)) % 50}"
    verb = draw.choice(["founded", "started"] if founded else ["sued", "visited", "left"])
    return {"text": f"{head} {verb} {tail} last year.", "truth": [["founder", head, tail]] if founded else []}


PROJECTS = {
    "classify": (
        CLASSIFY,
        message,
        {"words.txt": "prize\nwinner\n", "rules.py": RULES, "relatives.py": "is_relative = lambda word: word == 'mum'"},
    ),
    "tag": (TAG, news, {"words.txt": "\n".join(CITIES[:4])}),
    "relate": (
        RELATE,
        founding,
        {"facts.tsv": "relation\thead\ttail\n" + "".join(f"founder\tPerson{n}\tFirm{n}\n" for n in range(50))},
    ),
}


class Project:
    def __init__(self, folder, task):
        config, row, files = PROJECTS[task]
        self.folder, self.task, draw = folder, task, random.Random(0)
        for name, count in (("train.jsonl", 240), ("test.jsonl", 40)):
            (folder / name).write_text("".join(json.dumps(row(number, draw)) + "\n" for number in range(count)))
        for name, text in {**files, "project.toml": config}.items():
            (folder / name).write_text(text)

    def run(self, name, *overrides, step=pipeline.run, **given):
        return step(self.folder / "project.toml", self.folder / name, overrides=overrides, **given)

    def label(self, name, *overrides, **given):
        return self.run(name, *overrides, step=pipeline.label, **given)


@pytest.fixture(scope="session", params=PROJECTS)
def project(request, tmp_path_factory):
    """Each task's project, with a run of it in memory and one in partitions. Tests leave its files alone."""
    made = Project(tmp_path_factory.mktemp(request.param), request.param)
    with warnings.catch_warnings(action="ignore"), pytest.MonkeyPatch.context() as patch:
        # Fewer than the rows, so that whatever came only from the sample would be seen to be off.
        patch.setattr("pipeline.runs.scores.MAX_SAMPLED_ROWS", 50)
        patch.setattr("pipeline.report.sample.MAX_SAMPLED_ROWS", 50)
        made.whole, made.partitioned = made.run("whole"), made.run("partitioned", "engine.chunk_rows=60")
    return made


@pytest.fixture
def new_project(tmp_path):
    return lambda task: Project(tmp_path, task)


@pytest.fixture
def flat():
    """Nested results as one map, so that `approx` can compare them."""

    def flat(value, path=(), without=()):
        if hasattr(value, "to_dict"):
            value = value.to_dict("records")
        if not isinstance(value, dict | list):
            return {path: value}
        items = value.items() if isinstance(value, dict) else enumerate(value)
        kept = ((key, inner) for key, inner in items if not str(key).endswith(without))
        return {place: leaf for key, inner in kept for place, leaf in flat(inner, (*path, key), without).items()}

    return flat
