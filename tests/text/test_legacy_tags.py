"""Tags beside a raw text that were counted before elided words and clitics became tokens."""

import json

import pytest

import weakly
from labeling_functions.text.legacy_tags import carried_over
from labeling_functions.text.tokenizer import BUILT_IN

TEXT = "L'Oreal said John'll go"
CONFIG = """
task = "tag"
labels = ["ORG", "PER"]
data = { train = "rows.jsonl", test = "rows.jsonl", gold = "tags", features = ["pos"] }
lf = [{ kind = "votes", column = "other" }]
"""


@pytest.mark.parametrize(
    ("text", "tags", "expected"),
    [
        (TEXT, "S-ORG O B-PER E-PER", "B-ORG I-ORG O B-PER I-PER I-PER"),
        (TEXT, "N V N V", "N N V N N V"),
        (TEXT, "O O O", "O O O"),
        ("the U.S team", "O B-LOC I-LOC I-LOC O", "O B-LOC O"),
    ],
)
def test_they_move_onto_the_tokens(text, tags, expected):
    assert carried_over(tags.split(), text, BUILT_IN(text)) == expected.split()


@pytest.mark.filterwarnings("ignore::weakly.WeaklyWarning")
def test_as_gold_votes_and_features(tmp_path):
    row = {"text": TEXT, "tags": ["B-ORG", "O", "B-PER", "O"], "other": "B-ORG O O O", "pos": "N V N V"}
    (tmp_path / "rows.jsonl").write_text(json.dumps(row))
    (tmp_path / "config.toml").write_text(CONFIG)
    scores = weakly.label(tmp_path / "config.toml", tmp_path / "run").metrics["scores"]["test"]["vote"]
    assert (scores["precision"], scores["recall"]) == (1, 0.5)


def test_a_surname_stays_one_token():
    assert BUILT_IN("D'Angelo's D'Souza d'Italie D'abord") == "D'Angelo 's D'Souza d' Italie D' abord".split()
    assert len(weakly.apply([weakly.gazetteer("g", ["Italie"], "LOC")], ["D'Italie"], ["LOC"]).spans(0)["g"]) == 1
