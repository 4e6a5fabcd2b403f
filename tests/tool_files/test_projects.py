"""Whole runs on a tool's files."""

import pytest

import weakly
from labeling_functions import InputError
from pipeline.config.sections import EngineSection
from pipeline.engine import started
from pipeline.io.reading import ReadOptions, batches, read_table
from pipeline.io.reading.expected import Expected
from pipeline.io.reading.partitions import ranges
from pipeline.io.reading.partitions.blocks import Sizing
from pipeline.io.reading.partitions.tables import read_tables

PLACES = ["Oslo", "Lima", "Quito"]
TEXTS = [f"Day {day} in {PLACES[day % 3]}" for day in range(10)]
DOCCANO = [{"id": day, "text": text, "label": [[9, len(text), "LOC"]]} for day, text in enumerate(TEXTS)]
LISTED = {"kind": "gazetteer", "name": "places", "words": PLACES[:2], "label": "LOC"}


def task(text, *results):
    return {"data": {"body": text}, "annotations": [{"result": list(results)}]}


def region(name, start, end, label):
    return {"id": name, "from_name": "ner", "value": {"start": start, "end": end, "labels": [label]}}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("engine", [{}, {"chunk_rows": 4}])
def test_scores_with_no_key_but_the_files(save, engine):
    tasks = [task(text, region("a", 9, len(text), "LOC")) for text in TEXTS]
    data = {"train": save("a.json", tasks), "test": save("b.jsonl", DOCCANO[:3])}
    run = weakly.label({"task": "tag", "labels": ["LOC"], "data": data, "lf": [LISTED], "engine": engine}, "run")
    assert run.metrics["scores"]["test"]["vote"]["f1"] == pytest.approx(0.8)
    assert run.metrics["scores"]["train"]["vote"]["recall"] == pytest.approx(0.7)
    assert weakly.evaluate(run, "b.jsonl")["scores"]["vote"]["f1"] == pytest.approx(0.8)


def test_a_plain_table_still_needs_its_gold_named(save):
    data = {"train": save("a.txt", "\n".join(TEXTS)), "test": save("b.csv", "text,tags\nOslo,B-LOC\n")}
    with pytest.raises(InputError, match=r"b\.csv needs gold labels: name their column with gold"):
        weakly.label({"task": "tag", "labels": ["LOC"], "data": data, "lf": [LISTED]}, "run")


LINKED = [region("a", 0, 3, "DAY"), region("b", 9, 13, "LOC")]
LINKED.append({"type": "relation", "from_id": "a", "to_id": "b", "labels": ["in"]})


@pytest.mark.parametrize(
    ("name", "content", "task", "labels"),
    [
        ("a.jsonl", DOCCANO, "tag", ["LOC"]),
        ("a.json", [task(text, *LINKED[:2]) for text in TEXTS], "tag", ["DAY", "LOC"]),
        ("a.json", [task(text, *LINKED) for text in TEXTS], "relate", ["in"]),
        ("a.txt", "__label__a __label__b one\n__label__a two\n", "classify", ["a", "b"]),
        (
            "a.jsonl",
            [{"text": "x", "label": "a", "answer": a} for a in ("accept", "reject")],
            "classify",
            ["a", "not a"],
        ),
    ],
)
def test_init_writes_a_config_that_works(save, name, content, task, labels):
    chosen = weakly.init("project", save(name, content))
    assert (chosen["task"], chosen["labels"]) == (task, labels)
    assert [finding for finding in weakly.check(chosen["config"]) if finding.level != "note"] == []


@pytest.mark.filterwarnings("ignore")
def test_a_run_on_a_brat_folder_finds_its_rows_again(save):
    for day, text in enumerate(TEXTS):
        save(f"notes/{day}.txt", text), save(f"notes/{day}.ann", f"T1\tLOC 9 {len(text)}\t{text[9:]}\n")
    save("notes/annotation.conf", "[entities]\nLOC\n")
    data = {"train": "notes", "gold": "entities"}
    run = weakly.label({"task": "tag", "labels": ["LOC"], "data": data, "lf": [LISTED]}, "run")
    assert run.metrics["scores"]["train"]["vote"]["recall"] == pytest.approx(0.7)
    assert TEXTS[1] in repr(weakly.explain(run, row=1))


@pytest.mark.parametrize("answer", ["accept", "ignore"])
def test_a_file_read_in_ranges_gives_the_same_rows_and_counts(save, tmp_path, monkeypatch, answer):
    monkeypatch.setattr(batches, "BATCH_ROWS", 20)
    for name, value in {"RANGE_BYTES": 3000, "_HEADS_IN_A_RANGE": 1, "_MIN_HEAD_BYTES": 2000}.items():
        monkeypatch.setattr(ranges, name, value)
    rows = [{"text": f"day {day}", "label": "ab"[day % 2], "answer": "accept"} for day in range(200)]
    rows[150]["answer"], expected = answer, Expected(gold="truth")
    whole = read_table(tmp_path / save("a.jsonl", rows), expected=expected)
    with started(EngineSection(chunk_rows=50), tmp_path / "parts") as engine:
        parts = read_tables(engine, "a.jsonl", ReadOptions(), expected, Sizing(50, 0, "doc"))
        assert [cell for table in parts.partitions.gather() for cell in table.values("truth")] == whole.values("truth")
    assert parts.guesses == whole.guesses
