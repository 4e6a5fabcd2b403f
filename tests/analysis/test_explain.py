import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from labeling_functions import InputError, WeaklyWarning
from pipeline import evaluate, explain, label, run


def total(account):
    return sum(reason["contribution"] for reason in account["reasons"])


def test_contributions_add_up_to_the_log_odds_that_the_run_gave(examples):
    finished = examples("classify").run
    [found] = explain(finished, row=1)
    votes, features = found["accounts"]
    stored, predicted = finished.labels["probabilities"][1], finished.predict([found["text"]])["probabilities"][0]
    for account, shares in ((votes, stored), (features, predicted)):
        assert total(account) == pytest.approx(np.log(shares[account["label"]] / shares[account["against"]]), abs=1e-3)
    assert explain(finished, id=found["id"]) == [found]


def test_a_relation_is_explained_for_a_given_pair_and_for_those_found(examples):
    finished, text = examples("relate").run, "Arlow Foods took over Brindle Tools."
    [found] = explain(finished, text=text, head="Arlow Foods", tail="Brindle Tools")
    assert found["answers"]["model"] == "acquired"
    assert "took_over" in [reason["name"] for reason in found["accounts"][0]["reasons"]]
    features = found["accounts"][-1]
    assert 1 / (1 + np.exp(-total(features))) == pytest.approx(features["probability"], abs=1e-4)
    assert found["text"] in [other["text"] for other in explain(finished, text=text)]


def test_a_span_is_explained_by_its_votes_and_features(examples):
    [found] = explain(examples("tag").run, text="The shop shut on Monday.")
    votes, features = (account for account in found["accounts"] if account["span"] == "Monday")
    assert [(reason["name"], reason["contribution"] > 0) for reason in votes["reasons"]] == [("days", True)]
    assert total(features) > 0
    assert found["answers"]["model"] == "The shop shut on [Monday](DATE)."


def test_the_command_prints_tables_and_json(example, weakly):
    status, out, _ = weakly("explain", example.run.path, "--row", 3)
    assert (status, "The votes" in out, "\x1b" in out) == (0, True, False)
    assert json.loads(weakly("explain", example.run.path, "--row", 3, "--json")[1]) == explain(example.run, row=3)


def test_only_a_new_text_runs_python_lfs(messages):
    run(messages(code=True), "run")
    Path("executed").unlink()
    assert {reason["name"] for reason in explain("run", row=25)[0]["accounts"][0]["reasons"]} >= {"family", "lunch"}
    explain("run", row=25, data="train.csv")
    assert not Path("executed").exists()
    explain("run", text="mum")
    assert Path("executed").exists()


def test_changed_or_missing_rows_are_not_passed_off_as_the_training_rows(messages):
    run(messages(ids=False), "run")
    rows = pd.read_csv("train.csv")
    rows[::-1].to_csv("train.csv", index=False)
    with pytest.raises(InputError, match=r"train\.csv has changed.*--data"):
        explain("run", row=0)
    with pytest.raises(InputError, match="vote differently"):
        explain("run", row=0, data="train.csv")
    Path("train.csv").unlink()
    with pytest.raises(InputError, match=r"no longer in train\.csv"):
        explain("run", row=0)
    assert explain("run", row=0, data=rows)[0]["text"] == "prize cash 0"


def test_a_run_with_no_model_and_an_lf_that_needs_another_column(messages):
    label(messages(), "run", overrides={"lf.lunch.column": "id", "label_model": {"kind": "majority"}})
    with pytest.warns(WeaklyWarning, match="bare text: lunch"):
        assert explain("run", text="a prize")[0]["answers"] == {"label_model": "spam"}


def test_text_is_harmless_in_a_terminal(messages, weakly):
    run(messages("\x1b[2J [bold]prize\u202e"), "run")
    out = weakly("explain", "run", "--id", "040")[1]
    assert ("\x1b" in out, "\u202e" in out, "[bold]prize" in out) == (False, False, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "one of --row"),
        (["--row", 300], "from 0 to 299"),
        (["--id", "x"], "No training row has the id"),
        (["--text", "a", "--head", "a"], "go together"),
    ],
)
def test_mistakes(examples, weakly, words, cause):
    status, _, message = weakly("explain", examples("classify").run.path, *words)
    assert (status, cause in message) == (2, True)


def test_crowd_votes_need_no_text():
    Path("votes.csv").write_text("id,ann,bob,cy,truth\n1,no,no,yes,no\n2,yes,yes,yes,yes\n3,no,no,no,no\n")
    lfs = [{"kind": "votes", "column": name} for name in ("ann", "bob", "cy")]
    crowd = label({"task": "classify", "labels": ["no", "yes"], "data": {"train": "votes.csv"}, "lf": lfs}, "run")
    votes = {reason["name"]: reason["vote"] for reason in explain(crowd, id=1)[0]["accounts"][0]["reasons"]}
    assert votes == {"ann": "no", "bob": "no", "cy": "yes", "(prior)": None}
    assert evaluate(crowd, "votes.csv", gold="truth")["scores"]["vote"]["accuracy"] == 1
