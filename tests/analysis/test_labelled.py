from pathlib import Path

import pandas as pd
import pytest

from labeling_functions import InputError, WeaklyWarning
from pipeline import check, label, run, suggest


def read(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def relabelled(config, path="rows.csv"):
    return label(config, "again", overrides={"data.labelled": Path(path).resolve()}).labels


@pytest.mark.parametrize("example", ["classify", pytest.param("tag", marks=pytest.mark.full), "relate"], indirect=True)
def test_labelled_rows_go_back_in_and_are_not_suggested_again(example):
    suggest(example.run, rows=12, out="rows.csv")
    rows = read("rows.csv")
    rows.loc[:5, "label"] = rows["guess"]
    rows.to_csv("rows.csv", index=False)
    again = run(example.config, "again", overrides={"data.labelled": Path("rows.csv").resolve()})
    assert "train" not in again.metrics["scores"]
    offered = {str(row["row"]) for row in suggest(again, rows=1000)["rows"]}
    assert [row in offered for row in rows["row"]] == [False] * 6 + [True] * 6


@pytest.mark.parametrize("ids", [True, False])
def test_the_file_survives_a_spreadsheet(messages, ids):
    config = messages("=1+1 prize", "-lunch\r\n  now", "prize \u4e2d\u6587 caf\u00e9", "0042", ids=ids)
    suggest(run(config, "run"), out="rows.csv")
    rows = read("rows.csv").sort_values("text")
    assert "'=1+1 prize" in rows["text"].tolist()
    rows["label"] = rows["row"].map({"40": "HAM", "41": " spam ", "42": "ham", "43": "spam", "0": "  "})
    rows["text"] = rows["text"].replace({"'=1+1 prize": "=1+1 prize", "0042": "42"}).str.replace("\r", "")
    rows["row"] = rows["row"].astype(float)
    if ids:
        rows["id"] = rows["id"].astype(int)
    rows.to_csv("rows.csv", index=False, sep=";", encoding="cp1252", errors="replace")
    labels = relabelled(config)
    assert [shares["spam"] for shares in labels["probabilities"][40:]] == [0, 1, 0, 1]
    assert 0.5 < labels["probabilities"][0]["spam"] < 1


def test_a_row_that_has_moved_is_found_by_its_text(messages):
    Path("rows.csv").write_text("row,text,label\n3,prize cash 7,ham\n")
    assert relabelled(messages(ids=False))["label"][[3, 7]].tolist() == ["spam", "ham"]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("3,003,something else,ham", "line 2: its text is 'something else'"),
        ("3,003,,hamm", "line 2: .*'hamm'"),
        ("3,999,,ham", "no training row has the id '999'"),
        ("3,,,ham\n,003,,spam", "line 3: this row has another label in .*line 2"),
        (",,,ham", "nothing says which row"),
    ],
)
def test_mistakes_name_their_line(messages, lines, cause):
    Path("rows.csv").write_text(f"row,id,text,label\n{lines}\n")
    with pytest.raises(InputError, match=cause):
        relabelled(messages())
    assert "error" in [level for level, _ in check("config.toml", overrides={"data.labelled": "rows.csv"})]


def test_a_file_not_yet_filled_in_adds_nothing(messages):
    first = run(messages(), "run")
    suggest(first, out="rows.csv")
    with pytest.warns(WeaklyWarning, match="still empty"):
        assert relabelled("config.toml").equals(first.labels)


def test_gold_in_the_training_file_stays_out_of_the_fit(messages):
    config = messages()
    read("train.csv").assign(truth="ham").to_csv("train.csv", index=False)
    Path("rows.csv").write_text("id,label\n001,ham\n")
    labels = label(config, "run", overrides={"data.labelled": "rows.csv", "data.gold": "truth"}).labels
    assert labels["label"][:3].tolist() == ["spam", "ham", "spam"]


def test_spans_are_marked_in_the_text():
    texts = ["Ann left  Oslo.", "See [this](link) in Oslo", "Oslo is no place here"]
    cells = ["[Ann](per) left [Oslo](LOC).", "[See](PER) [this](link) in Oslo", "None"]
    lf = {"kind": "gazetteer", "name": "cities", "words": ["Oslo"], "label": "LOC"}
    config = {"task": "tag", "labels": ["LOC", "PER"], "data": {"labelled": "rows.csv"}, "lf": [lf]}
    pd.DataFrame({"row": range(3), "label": cells}).to_csv("rows.csv", index=False)
    spans = label(config, "run", train=pd.DataFrame({"text": texts})).labels["spans"]
    found = [[(span["text"], span["label"]) for span in row] for row in spans]
    assert found == [[("Ann", "PER"), ("Oslo", "LOC")], [("See", "PER")], []]
    Path("rows.csv").write_text("row,label\n0,[Ann](PER)\n")
    with pytest.raises(InputError, match="the whole text"):
        label(config, "run", train=pd.DataFrame({"text": texts}))


def test_a_relation_can_be_given_or_denied(examples):
    project = examples("relate")
    assert project.run.labels["relations"][3] == ["based_in"]
    Path("rows.csv").write_text("row,label\n3,none\n4,Partner; acquired\n")
    assert [sorted(row) for row in relabelled(project.config)["relations"][3:5]] == [[], ["acquired", "partner"]]
