import json
import subprocess
import sys
from pathlib import Path

import pytest

from labeling_functions import InputError, tags_to_spans
from pipeline import label, load, run
from pipeline.io.reading import read_table

AWKWARD = " 👩\u200d💻 Cafe\u0301 staff in New\r\nYork left  Acme Ltd today.\n"
KINDS = ["crf", "memm", "local", "beam", "perceptron", "hmm"]


def test_raw_text_in_and_character_offsets_out(tag):
    finished = run(tag)
    assert finished.metrics["scores"]["test"]["model"]["f1"] == 1
    for with_rules in (False, True):
        (row,) = load(finished.path).predict([AWKWARD], with_rules=with_rules).to_dict("records")
        found = [(AWKWARD[span["start"] : span["end"]], span["label"]) for span in row["spans"]]
        assert found[-2:] == [("New\r\nYork", "LOC"), ("Acme Ltd", "ORG")]
        assert [(span["token_start"], span["token_end"], span["label"]) for span in row["spans"]] == tags_to_spans(
            row["tags"]
        )


def test_empty_rows_keep_their_place(tag):
    predicted = run(tag).predict(["", "Staff in Oslo left", " "])
    assert predicted["tags"].tolist() == [[], ["O", "O", "B-LOC", "O"], []]


def test_gold_that_cuts_a_token_is_a_miss(tag):
    Path("test.jsonl").write_text(json.dumps({"text": "in Oslo", "entities": [{"start": 3, "end": 6, "type": "loc"}]}))
    assert label(tag).metrics["scores"]["test"]["vote"]["f1"] == 0


def test_a_gold_type_outside_the_labels_is_an_error_with_a_cure(tag):
    Path("test.jsonl").write_text(json.dumps({"text": "in Oslo", "entities": [[0, 2, "MISC"], [3, 7, "LOC"]]}))
    with pytest.raises(InputError, match=r"test\.jsonl, line 1, gold column 'entities': 'MISC' is not.*gold_labels"):
        label(tag)
    assert label(tag, overrides=["data.gold_labels.MISC=O"]).metrics["scores"]["test"]["vote"]["f1"] == 1


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_tagger_learns_from_rules(tag, kind):
    finished = run(tag, overrides={"model.kind": kind})
    assert min(finished.metrics["scores"]["test"][system]["f1"] for system in ("model", "with_rules")) > 0.95
    assert load(finished.path).predict([["Staff", "in", "Lima", "left"]])["tags"][0] == ["O", "O", "B-LOC", "O"]


@pytest.mark.parametrize("kind", KINDS)
def test_gold_alone_trains_on_plain_tags(tag, kind):
    Path("words.conll").write_text("dogs NOUN\nbark VERB\n\ncats NOUN\nsleep VERB\nwell ADV\n\n" * 20)
    finished = run(
        {"task": "tag", "data": {"train": "words.conll", "gold": "tags", "holdout": 0.2}, "model": {"kind": kind}}
    )
    assert (finished.metrics["metric"], finished.metrics["scores"]["test"]["model"]["accuracy"]) == ("accuracy", 1)
    assert load(finished.path).predict(["cats bark"]).loc[0, ["tags", "spans"]].tolist() == [["NOUN", "VERB"], []]


def test_extra_columns_and_word_lists_are_features(tag):
    Path("chunks.conll").write_text("x N I-NP\nx N I-NP\nx V O\n\nx V O\nx N I-NP\nx V O\n\n" * 20)
    data = {"train": "chunks.conll", "columns": ["tokens", "pos", "tags"], "gold": "tags", "features": "pos"}
    Path("list.txt").write_text("x x x\n")
    finished = run({"task": "tag", "data": data, "model": {"gazetteers": {"listed": "list.txt"}}})
    Path("list.txt").unlink()
    assert load(finished.path).predict([{"tokens": ["x"] * 3, "pos": list("VNV")}])["tags"][0] == ["O", "B-NP", "O"]
    with pytest.raises(InputError, match="no column 'pos'"):
        finished.predict(["x x"])


def test_labels_as_conll_read_back(tag, weakly):
    finished = label(tag, "out")
    assert weakly("export", "out", "labels.conll").status == 0
    assert read_table("labels.conll").frame[["tokens", "tags"]].equals(finished.labels[["tokens", "tags"]])


@pytest.mark.full
def test_spacy_loads_and_accepts_what_is_written(tag, weakly):
    import spacy
    from spacy.tokens import DocBin

    with Path("train.jsonl").open("a") as file:
        file.write(json.dumps({"text": AWKWARD}) + "\n")
    finished = run(tag, "out")
    assert weakly("export", "out", "train.spacy").status == 0
    assert weakly("predict", "out", "test.jsonl", "--out", "dev.spacy").status == 0
    docs = list(DocBin().from_disk("train.spacy").get_docs(spacy.blank("en").vocab))
    assert [doc.text for doc in docs] == finished.labels["text"].tolist()
    assert [[(span.start_char, span.end_char, span.label_) for span in doc.ents] for doc in docs] == [
        [(span["start"], span["end"], span["label"]) for span in spans] for spans in finished.labels["spans"]
    ]
    Path("train.jsonl").write_text(
        "".join(json.dumps({"text": f"Day {n} in Oslo at Acme Ltd"}) + "\n" for n in range(120))
    )
    label(tag, "many")
    weakly("export", "many", "train.spacy")
    for words in (
        ["init", "config", "spacy.cfg", "--lang", "en", "--pipeline", "ner"],
        ["debug", "data", "spacy.cfg", "--paths.train", "train.spacy", "--paths.dev", "dev.spacy"],
    ):
        done = subprocess.run([sys.executable, "-m", "spacy", *words], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
