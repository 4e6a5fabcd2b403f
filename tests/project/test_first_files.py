import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import weakly
from pipeline.cli.summary import show_summary
from pipeline.io.reading import read_table
from pipeline.io.reading.options import ReadOptions
from weakly import InputError

pytestmark = pytest.mark.filterwarnings("ignore:Accuracy cannot be learned")

MAILS = pd.DataFrame({"text": ["win now", "hi there"], "note": ["hi", "win"]})
WORDS = [{"kind": "keywords", "name": word, "words": [word], "label": word} for word in ("hi", "win")]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mail_project(*lfs, **data):
    return {"task": "classify", "labels": ["hi", "win"], "data": data, "lf": list(lfs)}


def test_the_path_of_a_file_does_not_show_an_lf_the_folder_that_is_its_gold():
    for label in ("hi", "win"):
        Path("mail", label).mkdir(parents=True)
        Path("mail", label, "1.txt").write_text(label)
    run = weakly.label(mail_project(*WORDS, train="mail", gold="folder"), "run")
    assert run.labels["id"].tolist() == ["hi/1.txt", "win/1.txt"]
    Path("rules.py").write_text("import weakly\n\n@weakly.labeling_function\ndef own(row):\n    return row.id[:-6]\n")
    with pytest.raises(InputError, match=r"no column 'id'.*fields that give it away, are hidden"):
        weakly.label(mail_project({"kind": "python", "path": "rules.py"}, train="mail", gold="folder"), "run")


def test_the_summary_counts_only_rows_with_gold_as_trained_on(capsys):
    Path("mail.csv").write_text("text,label\nwin now,win\nhi there,hi\nwho knows,\n")
    show_summary(weakly.run(mail_project(train="mail.csv", gold="label"), "run").metrics, Path("run"))
    assert "Trained on the gold of 2 rows; 1 more had none." in capsys.readouterr().out


@pytest.mark.parametrize(
    "rows",
    [MAILS.to_records(index=False), list(MAILS.itertuples()), [row for _, row in MAILS.iterrows()]],
    ids=["record array", "named tuples", "series"],
)
def test_the_other_fields_of_a_record_are_not_its_text(rows):
    lfs = [weakly.keywords(word, [word], word) for word in ("hi", "win")]
    votes = weakly.apply(lfs, rows, classes=["hi", "win"])
    assert np.asarray(votes).tolist() == [[-1, 1], [0, -1]]


@pytest.mark.parametrize(("indent", "place"), [(None, "row 2"), (0, "line 5")])
def test_a_list_on_one_line_names_a_row_by_its_number(indent, place):
    Path("rows.json").write_text(json.dumps([{"text": "a"}, {"text": "b"}], indent=indent) + "\n")
    assert read_table("rows.json").where(1) == f"rows.json, {place}"


@pytest.mark.parametrize("name", ["rows.csv", "rows.tsv"])
def test_fasttext_lines_under_the_name_of_a_table(name):
    Path(name).write_text("__label__win\twin, now\n__label__hi\thi there\n")
    assert read_table(name).texts("text") == ["win, now", "hi there"]
    as_table = read_table(name, ReadOptions(columns=["label", "text"], delimiter="\t"))
    assert as_table.texts("label") == ["__label__win", "__label__hi"]


def test_a_header_of_such_labels_is_still_a_header():
    Path("rows.csv").write_text("__label__hi,__label__win,text\n0,1,win now\n")
    assert read_table("rows.csv").texts("__label__win") == ["1"]


def test_a_key_that_names_the_gold_column_is_told_why_it_is_missing():
    Path("mail.csv").write_text("text,label\nwin now,win\n")
    table = read_table("mail.csv").without({"label"})
    with pytest.raises(InputError, match=r"mail.csv: the column 'Label' is data.gold"):
        table.texts("Label")


BY_FIELD = {"start": [0, 7], "end": [3, 11], "label": ["PER", "LOC"]}
BY_SPAN = [{"start": 0, "end": 3, "label": "PER"}, {"start": 7, "end": 11, "label": "LOC"}]


@pytest.mark.parametrize(
    ("column", "marked", "unmarked"),
    [
        ("entities", BY_FIELD, {key: [] for key in BY_FIELD}),
        ("ner.responses", [BY_FIELD], [{key: [] for key in BY_FIELD}]),
        ("ner.responses", BY_SPAN, [[]]),
    ],
)
def test_spans_with_a_list_for_each_field_or_as_the_only_response(column, marked, unmarked):
    rows = [{"text": "Ann in Oslo", column: marked}, {"text": "Oslo rules", column: unmarked}]
    lf = {"kind": "gazetteer", "name": "places", "words": ["Oslo"], "label": "LOC"}
    config = {"task": "tag", "labels": ["LOC", "PER"], "data": {"train": "unused", "gold": column}, "lf": [lf]}
    scores = weakly.label(config, "run", train=rows).metrics["scores"]["train"]["vote"]
    assert (scores["precision"], scores["recall"]) == (0.5, 0.5)
