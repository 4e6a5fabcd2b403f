"""`export`, `predict` and `suggest`: which format they write, and what they leave alone."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import pipeline
from labeling_functions import InputError, WeaklyWarning
from pipeline.io.writing.destination import Destination
from pipeline.io.writing.tools.marks import MarkedText, Tagset

SPANS = Tagset("spans", ["LOC"])


def lines(path):
    return list(map(json.loads, Path(path).read_bytes().splitlines()))


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("x.label-studio.json", None, "label-studio"),
        ("X_LabelStudio.JSON", None, "label-studio"),
        ("x.json", "Label Studio", "label-studio"),
        ("x.json", "label_studio", "label-studio"),
        ("x.doccano.jsonl", None, "doccano"),
        ("from_doccano.jsonl", None, "jsonl"),
        ("x.doccano.jsonl", "ndjson", "jsonl"),
        ("x.brat", None, "brat"),
        ("x", "standoff", "brat"),
        ("x.txt", ".TSV", "tsv"),
    ],
)
def test_the_format_is_given_or_follows_from_the_name(name, given, expected):
    assert Destination.of(name, given, SPANS).format == expected


@pytest.mark.parametrize(
    ("name", "given", "cure"),
    [("x.json", None, "--format label-studio"), ("x", "prodigy", "Choose from jsonl"), ("x.brat", None, "no classes")],
)
def test_what_cannot_be_written_is_refused(tiny, name, given, cure):
    with pytest.raises(InputError, match=cure):
        pipeline.export(tiny("classify")[0], name, format=given)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["classify", "multi_label"])
def test_classes_go_with_their_texts_and_scores(tiny, name):
    run, texts = tiny(name)
    pipeline.export(run, "x.label-studio.json")
    tasks = json.loads(Path("x.label-studio.json").read_bytes())
    assert [task["data"]["text"] for task in tasks] == texts
    [first] = tasks[0]["predictions"]
    assert first["result"][0]["value"] == {"choices": ["spam"]}
    assert 0.5 < first["score"] <= run.labels["probabilities"][0]["spam"] + 1e-6
    assert tasks[-1]["predictions"] == []
    assert f'choice="{"single" if name == "classify" else "multiple"}"' in Path("x.label-studio.xml").read_text()


def test_a_sentence_has_all_its_entities_once(tiny):
    pipeline.export(tiny("relate")[0], "x.brat")
    assert (
        Path("x.brat/2.ann").read_text("utf-8")
        == "T1\tORG 2 6\tAcme\nT2\tORG 14 19\tBorel\nR1\towner_of Arg1:T1 Arg2:T2\n"
    )
    pipeline.suggest(tiny("relate")[0], lfs=0, rows=9, out="x.doccano.jsonl")
    texts = {line["text"]: len(line["entities"]) for line in lines("x.doccano.jsonl")}
    assert len(texts) == 9
    assert all(count == 2 + ("Eko" in text) for text, count in texts.items())


@pytest.mark.parametrize("name", ["classify", "relate"])
def test_partitions_give_the_same_file(tiny, name):
    run, _ = tiny(name)
    parted = pipeline.label(run.path.parent / "config.toml", "parted", overrides={"engine.chunk_rows": 4})
    for one, out in ((run, "whole.doccano.jsonl"), (parted, "parted.doccano.jsonl")):
        pipeline.export(one, out)
    assert lines("whole.doccano.jsonl") == lines("parted.doccano.jsonl")


def test_predictions_go_to_a_file_or_to_standard_output(tiny, weakly):
    run, texts = tiny("classify")
    words = ("predict", run.path, run.path.parent / "train.jsonl", "--format", "doccano")
    assert "Allow single label" in weakly(*words, "--out", "x", "--set", "engine.chunk_rows=3").err
    assert [(line["weakly_row"], line["text"]) for line in lines("x")] == list(enumerate(texts))
    assert weakly(*words).out == Path("x").read_text()
    assert run.predict(words[2], out="y.doccano.jsonl").equals(run.predict(words[2]))
    assert lines("y.doccano.jsonl") == lines("x")


def test_classes_of_a_table_in_memory_need_it_again(tiny):
    run, texts = tiny("classify")
    rows = pd.DataFrame({"body": [*texts, ""]})
    run = pipeline.label(run.path.parent / "config.toml", "run", train=rows, overrides={"data.train": None})
    with pytest.raises(InputError, match="--data"):
        pipeline.export(run, "x.doccano.jsonl")
    with pytest.warns(WeaklyWarning, match="lacks 1 row with no text"):
        pipeline.export(run, "x.doccano.jsonl", data=rows)
    assert [line["text"] for line in lines("x.doccano.jsonl")] == texts


@pytest.mark.parametrize(
    ("out", "file", "old", "new"),
    [
        ("x.label-studio.json", "", "big city", "other"),
        ("x.label-studio.json", "", '"predictions"', '"annotations"'),
        ("x.doccano.jsonl", "", "big city", "other"),
        ("x.doccano.jsonl", "", '{"text"', '{"id": 1, "text"'),
        ("x.brat", "2.ann", "\n", "\n#1\tAnnotatorNotes T1\tsure\n"),
        ("x.brat", "annotation.conf", "[events]", "[events]\nMove"),
    ],
)
def test_only_what_nobody_has_touched_is_replaced(tiny, out, file, old, new):
    for _ in range(2):
        pipeline.export(tiny("tag")[0], out)
    Path(out, file).write_bytes(edited := Path(out, file).read_bytes().replace(old.encode(), new.encode(), 1))
    with pytest.raises(InputError, match="left alone"):
        pipeline.export(tiny("tag")[0], out)
    assert Path(out, file).read_bytes() == edited


def test_rows_to_label_other_files_and_an_edited_config_are_left_alone(tiny):
    run, _ = tiny("tag")
    Path("notes").mkdir()
    Path("notes/a.txt").write_text("mine")
    Path("x.label-studio.xml").write_text("<View/>")
    pipeline.suggest(run, lfs=0, out="rows.csv")
    for out, given in (("rows.csv", None), ("notes", "brat"), ("notes/a.txt", "doccano"), (run.path, "brat")):
        with pytest.raises(InputError, match="left alone"):
            pipeline.export(run, out, format=given)
    assert "x.label-studio.2.xml" in pipeline.export(run, "x.label-studio.json")
    assert Path("x.label-studio.xml").read_text() == "<View/>"


@pytest.mark.parametrize("out", ["x.label-studio.json", "x.doccano.jsonl", "x.brat"])
def test_a_failure_half_way_leaves_nothing(out):
    def texts():
        yield MarkedText("half a pair: \ud800")
        raise InputError("A later row is bad.")

    with pytest.raises(InputError, match="later row"):
        Destination.of(out, None, SPANS).write_marked(texts(), SPANS, "v1")
    assert not list(Path().iterdir())


def test_the_printed_setting_can_be_pasted_into_the_config(tiny, weakly):
    shutil.copytree(tiny("classify")[0].path.parent, "bank")

    def setting(run, out):
        printed = weakly("suggest", run, "--lfs", 0, "--rows", 2, "--out", out).out
        return printed[printed.index("labelled = ") :]

    assert setting("bank/run", "bank/l1.csv") == 'labelled = "l1.csv"\n'
    assert setting("bank/run", 'a "b".csv') == 'labelled = "../a \\"b\\".csv"\n'
    with pytest.warns(WeaklyWarning, match="still empty"):
        pipeline.run("bank/config.toml", "second", overrides={"data.labelled": "l1.csv"})
    assert tomllib.loads(setting("second", "bank/l2.csv")) == {"labelled": ["l1.csv", "l2.csv"]}
