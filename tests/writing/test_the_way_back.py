"""What an annotation tool gives back goes into `data.labelled` as it is."""

import json
import shutil
import warnings
import zipfile
from pathlib import Path

import pytest

import pipeline
from labeling_functions import InputError, WeaklyWarning
from labeling_functions._runtime.engines import Engine
from pipeline.runs.splits import read_splits
from pipeline.tasks.project import Project
from pipeline.tasks.registry import load_config

pytestmark = pytest.mark.filterwarnings("ignore::labeling_functions.WeaklyWarning")


def gold_from(run, *paths, train=None, said=None, **keys):
    """By row number. `said` is a list for the warnings and notes."""
    overrides = {"data.labelled": [Path(path).resolve() for path in paths], **keys}
    project = Project.starting(load_config(run.path.parent / "config.toml", overrides))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WeaklyWarning)
        splits = read_splits(project, {"train": train or project.config.data.train}, Engine(), needs_inputs=False)
    (said if said is not None else []).extend([*(str(one.message) for one in caught), *splits.guesses])
    numbers = splits.datasets["train"].gold_numbers()
    return dict(zip(numbers.tolist(), map(plain, splits.datasets["train"].take(numbers).gold or ()), strict=True))


def plain(gold):
    return getattr(gold, "relations", None) if hasattr(gold, "unit") else getattr(gold, "spans", gold)


def guessed(run):
    """The run's own labels, in the form of `gold_from`."""
    if "spans" in run.labels:
        return [[(span["start"], span["end"], span["label"]) for span in row] for row in run.labels["spans"]]
    return run.labels["relations" if "relations" in run.labels else "label"].tolist()


def save(path, rows):
    text = json.dumps(rows) if str(path).endswith(".json") else "".join(json.dumps(row) + "\n" for row in rows)
    Path(path).write_text(text)
    return path


def in_label_studio(run):
    """Every task as it is exported once its prediction has been accepted."""
    pipeline.export(run, "x.label-studio.json")
    return [
        {"id": number, "data": task["data"], "predictions": [number], "meta": task["meta"], "drafts": []}
        | {
            "annotations": [
                {"id": number, "result": one["result"], "was_cancelled": False} for one in task["predictions"]
            ]
        }
        for number, task in enumerate(json.loads(Path("x.label-studio.json").read_bytes()), 1)
    ]


def minimal(task):
    """JSON-MIN, in which the task's id takes the place of any in the data."""
    values = [one["value"] for annotation in task["annotations"] for one in annotation["result"] if "value" in one]
    label = values if values and "start" in values[0] else values and values[0]["choices"]
    label = label if not label or isinstance(label[0], dict) else label[0] if len(label) == 1 else {"choices": label}
    review = {
        "annotator": 1 if task["annotations"] else "",
        "annotation_id": task["id"] if task["annotations"] else None,
    }
    return task["data"] | {"id": task["id"]} | ({"label": label} if label else {}) | review | {"lead_time": 1.5}


def in_doccano(run):
    pipeline.export(run, "x.doccano.jsonl")
    lines = map(json.loads, Path("x.doccano.jsonl").read_bytes().splitlines())
    return [{"id": number} | line for number, line in enumerate(lines, 1)]


def without_our_keys(row):
    return {key: without_our_keys(cell) if key == "data" else cell for key, cell in row.items() if "weakly" not in key}


@pytest.mark.parametrize("name", ["classify", "multi_label", "tag", "relate"])
@pytest.mark.parametrize("has_keys", [True, False])
def test_accepted_guesses_come_back_on_their_rows(tiny, name, has_keys):
    run, _ = tiny(name)
    expected = {row: label for row, label in enumerate(guessed(run)) if label is not None}
    tasks = in_label_studio(run)
    files = {"full.json": tasks, "all.jsonl": [row for row in in_doccano(run) if row["text"] != "hm"]}
    for path, rows in (files | ({} if name == "relate" else {"min.json": list(map(minimal, tasks))})).items():
        assert (
            gold_from(run, save(path, [row if has_keys else without_our_keys(row) for row in rows[::-1]])) == expected
        )


@pytest.mark.parametrize("name", ["tag", "relate"])
def test_a_brat_folder_comes_back_with_or_without_its_index(tiny, name):
    run, said = tiny(name)[0], []
    pipeline.export(run, "x.brat")
    assert gold_from(run, "x.brat", said=said) == {}
    assert "only the run's own guesses" in said[0]
    Path("x.brat/2.ann").write_text("")
    assert gold_from(run, "x.brat", said=said) == dict(enumerate(guessed(run))) | {0: []}
    assert any("still have the run's own guess" in line for line in said)
    pipeline.export(run, "y.brat")
    Path("y.brat/.weakly.jsonl").unlink()
    assert gold_from(run, "y.brat", said=said) == dict(enumerate(guessed(run)))
    assert any("nothing shows which texts were checked" in line for line in said)


def test_what_nobody_reviewed_in_label_studio_is_no_gold(tiny):
    run, said = tiny("tag")[0], []
    tasks = in_label_studio(run)[:3]
    assert gold_from(run, "x.label-studio.json", said=said) == {}
    assert "Nobody has labelled" in said[0]
    tasks[0]["annotations"], tasks[1]["annotations"][0]["was_cancelled"] = [], True
    tasks[2]["annotations"][0]["result"] = []
    assert gold_from(run, save("full.json", tasks)) == {2: []}
    assert gold_from(run, save("min.json", [minimal(tasks[0]), minimal(tasks[2])])) == {2: []}


def test_json_min_is_refused_for_relations(tiny):
    run, _ = tiny("relate")
    with pytest.raises(InputError, match="JSON-MIN"):
        gold_from(run, save("min.json", list(map(minimal, in_label_studio(run)))))


@pytest.mark.parametrize("name", ["classify", "tag", "relate"])
def test_unchanged_guesses_in_doccano_are_counted(tiny, name):
    run, said = tiny(name)[0], []
    rows = in_doccano(run)[:3]
    assert gold_from(run, "x.doccano.jsonl") == {}
    rows[0] |= {"classify": {"label": ["not spam"]}, "tag": {"label": [[5, 8, "人名"]]}, "relate": {"relations": []}}[
        name
    ]
    with zipfile.ZipFile("export.zip", "w") as archive:
        archive.write(save("admin.jsonl", rows))
    changed = {"classify": "not spam", "tag": [(3, 6, "人名")], "relate": []}[name]
    assert gold_from(run, "export.zip", said=said)[0] == changed
    assert any("2 of its 3 texts still have the run's own guess" in line for line in said)
    assert gold_from(run, save("earlier.jsonl", in_doccano(run)), "export.zip")[0] == changed


def test_equal_texts_are_told_apart_by_our_keys_and_never_by_running_ids(tiny):
    run, texts = tiny("classify")
    assert texts[10:13] == ["prize", "Prize!", "prize"]
    rows = [row | {"id": 12, "label": ["not spam"]} for row in in_doccano(run)[12:13]]
    assert gold_from(run, save("ours.jsonl", rows)) == {12: "not spam"}
    moved = [{"id": number + 2, "body": text} for number, text in enumerate(texts)][::-1]
    assert gold_from(run, "ours.jsonl", train=moved) == {1: "not spam"}
    rows = [{"id": 14, "text": "prize"}, {"id": 12, "text": "Prize!"}, {"id": 13, "text": "prize"}]
    rows = [
        row | {"label": [label], "Comments": []} for row, label in zip(rows, ["spam", "spam", "not spam"], strict=True)
    ]
    assert gold_from(run, save("foreign.jsonl", rows)) == {10: "spam", 11: "spam", 12: "not spam"}


def test_texts_that_are_not_training_rows_are_reported(tiny):
    run, said = tiny("classify")[0], []
    rows = [{"id": 2, "text": text, "label": ["spam"], "Comments": []} for text in ("😡 prize number 0", "hm")]
    assert gold_from(run, save("some.jsonl", rows), said=said) == {13: "spam"}
    assert "some.jsonl, line 1: left out 1 labelled text" in said[0]
    with pytest.raises(InputError, match="no training row has this text"):
        gold_from(run, save("none.jsonl", rows[:1]))


def test_corrected_predictions_for_new_rows_are_fitted_on_once_they_are_training_rows(tiny):
    run, texts = tiny("classify")
    run.predict(["a prize lunch"], out="new.doccano.jsonl")
    save("new.jsonl", [{"id": 1} | json.loads(Path("new.doccano.jsonl").read_text()) | {"label": ["not spam"]}])
    train = [run.path.parent / "train.jsonl", Path("new.jsonl")]
    assert gold_from(run, "new.jsonl", train=train, **{"data.gold": "truth", "data.test": "x"}) == {
        len(texts): "not spam"
    }


@pytest.mark.parametrize("name", ["classify", "tag", "relate"])
@pytest.mark.parametrize("out", ["x.jsonl", "x.csv"])
def test_a_table_of_our_own_labels_becomes_gold_with_a_warning(tiny, name, out):
    run, said = tiny(name)[0], []
    pipeline.export(run, out)
    assert gold_from(run, out, said=said) == {row: one for row, one in enumerate(guessed(run)) if one is not None}
    assert "has a model's predictions" in said[0]


def test_a_drawn_relation_counts_for_its_own_pair_in_a_whole_document(tiny):
    run, texts = tiny("relate")
    assert texts[0] == "😀 Acme bought Borel. Borel met Acme and Eko."
    Path("docs").mkdir()
    Path("docs/7.txt").write_text(texts[0].replace(". ", ".\n\n") + "\n", "utf-8")
    entities = [
        "T1\tORG 2 6\tAcme",
        "T2\tORG 14 19\tBorel",
        "T3\tORG 22 27\tBorel",
        "T4\tORG 32 40\tAcme and",
        "T5\tX 7 13\tbought",
    ]
    arrows = ["R1\trival Arg1:T3 Arg2:T4", "R2\towner_of Arg1:T2 Arg2:T1", "R3\trival Arg1:T1 Arg2:T5"]
    Path("docs/7.ann").write_text("\n".join(entities + arrows), "utf-8")
    assert gold_from(run, "docs", said=(said := [])) == {0: [], 1: ["owner of"], 2: ["rival"], 3: []}
    assert "left out 1 relation" in said[0]


WORDS = ["😀😀", "Ann", "left", "New", "York", "today"]
SENTENCE = " ".join(WORDS)
OTHER_FILES = {
    "tag": {
        "columns.conll": "".join(f"{word}\t{'B-人名' if word == 'Ann' else 'O'}\n" for word in WORDS),
        "hub.jsonl": {"id": "2", "tokens": WORDS, "ner_tags": ["O", "B-人名", "O", "O", "O", "O"]},
        "prodigy.jsonl": {"text": SENTENCE, "spans": [{"start": 3, "end": 6, "label": "人名"}], "answer": "accept"},
        "argilla.jsonl": {"text": SENTENCE, "names.responses": [[{"start": 3, "end": 6, "label": "人名"}]]},
        "plain.jsonl": {"body": f"  {SENTENCE}", "entities": [[5, 8, "人名"]]},
        "webanno.tsv": "#FORMAT=WebAnno TSV 3.3\n"
        "#T_SP=de.tudarmstadt.ukp.dkpro.core.api.ner.type.NamedEntity|value\n\n\n"
        f"#Text={SENTENCE}\n1-1\t0-4\t😀😀\t_\t\n1-2\t5-8\tAnn\t人名\t\n1-3\t9-13\tleft\t_\t\n1-4\t14-17\tNew\t_\t\n"
        "1-5\t18-22\tYork\t_\t\n1-6\t23-28\ttoday\t_\t\n",
    },
    "classify": {
        "fasttext.txt": "__label__spam 😀 lunch number 0\n",
        "prodigy.jsonl": {"text": "😀 lunch number 0", "accept": ["spam"], "options": [], "answer": "accept"},
        "binary.jsonl": {"text": "😀 lunch number 0", "label": "not spam", "answer": "reject"},
        "argilla.jsonl": {"id": "2", "body": "😀 lunch number 0", "topic.responses": ["spam"]},
        "spacy.jsonl": {"text": "😀 lunch number 0", "cats": {"spam": 1, "not spam": 0}},
        "plain.csv": "body,category\n😀 lunch number 0,spam\n",
    },
    "relate": {
        "tacred.jsonl": {"id": "2", "token": ["😀", "Acme", "bought", "Borel", "."], "relation": "rival"}
        | {"subj_start": 3, "subj_end": 3, "obj_start": 1, "obj_end": 1},
        "opennre.jsonl": {
            "text": "😀 Acme bought Borel.",
            "h": {"name": "Borel"},
            "t": {"name": "Acme"},
            "relation": "rival",
        },
        "docred.jsonl": {
            "title": "a",
            "sents": [["😀", "Acme", "bought", "Borel", "."]],
            "labels": [{"r": "rival", "h": 1, "t": 0}],
        }
        | {
            "vertexSet": [
                [{"name": name, "sent_id": 0, "pos": [at, at + 1]}] for name, at in (("Acme", 1), ("Borel", 3))
            ]
        },
        "facts.jsonl": {"text": "😀 Acme bought Borel.", "relations": [["rival", "borel", "Acme"]]},
    },
}


@pytest.mark.parametrize(("name", "file"), [(name, file) for name in OTHER_FILES for file in OTHER_FILES[name]])
def test_the_files_of_other_tools_need_no_options(tiny, name, file):
    content = OTHER_FILES[name][file]
    Path(file).write_text(content if isinstance(content, str) else json.dumps(content) + "\n", "utf-8")
    expected = {"tag": {1: [(3, 6, "人名")]}, "classify": {1: "spam"}, "relate": {1: ["rival"]}}[name]
    assert gold_from(tiny(name)[0], file) == expected | ({0: []} if file in ("docred.jsonl", "facts.jsonl") else {})


@pytest.mark.full
def test_our_own_spacy_file_comes_back(tiny):
    run, _ = tiny("tag")
    pipeline.export(run, "x.spacy")
    assert gold_from(run, "x.spacy") == dict(enumerate(guessed(run)))


def test_plain_tags_go_as_a_span_on_each_token(tmp_path):
    rows = [{"tokens": ["Dogs", "bark", "."], "tags": ["NNS", "VBP", "."]}, {"tokens": ["Go"], "tags": ["VB"]}]
    config = {"task": "tag", "data": {"train": str(save(tmp_path / "train.jsonl", rows)), "gold": "tags"}}
    pipeline.export(pipeline.run(config, "run"), "x.brat")
    Path("x.brat/row-000001.ann").write_text("T1\t_ 0 2\tGo\n")
    again = pipeline.run(config, "again", overrides={"data.labelled": "x.brat"})
    assert again.labels["tags"].tolist() == [["NNS", "VBP", "."], ["."]]


def test_a_partitioned_run_fits_on_a_suggested_folder_and_suggests_other_rows(tiny):
    shutil.copytree(tiny("relate")[0].path.parent, "firms")
    pipeline.suggest("firms/run", lfs=0, rows=3, out="firms/x.brat")
    for path in Path("firms/x.brat").glob("*.ann"):
        path.write_text(path.read_text().partition("R1")[0] + "R1\trival Arg1:T1 Arg2:T2\n")
    again = pipeline.run("firms/config.toml", "again", overrides={"data.labelled": "x.brat", "engine.chunk_rows": 2})
    done = again.labels[again.labels["relations"].map(lambda names: names == ["rival"])]
    assert sorted(done["text"]) == sorted(path.read_text("utf-8") for path in Path("firms/x.brat").glob("*.txt"))
    assert set(done.index).isdisjoint(row["row"] for row in pipeline.suggest(again, lfs=0, rows=99)["rows"])
