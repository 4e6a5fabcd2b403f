"""A run in partitions, against the same run in memory."""

import json
import sys
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd
import pytest

import pipeline
from labeling_functions._runtime.engines import Engine
from labeling_functions._runtime.errors import InputError, LFWarning, WeaklyWarning
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.kinds import keyword_lists
from labeling_functions.text.keyword_search import KeywordSearch as Search
from pipeline.dataset import Dataset
from pipeline.io.writing.destination import Destination
from pipeline.io.writing.files import write_results
from pipeline.io.writing.parquet import read_parquet
from pipeline.tasks.registry import TASKS

PARTITIONS = "engine.chunk_rows=60"


def with_sizes(monkeypatch, name, **sizes):
    task = replace(TASKS[name](), **sizes)
    monkeypatch.setitem(TASKS, name, lambda: task)


@contextmanager
def spying_on_datasets(monkeypatch):
    """Gives those that rows were taken from."""
    seen, take = [], Dataset.take
    monkeypatch.setattr(Dataset, "take", lambda dataset, numbers: seen.append(dataset) or take(dataset, numbers))
    yield seen


def test_the_votes_and_all_the_metrics_are_the_same(project, flat):
    whole, partitioned = project.whole, project.partitioned
    assert partitioned.votes == whole.votes
    assert flat(partitioned.metrics) == pytest.approx(flat(whole.metrics), abs=1e-5)


def test_the_labels_are_the_same_and_read_as_one_table(project, flat):
    assert flat(project.partitioned.labels) == pytest.approx(flat(project.whole.labels), abs=1e-4)
    assert len(list((project.partitioned.path / "labels.parquet").iterdir())) >= 4
    assert len(pd.read_parquet(project.partitioned.path / "labels.parquet")) == len(project.whole.labels)
    rows = [pd.read_parquet(run.path / "votes.parquet")["row"].tolist() for run in (project.whole, project.partitioned)]
    assert rows[0] == rows[1]


def test_the_scores_are_totals_over_all_rows(project, flat):
    again = pipeline.evaluate(project.partitioned, project.folder / "train.jsonl", with_rules=True)
    scores = project.partitioned.metrics["scores"]["train"]
    assert flat(scores, without="interval") == pytest.approx(
        flat({"rows": again["rows"], **again["scores"]}, without="interval")
    )
    assert scores["vote"]["interval"] == pytest.approx(again["scores"]["vote"]["interval"], abs=0.015)


def test_the_model_is_the_same(project, flat):
    whole, partitioned = (
        flat(run.predict(project.folder / "test.jsonl")) for run in (project.whole, project.partitioned)
    )
    assert partitioned == pytest.approx(whole, abs=1e-4)


def test_the_run_can_be_explained_exported_and_replaced(project, tmp_path):
    assert pipeline.explain(project.partitioned, row=200)
    assert (project.partitioned.path / "report.html").stat().st_size > 10_000
    pipeline.export(project.partitioned.path, tmp_path / "labels.jsonl")
    lines = list(map(json.loads, (tmp_path / "labels.jsonl").read_text().splitlines()))
    assert lines == project.partitioned.labels.to_dict("records")
    assert project.partitioned._manifest["inputs"] == project.whole._manifest["inputs"]
    assert not [path for path in project.folder.glob(".*") if path.is_dir()]


def test_the_same_documents_are_held_out(project, flat):
    keys = ("data.test=", "data.holdout=0.3")
    whole, partitioned = project.label("held", *keys).metrics, project.label("held", *keys, PARTITIONS).metrics
    assert partitioned["rows"] == whole["rows"]
    assert flat(partitioned["scores"]["test"]["vote"]) == pytest.approx(flat(whole["scores"]["test"]["vote"]))


def test_facts_from_several_partitions_are_united(project, flat):
    files = [list(run.path.glob("facts.tsv")) for run in (project.whole, project.partitioned)]
    whole, partitioned = ([flat(pd.read_csv(path, sep="\t", keep_default_na=False)) for path in own] for own in files)
    assert len(whole) == (project.task == "relate")
    assert partitioned == [pytest.approx(facts, abs=2e-4) for facts in whole]


@pytest.mark.parametrize("task", ["classify", "tag", "relate"])
def test_a_run_on_gold_finds_its_labels_in_every_partition(new_project, task):
    project = new_project(task)
    late = {"classify": "late", "tag": [[0, 7, "late"]], "relate": [["late", "Person1", "Firm2"]]}[task]
    rows = list(map(json.loads, (project.folder / "train.jsonl").read_text().splitlines()))
    rows.append(rows[-1] | {"text": "Person1 beat Firm2 last year.", "truth": late})
    if task == "relate":
        rows = [row | dict(zip(("head", "tail"), row["text"].split()[::2], strict=False)) for row in rows]
    run = project.run("run", PARTITIONS, "lf=", "labels=", "data.test=", train=rows)
    assert "late" in run.config["labels"]
    assert len(run.labels) == len(rows)


def test_labelled_rows_are_found_in_any_partition(new_project, flat):
    project = new_project("classify")
    text = json.loads((project.folder / "train.jsonl").read_text().splitlines()[125])["text"]
    (project.folder / "done.csv").write_text(f"row,id,text,label\n230,,,spam\n,3,,spam\n,,{text},ham\n")
    whole, partitioned = (project.label("run", "data.labelled=done.csv", *keys).labels for keys in ([], [PARTITIONS]))
    assert partitioned["probabilities"][230] == {"ham": 0, "spam": 1}
    assert flat(partitioned) == pytest.approx(flat(whole), abs=1e-4)


def test_annotators_who_appear_in_only_some_partitions(new_project, flat):
    rows = [
        {"tokens": ["Oslo", "is", "far"], "truth": ["B-LOC", "O", "O"], "by": {name: [first, "O", "O"]}}
        for name, first in [("ann", "B-LOC")] * 70 + [("bo", "O"), ("ann", "B-ORG"), ("bo", "B-LOC")] * 20
    ]
    keys = ("data.test=", "data.text=", 'lf=[{kind="votes", column="by", outside="vote"}]')
    whole, partitioned = (
        new_project("tag").label("run", *keys, *more, train=rows).metrics for more in ([], [PARTITIONS])
    )
    assert flat(partitioned["lfs"]) == pytest.approx(flat(whole["lfs"]), abs=1e-4)


def test_partitions_in_which_no_candidate_is_found(new_project, flat):
    project = new_project("relate")
    blank = (json.dumps({"text": "Nobody is named.", "truth": []}) + "\n") * 130
    (project.folder / "train.jsonl").write_text(blank + (project.folder / "train.jsonl").read_text() + blank)
    whole, partitioned = project.label("whole"), project.run("partitioned", PARTITIONS)
    assert partitioned.votes == whole.votes
    assert flat(partitioned.labels) == pytest.approx(flat(whole.labels), abs=1e-4)
    assert flat(partitioned.metrics["lfs"]) == pytest.approx(flat(whole.metrics["lfs"]), abs=1e-6)


def test_several_labels_on_a_row(new_project, flat):
    project = new_project("classify")
    whole, partitioned = (project.run("run", "multi_label=true", *keys).labels for keys in ([], [PARTITIONS]))
    assert flat(partitioned) == pytest.approx(flat(whole), abs=1e-4)


def test_a_failing_lf_is_reported_as_in_memory(new_project):
    project = new_project("classify")
    (project.folder / "rules.py").write_text("lfs = [lambda row: 1 / 0 if row.id in (150, 151, 230) else None]")
    with pytest.raises(InputError, match=r"train\.jsonl, line 151: ZeroDivisionError"):
        project.label("run", PARTITIONS)
    assert not [path for path in project.folder.iterdir() if path.is_dir()]
    with pytest.warns(LFWarning, match="failed on 3 of the rows and abstains there. Row 150") as given:
        run = project.label("run", PARTITIONS, "engine.on_error=count")
    assert [each.category for each in given].count(LFWarning) == 1
    assert run.lfs["failures"].tolist() == [0, 0, 3]


def test_what_an_earlier_run_left_in_memory_deletes_no_partition_of_a_later_one(tmp_path):
    earlier, later = (Partitions(Engine(tmp_path), [list]).map(len) for _ in range(2))
    del earlier
    assert list(later.results(str)) == ["0"]


def test_large_files_are_partitioned_and_larger_ones_get_folders(project, monkeypatch, flat):
    with_sizes(monkeypatch, project.task, max_bytes_in_memory=1000, partition_bytes=4000)
    with spying_on_datasets(monkeypatch) as datasets:
        run = project.label("large")
    assert len(datasets[-1].sizes) >= 3
    assert [path.name for path in run.path.glob("labels.*")] == ["labels.jsonl"]
    assert (run.votes, (run.path / "votes.parquet").is_file()) == (project.whole.votes, True)
    assert flat(run.labels) == pytest.approx(flat(project.whole.labels), abs=1e-4)
    with_sizes(monkeypatch, project.task, max_bytes_in_one_file=1000)
    assert [path.name for path in project.label("large").path.glob("labels.*")] == ["labels.parquet"]


def test_questions_to_a_run_have_the_same_answers_on_partitions(project, monkeypatch, flat):
    def answers():
        run, rows = project.whole, project.folder / "train.jsonl"
        explained = pipeline.explain(run, row=200, data=rows)
        return flat([explained, pipeline.suggest(run, rows=5), pipeline.evaluate(run, rows, with_rules=True)])

    whole = answers()
    with_sizes(monkeypatch, project.task, max_bytes_in_memory=1000, partition_bytes=4000)
    monkeypatch.setattr(project.whole, "_project", pipeline.load(project.whole.path)._project)
    with spying_on_datasets(monkeypatch) as datasets:
        assert answers() == pytest.approx(whole, abs=1e-6)
    assert len(datasets[-1].sizes) >= 3


def test_votes_in_long_form_stay_in_memory(new_project):
    long_form = ('lf=[{kind="votes", column="truth", item="text", source="id"}]', "data.test=", "data.gold=")
    with pytest.warns(WeaklyWarning, match="held in memory. Votes in long form"):
        run = new_project("classify").label("run", PARTITIONS, *long_form)
    assert [path.name for path in run.path.glob("labels.*")] == ["labels.jsonl"]


@pytest.mark.parametrize("key", ["model.kind=perceptron", "model.kind=hmm", "model.solver=lbfgs"])
def test_every_tagger_trains_on_partitions(new_project, key):
    project = new_project("tag")
    whole, partitioned = (project.run("run", key, *more).metrics["scores"] for more in ([], [PARTITIONS]))
    assert partitioned == whole


def test_several_processes_give_the_same_run(new_project):
    project = new_project("classify")
    one, two = project.label("one", PARTITIONS), project.label("two", PARTITIONS, "engine.n_jobs=2")
    assert one.metrics == two.metrics
    assert one.labels.equals(two.labels)


def test_dask_without_the_extra_says_what_to_install(new_project, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install ".\[dask\]"'):
        new_project("classify").run("run", "engine.kind=dask")


@pytest.mark.parametrize("with_rules", [False, True])
def test_predictions_do_not_depend_on_the_chunks(project, flat, with_rules):
    file = project.folder / "train.jsonl"
    whole, chunked = (
        project.whole.predict(file, with_rules=with_rules, overrides=keys) for keys in ([], ["engine.chunk_rows=70"])
    )
    assert flat(chunked) == pytest.approx(flat(whole), abs=1e-6)


def test_lookup_tables_are_built_once_for_all_chunks(new_project, monkeypatch):
    run, built = (project := new_project("classify")).run("run"), []
    monkeypatch.setattr(keyword_lists, "KeywordSearch", lambda *lists, **how: built.append(1) or Search(*lists, **how))
    run.predict(project.folder / "train.jsonl", with_rules=True, overrides=["engine.chunk_rows=70"])
    assert len(built) == 1


def test_predict_calls_the_scheduler_of_a_run_only_when_asked(new_project, monkeypatch):
    project = new_project("classify")
    config = project.run("run").path / "config.toml"
    config.write_text(config.read_text().replace('kind = "local"', 'kind = "dask"\naddress = "its own"'))
    with_sizes(monkeypatch, "classify", max_bytes_in_one_file=1)
    monkeypatch.setattr("pipeline.engine.Cluster", lambda folder, address, workers: sys.exit(address))
    assert len(pipeline.load(config.parent).predict(project.folder / "test.jsonl")) == 40
    with pytest.raises(SystemExit, match="its own"):
        pipeline.load(config.parent).predict(project.folder / "test.jsonl", overrides=["engine.kind=dask"])


def test_predictions_as_parquet(project, tmp_path):
    predictions = project.whole._predictions(project.folder / "test.jsonl", False, ["engine.chunk_rows=15"])
    predictions.write(Destination(tmp_path / "out.parquet", "parquet"))
    assert read_parquet(tmp_path / "out.parquet").equals(pd.concat(iter(predictions), ignore_index=True))


def test_parquet_takes_odd_cells_and_refuses_to_change_a_column_midway(tmp_path):
    odd = pd.DataFrame({"id": [1, "b"], "tokens": [["half \ud800"], []]}, dtype=object)
    write_results([odd], tmp_path / "odd.parquet")
    written = pd.read_parquet(tmp_path / "odd.parquet")
    assert (written["id"].tolist(), written["tokens"][0][0]) == (["1", "b"], "half \\ud800")
    with pytest.raises(InputError, match="ids are of several kinds"):
        write_results([odd[:1], odd[1:]], tmp_path / "mixed.parquet")


@pytest.mark.parametrize(("count", "size", "trips"), [(0, 1, 0), (2, 1, 2), (8, 1, 3), (30, 1, 6), (8, 1000, 8)])
def test_small_partitions_go_to_a_worker_several_at_once(count, size, trips, tmp_path, monkeypatch):
    engine, sent = Engine(tmp_path), []
    partitions = Partitions(engine, ([number].copy for number in range(count))).map(list.__mul__, size)
    monkeypatch.setattr("labeling_functions._runtime.partitions._MAX_BUNDLED_BYTES", 500)
    monkeypatch.setattr(engine, "_workers", lambda: 3)
    monkeypatch.setattr(engine, "_submit", lambda call: sent.append(call) or call)
    assert list(partitions.results(max)) == list(range(count))
    assert len(sent) == trips
