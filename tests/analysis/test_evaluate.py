import json
from pathlib import Path

import pandas as pd

from pipeline import evaluate, label, run


def test_the_scores_are_those_of_the_run(example):
    scores, own = evaluate(example.run, example.test, with_rules=True)["scores"], example.run.metrics
    assert list(scores) == ["vote", "label_model", "model", "with_rules"]
    for stage, found in scores.items():
        assert found["classes"] == own["scores"]["test"][stage]["classes"]
        assert found["interval"][0] < found[own["metric"]] < found["interval"][1]


def test_two_runs_differ_by_class_and_lf(messages, weakly):
    config = messages()
    run(config, "before", overrides={"lf.prize.words": ["mum"], "lf.lunch.words": ["cash"], "lf.lunch.name": "old"})
    run(config, "after")
    pd.read_csv("train.csv").assign(truth=["spam"] * 20 + ["ham"] * 20).to_csv("test.csv", index=False)
    changes = json.loads(weakly("evaluate", "before", "after", "test.csv", "--gold", "truth", "--json")[1])["changes"]
    assert changes["lfs"] == {"prize": "changed", "old": "removed", "lunch": "added"}
    assert changes["scores"]["model"]["difference"] == 1
    assert changes["scores"]["model"]["classes"]["ham"]["beyond_noise"]
    assert "worse" in weakly("evaluate", "after", "before", "test.csv", "--gold", "truth")[1]
    same = weakly("evaluate", "after", "after", "test.csv", "--gold", "truth")[1]
    assert ("No LF changed" in same, "better" in same) == (True, False)


def test_a_pretrained_models_outputs_are_cached_and_votes_are_not(messages):
    config = messages(code=True)
    Path("rules.py").write_text(
        "from labeling_functions._runtime.cache import store_for_costly_work, store_in_use\n"
        "def cached(row):\n    return 'ham' if store_for_costly_work() and not store_in_use() else None\n"
        "lfs = [cached]"
    )
    rows = [{"text": "mum", "truth": "ham"}]
    assert evaluate(label(config, "run"), rows, gold="truth", with_rules=True)["lfs"]["cached"]["votes"] == 1


def test_python_lfs_run_only_when_asked(messages, weakly):
    run(messages(code=True), "run")
    Path("executed").unlink()
    Path("test.csv").write_text("text,truth\nmum,ham\nprize,spam\nunjudged,\n")
    out = weakly("evaluate", "run", "test.csv", "--gold", "truth")[1]
    assert ("on 2 rows" in out, "--with-rules" in out, Path("executed").exists()) == (True, True, False)
    assert evaluate("run", "test.csv", gold="truth", with_rules=True)["lfs"]["family"]["precision"] == 1
    status, _, message = weakly("evaluate", "run", "test.csv")
    assert (status, "--gold" in message) == (2, True)
