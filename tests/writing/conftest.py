"""A tiny project of each task, run once, with texts on which offsets are easily miscounted."""

import json
from functools import cache

import pytest
import tomli_w

import pipeline

WORDS = {"spam": "prize", "not spam": "lunch"}
CITIES = ["Oslo", "New\r\nYork", "Bergen"]
FIRMS = ["Acme", "Borel", "Corva", "Dunmere"]


def keywords(words):
    return [{"kind": "keywords", "name": word, "words": [word], "label": label} for label, word in words.items()]


def gazetteer(words, label):
    return {"kind": "gazetteer", "name": "names", "words": [" ".join(word.split()) for word in words], "label": label}


MESSAGES = [f"😀 {word} number {n}" for n in range(5) for word in ("prize", "lunch")] + [
    "prize",
    "Prize!",
    "prize",
    "hm",
]
PROJECTS = {
    "classify": (MESSAGES, {"labels": list(WORDS), "lf": keywords(WORDS)}),
    "multi_label": (MESSAGES, {"task": "classify", "multi_label": True, "labels": list(WORDS), "lf": keywords(WORDS)}),
    "tag": (
        [f"😀😀 Ann\r\n{verb} {city} today" for verb in ("left", "saw", "likes") for city in CITIES] + ["Nothing here"],
        {"labels": ["big city", "人名"], "lf": [gazetteer(CITIES, "big city")]},
    ),
    "relate": (
        [f"😀 {one} bought {two}. {two} met {one} and Eko." for one in FIRMS for two in FIRMS if one < two],
        {
            "labels": ["owner of", "rival"],
            "candidates": {"lf": [gazetteer([*FIRMS, "Eko"], "ORG")]},
            "lf": [{"kind": "pattern", "name": "buys", "pattern": "{head} bought {tail}", "label": "owner of"}],
        },
    ),
}


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    @cache
    def project(name):
        folder, (texts, keys) = tmp_path_factory.mktemp(name), PROJECTS[name]
        rows = (json.dumps({"id": number + 2, "body": text}) + "\n" for number, text in enumerate(texts))
        (folder / "train.jsonl").write_text("".join(rows))
        config = {"task": name, "data": {"train": "train.jsonl", "text": "body"}} | keys
        (folder / "config.toml").write_text(tomli_w.dumps(config), encoding="utf-8")
        return pipeline.run(folder / "config.toml", folder / "run"), texts

    return project


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
