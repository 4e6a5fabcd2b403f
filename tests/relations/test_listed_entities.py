"""Aliases and lists of entities, in any format, link mentions to a knowledge base's ids."""

import json
from pathlib import Path

import pandas as pd
import pytest

from labeling_functions import KnowledgeBase, WeaklyWarning
from pipeline import check
from pipeline.io.reading import read_table
from pipeline.tasks.project import Project
from pipeline.tasks.registry import load_config

pytestmark = pytest.mark.filterwarnings("error::labeling_functions.WeaklyWarning")

BY_ID, BY_NAME = "causes,D1,D2", "causes,Quellin,marsh fever"
TABLE = "id,name,type,synonyms\nD1,Quellin,Drug,QL|quellate\nD2,marsh fever,Ill,ague\nD3,Torvex,Drug,TX\n"
OBO = (
    '[Term]\nid: D1\nname: Quellin\nsynonym: "QL" EXACT []\n[Term]\nid: D2\nname: marsh fever\nsynonym: "ague" EXACT []'
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def config(fact, files, section=(), **candidates):
    for name, text in {"facts.csv": f"relation,head,tail\n{fact}\n", "t.txt": "QL causes ague.\n", **files}.items():
        Path(name).write_text(text)
    facts = {"kind": "knowledge_base", "path": "facts.csv", "types": {"causes": ["Drug", "Ill"]}, **dict(section)}
    return {"task": "relate", "data": {"train": "t.txt"}, "lf": [facts], "candidates": candidates}


def pairs(source, text="QL causes ague."):
    """The ids of each candidate, and whether it is a known fact."""
    project = Project.starting(load_config(source, ()))
    frame = project.rows(read_table([{"text": text}])).frame
    known = project.config.knowledge_bases[0].relations_of(frame)
    return list(zip(frame["head_id"], frame["tail_id"], map(bool, known), strict=True))


@pytest.mark.parametrize(
    ("fact", "name", "content"),
    [
        (BY_ID, "a.csv", TABLE),
        (BY_NAME, "a.csv", TABLE),
        (BY_ID, "a.obo", OBO),
        (BY_NAME, "a.obo", OBO),
        (BY_ID, "a.csv", "alias,entity\nQL,D1\nague,D2\n"),
        (BY_ID, "a.tsv", "id\tsynonym\nD1\tQL\nD2\tague\n"),
        (BY_NAME, "a.tsv", "name\tentity\nQL\tQuellin\nague\tmarsh fever\n"),
        (BY_NAME, "a.csv", "QL,Quellin\nague,marsh fever\n"),
        (BY_NAME, "a.json", json.dumps({"QL": "Quellin", "ague": "marsh fever"})),
        (BY_NAME, "a.json", json.dumps({"Quellin": ["QL", "quellate"], "marsh fever": ["ague"]})),
        (BY_ID, "a.json", json.dumps({"D1": ["QL"], "D2": ["ague"]})),
        (BY_ID, "a.jsonl", '{"label": "Drug", "pattern": "QL", "id": "D1"}\n{"pattern": "ague", "id": "D2"}'),
    ],
)
def test_aliases_in_any_format(fact, name, content):
    assert pairs(config(fact, {name: content}, {"aliases": name})) == [(*fact.split(",")[1:], True)]


def test_an_alias_of_an_entity_without_facts_keeps_its_id():
    source = config(BY_ID, {"a.csv": TABLE}, {"aliases": "a.csv"})
    assert pairs(source, "QL or TX causes ague.") == [("D1", "D2", True), ("D3", "D2", False)]
    for aliases in ({"TX": "D3", "QL": "D1"}, "a.csv", pd.read_csv("a.csv")):
        facts = KnowledgeBase([BY_ID.split(",")], aliases=aliases)
        assert [mention.id for mention in facts.mentions("QL or TX")] == ["D1", "D3"]
    shared = KnowledgeBase([BY_ID.split(",")], aliases=[("QL", "D1"), ("QL", "D3"), ("ague", "D2")])
    assert [mention.id for mention in shared.mentions("QL")] == [None]
    assert shared.relations_of([{"text": "QL, ague", "head": "QL", "tail": "ague"}]) == [["causes"]]


def test_a_mention_gets_its_id_whatever_found_it():
    lfs = [
        {"kind": "keywords", "name": kind, "words": word, "label": kind}
        for kind, word in (("Drug", "tx"), ("Ill", "ague"))
    ]
    source = config(BY_ID, {"a.csv": TABLE}, {"aliases": "a.csv"}, names=False, lf=lfs)
    assert pairs(source, "Tx causes ague.") == [("D3", "D2", False)]


def test_unusual_columns_of_aliases():
    section = {"aliases": "a.csv", "alias_columns": {"name": "Kurz", "id": "Nr"}}
    assert pairs(config(BY_ID, {"a.csv": "Nr,Kurz,Lang\nD1,QL,x\nD2,ague,y\n"}, section)) == [("D1", "D2", True)]


def test_aliases_that_name_no_entity_are_shown():
    with pytest.warns(WeaklyWarning, match=r"a.csv: read as CSV .*'QL'.* names no entity of the facts, such as 'D1'"):
        pairs(config(BY_ID, {"a.csv": "name,id\nQL,MESH:D1\n"}, {"aliases": "a.csv"}))


def test_a_list_of_mentions_brings_its_types_and_ids():
    source = config(BY_ID, {"a.csv": TABLE}, lf=[{"kind": "gazetteer", "path": "a.csv"}])
    assert pairs(source, "QL or TX causes ague.") == [("D1", "D2", True), ("D3", "D2", False)]


def test_ids_that_the_facts_do_not_use_link_nothing():
    files = {"a.csv": "id,name,type\n1,Torvex,Drug\n", "b.csv": "id,name,type\n1,gout,Ill\n"}
    source = config(BY_ID, files, lf=[{"kind": "gazetteer", "path": path} for path in files])
    assert pairs(source, "Torvex causes gout.") == [(None, None, False)]


def test_a_list_of_mentions_that_never_matches_is_shown():
    lists = [{"kind": "gazetteer", "path": path} for path in ("a.csv", "b.csv")]
    findings = check(config(BY_ID, {"a.csv": TABLE, "b.csv": "name,type\ngout,Ill\n"}, lf=lists))
    [warning] = [message for level, message in findings if level != "note"]
    assert "'b' of [candidates] matches in no sentence" in warning
    assert "b.csv: read as CSV (name: 'name', type: 'type'), with 1 entry: 'gout' ('Ill')." in warning
