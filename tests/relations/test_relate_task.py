import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from labeling_functions import InputError, WeaklyWarning
from pipeline import check, label, load, run
from pipeline.cli.examples import copy_example

pytestmark = pytest.mark.filterwarnings("ignore:Accuracy cannot be learned")


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return copy_example("relate", tmp_path)


def with_facts(path, train="train.txt", **section):
    return {"task": "relate", "data": {"train": train}, "lf": [{"kind": "knowledge_base", "path": path, **section}]}


def stated(predictions):
    rows = predictions.to_dict("records")
    return {(name, row["head"]["name"], row["tail"]["name"]) for row in rows for name in row["relations"]}


def test_the_example_finds_new_facts_with_their_evidence(project):
    finished = run(project)
    scores = finished.metrics["scores"]["test"]
    assert scores["model"]["unseen_pairs"]["f1"] > 0.65 > scores["vote"]["f1"]
    facts = pd.read_csv(finished.path / "facts.tsv", sep="\t")
    known = {tuple(line.split("\t")) for line in Path("known.tsv").read_text().splitlines()}
    triples = list(zip(facts["relation"], facts["head"], facts["tail"], strict=True))
    assert (facts["status"] == "known").tolist() == [
        (r, h, t) in known or (r == "partner" and (r, t, h) in known) for r, h, t in triples
    ]
    assert facts["confidence"].is_monotonic_decreasing
    assert "Zennet Foods is based in Perth" in facts["evidence_1"][triples.index(("based_in", "Zennet Foods", "Perth"))]
    assert "X is based in Y" in finished.metrics["patterns"]["based_in"]
    assert finished.metrics["knowledge_base"]["based_in"] == {"facts": 21, "found": 20, "candidates": 31}
    assert finished.lfs.loc["negation", "precision"] == 1
    assert [finding for finding in check(project) if finding.level != "note"] == []


def test_with_no_gold_a_run_scores_itself_on_held_out_facts(project):
    held_out = run(project, overrides=["data.test=", "data.gold="]).metrics["held_out"]
    assert held_out["facts"] == 20 + 12 + 2 * 8
    assert held_out["precision_at"]["10"] >= 0.6
    assert held_out["curve"]["recall"] == sorted(held_out["curve"]["recall"])


def test_a_moved_run_finds_mentions_without_running_any_code(project, tmp_path_factory):
    moved = Path(shutil.move(run(project).path, tmp_path_factory.mktemp("elsewhere")))
    Path("towns.txt").unlink()
    Path("known.tsv").unlink()
    next(moved.rglob("rules.py")).write_text("raise RuntimeError")
    found = load(moved).predict(["Nothing here.", "It rained. Newly Foods is based in Truro."])
    assert (found["row"].tolist(), stated(found)) == ([1], {("based_in", "Newly Foods", "Truro")})
    assert len(load(moved).predict(["Nothing here."])) == 0


@pytest.mark.full
def test_mentions_from_a_tagger_trained_earlier(project):
    lfs = load(label(project).path).config["candidates"]["lf"]
    tagger = run({"task": "tag", "labels": ["ORG", "LOC"], "data": {"train": "train.txt"}, "lf": lfs}, "tagger")
    finished = run(project, overrides={"candidates": {"tagger": str(tagger.path), "names": False}})
    shutil.rmtree(tagger.path)
    assert stated(load(finished.path).predict(["Newly Foods is based in Leeds."])) == {
        ("based_in", "Newly Foods", "Leeds")
    }


@pytest.fixture(scope="module")
def votes_from_tsv(tmp_path_factory):
    folder = copy_example("relate", tmp_path_factory.mktemp("tsv")).parent
    return label(with_facts(folder / "known.tsv", folder / "train.txt"), folder / "run").votes


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet", "nt", "renamed", "headless"])
def test_facts_in_any_format_give_the_same_votes(project, votes_from_tsv, form):
    facts, section = pd.read_csv("known.tsv", sep="\t"), {}
    path = Path(f"facts.{form if len(form) < 8 and form != 'renamed' else 'csv'}")
    if form == "nt":
        lines = (
            " ".join(f"<http://example.org/{part.replace(' ', '_')}>" for part in fact)
            for fact in facts[["head", "relation", "tail"]].to_numpy()
        )
        path.write_text("".join(f"{line} .\n" for line in lines))
    elif form == "jsonl":
        facts.to_json(path, orient="records", lines=True)
    elif form == "parquet":
        facts.to_parquet(path)
    elif form == "headless":
        section = {"columns": ["head", "tail", "relation"]}
        facts[section["columns"]].to_csv(path, index=False, header=False)
    else:
        section = {"columns": ["kind", "from", "to"]} if form == "renamed" else {}
        facts.set_axis(section.get("columns", ["Predicate", "Subject", "Object"]), axis=1).to_csv(path, index=False)
    assert label(with_facts(path, **section), "new").votes == votes_from_tsv


def test_a_fact_that_lacks_a_part_is_named_by_its_line(project):
    Path("facts.csv").write_text("relation,head,tail\nowns,a,b\nowns,,b\n")
    with pytest.raises(InputError, match=r"facts\.csv, line 3: the head is missing"):
        label(with_facts("facts.csv"))


def test_when_hardly_any_fact_matches_near_misses_are_shown_and_aliases_cure_it(project):
    names = pd.read_csv("known.tsv", sep="\t")["head"].unique()
    Path("known.tsv").write_text(
        pd.read_csv("known.tsv", sep="\t")
        .replace({"head": {n: f"{n} plc" for n in names}})
        .to_csv(sep="\t", index=False)
    )
    with pytest.warns(WeaklyWarning, match=r"Only 0 of 41 facts found a sentence\. Near misses.*plc'"):
        label(project)
    Path("aliases.csv").write_text("alias,entity\n" + "".join(f"{name},{name} plc\n" for name in names))
    found = label(project, overrides=["lf.1.aliases=aliases.csv"]).metrics["knowledge_base"]
    assert sum(counts["found"] for counts in found.values()) == 40


def test_given_candidates_keep_their_lines_and_no_relation_is_left_out_of_the_scores(project):
    def line(number, verb, relation):
        head, tail = f"Head{number}", f"Tail{number}"
        return {
            "id": number,
            "token": [head, verb, tail],
            "h": {"pos": [0, 1]},
            "t": {"pos": [2, 3]},
            "relation": relation,
        }

    train = [line(n, *(("owns", "owner") if n % 4 == 0 else ("met", "NA"))) for n in range(80)]
    test = [line(0, "owns", "owner"), line(100, "owns", "NA"), line(101, "met", "owner"), line(102, "met", "NA")]
    for name, rows in (("a.jsonl", train), ("b.jsonl", test)):
        Path(name).write_text("".join(json.dumps(row) + "\n" for row in rows))
    finished = run({"task": "relate", "data": {"train": "a.jsonl", "test": "b.jsonl", "gold": "relation"}})
    assert finished.predict("b.jsonl")[["id", "relations"]].to_numpy().tolist() == [
        [0, ["owner"]],
        [100, ["owner"]],
        [101, []],
        [102, []],
    ]
    scores = finished.metrics["scores"]["test"]["model"]
    assert (scores["precision"], scores["recall"], scores["unseen_pairs"]["rows"], scores["unseen_pairs"]["f1"]) == (
        0.5,
        0.5,
        3,
        0,
    )


@pytest.mark.full
def test_the_chemical_disease_project(corpora, tmp_path):
    with pytest.warns(WeaklyWarning, match="gold facts have no candidate"):
        finished = run(Path(__file__).parents[2] / "configs/public/cdr.toml", tmp_path / "run")
    scores = finished.metrics["scores"]["test"]
    assert scores["model"]["f1"] > max(0.5, scores["vote"]["f1"])
