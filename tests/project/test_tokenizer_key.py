"""A project's tokenizer makes its tokens, goes along with its run, and is run from there only when that is allowed."""

import json
import re
import shutil
from pathlib import Path

import pytest

import weakly
from weakly import InputError, WeaklyWarning

WORDS = """
import os, re, threading
from pathlib import Path

Path(os.environ["RAN"]).touch()
KNOWN = Path(__file__).with_name("known.txt").read_text("utf-8").split()
LOCK = threading.Lock()

def split(text):
    with LOCK:
        return re.findall("|".join([*KNOWN, r"\\S"]), text)
"""
TEXTS = ["東京都に住む", "京都に住む", "大阪は京都に近い", "大阪は東京都から遠い"] * 3
LISTS = {"classify": "keywords", "tag": "gazetteer"}
pytestmark = pytest.mark.filterwarnings("ignore::weakly.WeaklyWarning")


@pytest.fixture(autouse=True)
def ran(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RAN", str(tmp_path / "ran"))
    Path("project").mkdir()
    Path("project/words.py").write_text(WORDS, "utf-8")
    Path("project/known.txt").write_text("東京都 京都 大阪 住む 近い", "utf-8")
    Path("project/rows.txt").write_text("\n".join(TEXTS), "utf-8")
    Path("project/facts.tsv").write_text("relation\thead\ttail\nnear\t大阪\t京都\n", "utf-8")
    return tmp_path / "ran"


def config(task, tokenizer="project/words.py:split", **keys):
    lf = {"kind": LISTS.get(task), "name": "kyoto", "words": ["京都"], "label": "LOC"}
    lf = {"kind": "knowledge_base", "path": "project/facts.tsv"} if task == "relate" else lf
    labels = {"classify": ["LOC", "other"], "tag": ["LOC"], "relate": ["near"]}[task]
    given = {"task": task, "labels": labels, "data": {"train": "project/rows.txt"}, "lf": [lf]} | keys
    return given | ({"tokenizer": tokenizer} if tokenizer else {})


def split(text):
    return re.findall(r"東京都|京都|大阪|\S", text)


@pytest.mark.parametrize(
    "tokenizer", ["project/words.py", {"kind": "python", "path": "project/words.py", "function": "split"}, split]
)
def test_ways_to_name_it(tokenizer):
    assert weakly.label(config("classify", tokenizer), "run").votes.covered[:4].tolist() == [False, True, True, False]


@pytest.mark.parametrize("task", ["tag", "relate"])
def test_a_moved_run_tokenizes_as_in_training_but_only_when_allowed(task, ran):
    expected = weakly.run(config(task), "first").predict(TEXTS[:4])
    assert expected["tokens"][0] == ["東京都", "に", "住む"] if task == "tag" else expected["row"].tolist() == [2, 2]
    shutil.move("first", "moved")
    shutil.rmtree("project")
    ran.unlink()
    saved = weakly.load("moved")
    with pytest.raises(InputError, match=r"--tokenizer (\S+)") as refusal:
        saved.predict(TEXTS)
    assert not ran.exists()
    allowed = weakly.load("moved", tokenizer=re.search(r"--tokenizer (\S+)", str(refusal.value))[1])
    assert allowed.predict(TEXTS[:4]).equals(expected)
    assert len(saved.predict(TEXTS[:4], with_rules=True)) == len(expected)
    assert weakly.explain(saved, text=TEXTS[2])
    with pytest.raises(InputError, match="--tokenizer"):
        saved.predict(TEXTS)


def test_a_classifier_predicts_without_it(ran):
    other = {"kind": "keywords", "name": "tokyo", "words": ["東京都"], "label": "other"}
    weakly.run(config("classify", lf=[*config("classify")["lf"], other]), "run")
    ran.unlink()
    assert weakly.load("run").predict(TEXTS[:2])["label"].tolist() == ["other", "LOC"]
    with pytest.warns(WeaklyWarning, match="Only the model is scored.*--tokenizer"):
        weakly.evaluate("run", [{"text": TEXTS[1], "y": "LOC"}], gold="y")
    assert not ran.exists()


def test_a_function_from_python_must_be_given_again():
    assert weakly.run(config("tag", None), "run", tokenizer=split).predict(["東京都"])["tokens"][0] == ["東京都"]
    for with_rules in (False, True):
        with pytest.raises(InputError, match="the function split, which was given in Python"):
            weakly.load("run").predict(["東京都"], with_rules=with_rules)
    assert weakly.load("run").predict([["東京都"]])["tokens"][0] == ["東京都"]
    assert weakly.load("run", tokenizer=split).predict(["東京都"])["tokens"][0] == ["東京都"]
    with pytest.warns(WeaklyWarning, match="trained on the tokens of the function split"):
        weakly.load("run", tokenizer=list)


def test_an_edit_to_it_is_not_hidden_by_the_cache():
    for known, votes in (("東京都|京都", 6), ("京都", 12)):
        Path("project/pure.py").write_text(f"import re\ndef split(text): return re.findall('{known}|.', text)", "utf-8")
        assert weakly.label(config("classify", "project/pure.py"), "run").votes.covered.sum() == votes


@pytest.mark.full
@pytest.mark.parametrize("engine", [{"n_jobs": 2}, {"n_jobs": 2, "chunk_rows": 4}])
@pytest.mark.parametrize("task", ["classify", "tag", "relate"])
def test_other_processes_get_even_one_that_cannot_be_pickled(task, engine):
    assert weakly.label(config(task, engine=engine), "run").votes == weakly.label(config(task), "alone").votes


@pytest.mark.full
def test_a_spacy_folder_is_copied_and_a_language_needs_no_leave():
    import spacy

    spacy.blank("en").to_disk("project/nlp")
    weakly.run(config("tag", "project/nlp"), "run", train=[{"text": "京都 cannot"}] * 3)
    shutil.rmtree("project/nlp")
    with pytest.raises(InputError, match="--tokenizer run/rules/tokenizer/nlp"):
        weakly.load("run").predict(["cannot"])
    assert weakly.load("run", tokenizer="run/rules/tokenizer/nlp").predict(["cannot"])["tokens"][0] == ["can", "not"]
    weakly.run(config("tag", "en"), "run", train=[{"text": "京都 cannot"}] * 3)
    assert weakly.load("run").predict(["cannot"])["tokens"][0] == ["can", "not"]


@pytest.mark.parametrize(
    ("tokenizer", "message"),
    [
        ("project/words.py:splat", "no function 'splat'. Did you mean 'split'"),
        ("project/none.py:split", "no Python file"),
        ("jieba:lcut", "a function in a file"),
        ("./project", "no spaCy pipeline in"),
        ({"fn": "split"}, "has no key 'fn'"),
        (str.upper, r"rows.txt, line 1: The tokenizer, the function upper, failed"),
    ],
)
def test_mistakes(tokenizer, message):
    with pytest.raises(InputError, match=message):
        weakly.label(config("tag", tokenizer), "run")


def test_stems_in_a_config():
    stems, rows = {"match": "stem", "language": "de"}, [{"text": "Oslos Hafen ist fern von Bergens Hafen"}]
    Path("project/facts.tsv").write_text("relation\thead\ttail\nnear\tOslo\tBergen\n", "utf-8")
    for task in ("classify", "tag", "relate"):
        given = config(task, None)
        given["lf"][0] |= stems | ({} if task == "relate" else {"words": ["Bergen"]})
        assert weakly.label(given, "run", train=rows).votes.covered.any()


def test_what_the_release_saved_keeps_its_tokens_and_its_matching():
    saved = Path(__file__).parents[1] / "compatibility/runs-1-models-1"
    assert "tokenizer" not in json.loads((saved / "tag/manifest.json").read_text())
    assert weakly.load(saved / "tag").predict(["de l'Italie"])["tokens"][0] == ["de", "l'Italie"]
    assert weakly.RelationClassifier.load(saved / "models/RelationClassifier.safetensors").tokenizer_.endswith("0.1")
    sentences, tags = [["de", "l'Italie"], ["de", "Italie"]], [["O", "O"], ["O", "B-LOC"]]
    tagger = weakly.CRF(["places"], gazetteers={"places": ["Italie"]}).fit([sentences[1], ["de", "la"]], tags[::-1])
    assert tagger.predict(sentences)[0][1] == "B-LOC"
    tagger._restore({key: value for key, value in tagger._state().items() if key != "matches_as_at_first"})
    assert [row[1] for row in tagger.predict(sentences)] == ["O", "B-LOC"]
