import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

import pipeline
from labeling_functions import InputError
from pipeline.cli.examples import copy_example
from pipeline.tasks.registry import load_config

MOODS = ["negative", "positive"]
TEXTS = [f"{opinion} {thing}." for opinion in ("I loved this", "I hated this") for thing in ("film", "book", "play")]
KEYWORDS = {"kind": "keywords", "name": "hate", "words": ["hated"], "label": "negative"}
ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
NEAR = {"kind": "similarity", "name": "near", "model": ENCODER, "examples": {"positive": "I loved it"}}
ASKS = {"kind": "prompt", "name": "asks", "model": "google/flan-t5-small"}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def project(lfs, rows=TEXTS, **keys):
    Path("project").mkdir(exist_ok=True)
    lines = (json.dumps(row if isinstance(row, dict) else {"text": row}) + "\n" for row in rows)
    Path("project/train.jsonl").write_text("".join(lines))
    config = {"task": "classify", "labels": MOODS, "data": {"train": "train.jsonl"}, "lf": lfs} | keys
    Path("project/config.toml").write_text(tomli_w.dumps({key: value for key, value in config.items() if value}))
    return "project/config.toml"


def weakly_without(package, *arguments):
    code = f"import sys; sys.modules[{package!r}] = None; from pipeline.cli import main; main()"
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=False)


@pytest.mark.full
@pytest.mark.parametrize(("lfs", "model"), [([KEYWORDS, NEAR], None), ([KEYWORDS], {"encoder": ENCODER})])
def test_without_the_extra_it_says_what_to_install_before_reading_any_rows(lfs, model):
    config = project(lfs, data={"train": "absent.csv"}, model=model)
    ended = weakly_without("transformers", "run", config)
    assert ended.returncode == 2
    assert 'pip install ".[neural]"' in " ".join(ended.stderr.split())


def test_a_broken_template_is_a_mistake_in_the_config():
    with pytest.raises(InputError, match=r"lf\.asks.*unmatched brace"):
        load_config(project([ASKS | {"template": "{text", "answers": {"yes": "positive", "no": ""}}]))


@pytest.mark.full
def test_a_run_predicts_with_its_models_after_it_is_moved(save_small_model, forget):
    save_small_model(Path("project/mine"), MOODS)
    own = {"kind": "pretrained_classifier", "name": "own", "model": "mine", "threshold": 0.0}
    asks = ASKS | {"template": "{text} Positive or negative?", "answers": {"positive": "positive", "negative": ""}}
    run = pipeline.run(project([KEYWORDS, NEAR, own, own | {"name": "twin"}, asks]), "run")
    assert run.lfs["votes"].min() > 0
    assert "asks" in (run.path / "report.html").read_text()
    reasons = pipeline.explain(run, text="I loved this song.")[0]["accounts"][0]["reasons"]
    assert {"near", "own", "asks"} <= {reason["name"] for reason in reasons}
    expected = run.predict(TEXTS, with_rules=True)
    assert not expected.equals(run.predict(TEXTS))

    shutil.rmtree("project")
    forget()
    moved = pipeline.load(shutil.move("run", "elsewhere"))
    assert moved.predict(TEXTS, with_rules=True).equals(expected)
    assert re.fullmatch(f"{ENCODER}@[0-9a-f]{{40}}", moved.config["lf"][1]["model"])
    assert len(list(moved.path.glob("rules/**/model.safetensors"))) == 1


@pytest.mark.full
def test_a_new_threshold_needs_no_pytorch(forget):
    config = project([KEYWORDS, NEAR])
    pipeline.label(config, "first")
    code = (
        f"import sys, pipeline; run = pipeline.label({config!r}, 'second', overrides=['lf.near.threshold=0.9']); "
        "assert run.lfs['votes']['near'] and 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.full
@pytest.mark.parametrize("engine", [{}, {"chunk_rows": 3}])
def test_the_cache_can_be_turned_off(engine, tmp_path, forget):
    config = project([KEYWORDS, NEAR], engine={"cache": False, **engine})
    assert pipeline.label(config, "run").lfs["votes"]["near"]
    forget()
    assert not [finding for finding in pipeline.check(config) if finding.level == "error"]
    assert not list(tmp_path.rglob("*.sqlite3"))


@pytest.mark.full
def test_check_tries_a_model_on_some_rows_and_lists_every_mistake():
    wrong = {"kind": "pretrained_classifier", "name": "wrong", "model": "dslim/bert-base-NER"}
    lacking = ASKS | {"template": "{title}: {text}", "answers": {"yes": "positive", "no": ""}}
    findings = pipeline.check(project([KEYWORDS, NEAR, wrong, lacking], ["I loved it"] * 150 + ["I hated it"] * 150))
    errors, others = ([each.message for each in findings if (each.level == "error") == is_error] for is_error in (1, 0))
    assert ["not a text classifier" in errors[0], "'title'" in errors[1], len(errors)] == [True, True, 2]
    assert "LF 'near' runs a model, so it was tried on one row in 3." in others
    assert "The LFs cover at least 66.7% of 300 training rows." in others


@pytest.mark.full
def test_ner_teaches_a_tagger():
    ner = {"kind": "pretrained_ner", "name": "ner", "model": "dslim/bert-base-NER", "labels": {"LOC": "place"}}
    rows = [f"We flew to {city} today." for city in ("Paris", "Oslo", "Lima", "Cairo", "Rome", "Delhi")]
    run = pipeline.run(project([ner], rows, task="tag", labels=["place"]), "run")
    for with_rules in (False, True):
        [spans] = run.predict(["We flew to Quito today."], with_rules=with_rules)["spans"]
        assert [(span["text"], span["label"]) for span in spans] == [("Quito", "place")]


@pytest.mark.full
def test_relations_are_judged_between_the_mentions_that_ner_finds():
    judge = {"kind": "zero_shot", "name": "nli", "model": "facebook/bart-large-mnli"}
    judge["descriptions"] = {"founder": "{head} founded {tail}."}
    asks = ASKS | {"template": "{text} Did {head} found {tail}?", "answers": {"yes": "founder", "no": ""}}
    mentions = {"labels": ["PER", "ORG"], "types": [["PER", "ORG"]]}
    mentions["lf"] = [{"kind": "pretrained_ner", "name": "ner", "model": "dslim/bert-base-NER"}]
    rows = ["Bill Gates set up Microsoft.", "Tim Cook sued Samsung."]
    run = pipeline.label(project([judge, asks], rows, task="relate", labels=None, candidates=mentions), "run")
    assert run.votes.with_lfs(["nli"]).covered.tolist() == [True, False]
    assert run.labels["relations"][0] == ["founder"]


@pytest.mark.parametrize(
    ("task", "model", "message"),
    [
        ("classify", {"encoder": ENCODER, "finetune": True}, 'only a tagger of kind = "crf"'),
        ("tag", {"finetune": True}, "needs an encoder"),
    ],
)
def test_only_the_encoder_of_a_crf_is_fine_tuned(task, model, message):
    with pytest.raises(InputError, match=message):
        load_config(project([KEYWORDS], task=task, model=model))


@pytest.mark.full
@pytest.mark.parametrize(
    ("example", "settings", "asked"),
    [
        ("classify", [], {"text": "My card was charged twice"}),
        ("tag", ["model.finetune=true", "model.finetune_passes=1"], {"text": "Beavers are to be released in Devon"}),
        ("relate", [], {"text": "Hollin Tools is based in Derby.", "head": "Hollin Tools", "tail": "Derby"}),
        ("classify", ["engine.chunk_rows=200", "engine.n_jobs=2"], {"text": "My card was charged twice"}),
    ],
)
def test_a_run_with_an_encoder_is_whole_without_its_project(example, settings, asked, save_small_model, monkeypatch):
    monkeypatch.setattr("pipeline.analysis.explanation._MAX_FEATURES", 10_000)
    copy_example(example, Path("project"))
    save_small_model(Path("project/mine"), MOODS)
    run = pipeline.run("project/config.toml", "run", overrides=["model.encoder=project/mine", *settings])
    expected = run.predict([asked])
    assert "<encoder>" in json.dumps(pipeline.explain(run, **asked))

    shutil.rmtree("project")
    shutil.move("run", "elsewhere")
    command = "import sys, json, pipeline; print(pipeline.load('elsewhere').predict([json.load(sys.stdin)]).to_json())"
    options = {"input": json.dumps(asked), "env": os.environ | {"WEAKLY_CACHE": "off"}, "text": True}
    assert subprocess.check_output([sys.executable, "-c", command], **options).strip() == expected.to_json()
