import csv
import json
import random
import shutil

import pytest

from pipeline import load, run

CLASSIFY = """
task = "classify"
labels = ["ham", "spam"]

[data]
train = "train.csv"
test = "test.csv"
gold = "truth"

[[lf]]
kind = "keywords"
name = "prize"
path = "prize.txt"
label = "spam"

[[lf]]
kind = "regex"
name = "greets"
pattern = '^(hi|hey)\\b'
label = "ham"

[[lf]]
kind = "python"
path = "rules.py"
"""
RULES = """
from labeling_functions import labeling_function


@labeling_function
def family(row):
    return "ham" if "mum" in row.text else None
"""
TAG = """
task = "tag"
labels = ["LOC", "ORG"]

[data]
train = "train.jsonl"
test = "test.jsonl"
text = "text"
gold = "entities"

[[lf]]
kind = "gazetteer"
name = "cities"
words = ["Oslo", "Lima", "New York", "Cairo", "Quito"]
label = "LOC"

[[lf]]
kind = "token_pattern"
name = "companies"
pattern = [{ shape = "title" }, "Ltd"]
label = "ORG"
"""
WORDS = {"ham": "mum lunch home later train tired".split(), "spam": "prize winner cash claim offer urgent".split()}


def write_messages(path, count, seed):
    draw = random.Random(seed)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "text", "truth"])
        for number in range(count):
            label = draw.choice(["ham", "spam"])
            opening = ["hi"] * (label == "ham" and draw.random() < 0.3)
            writer.writerow([f"{number:03}", " ".join(opening + draw.sample(WORDS[label], 3)), label])


def write_news(path, count, seed):
    draw, lines = random.Random(seed), []
    for _ in range(count):
        company = draw.choice(["Acme", "Borel", "Cobalt", "Dune"]) + " Ltd"
        city = draw.choice(["Oslo", "Lima", "New York", "Cairo", "Quito"])
        text = draw.choice(["{0} opened an office in {1}.", "Staff in {1} left {0} today."]).format(company, city)
        spans = [
            (text.index(name), text.index(name) + len(name), kind) for name, kind in ((company, "ORG"), (city, "LOC"))
        ]
        lines.append(json.dumps({"text": text, "entities": spans}) + "\n")
    path.write_text("".join(lines))


def write_classify(folder):
    write_messages(folder / "train.csv", 200, seed=0)
    write_messages(folder / "test.csv", 50, seed=1)
    (folder / "prize.txt").write_text("prize\nwinner\n")
    (folder / "rules.py").write_text(RULES)
    (folder / "project.toml").write_text(CLASSIFY)
    return folder / "project.toml"


@pytest.fixture
def classify(tmp_path, monkeypatch):
    """The config of a small classification project, in the working folder."""
    monkeypatch.chdir(tmp_path)
    return write_classify(tmp_path)


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("classify")
    return run(write_classify(folder), folder / "out").path


@pytest.fixture
def out(classify, first_run):
    """A run of `classify` in the folder "out". It is a copy, which a test may change."""
    return load(shutil.copytree(first_run, "out"))


@pytest.fixture
def tag(tmp_path, monkeypatch):
    """The config of a small tagging project on raw text, in the working folder."""
    monkeypatch.chdir(tmp_path)
    write_news(tmp_path / "train.jsonl", 80, seed=0)
    write_news(tmp_path / "test.jsonl", 20, seed=1)
    (tmp_path / "project.toml").write_text(TAG)
    return tmp_path / "project.toml"
