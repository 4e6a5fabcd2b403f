import random

import pandas as pd
import pytest

from pipeline.report.findings import about_scores
from pipeline.report.wording import headline


def found(finished):
    return {finding["kind"]: finding for finding in finished.metrics["findings"]}


def test_sound_lfs_draw_no_finding(messages):
    assert found(messages.finish(messages.lfs, messages.rows(300), test=messages.rows(300, 1))) == {}


def test_each_fault_is_found_and_named(messages):
    faulty = [
        messages.lf("misspelt", ["przie"], "spam"),
        messages.lf("copy", ["mum"], "ham"),
        messages.lf("backwards", ["offer"], "ham"),
        messages.lf("rare", ["invoice"], "work"),
    ]
    train = pd.concat([messages.rows(400), pd.DataFrame({"text": ["invoice"] * 3})])
    labels = ["ham", "spam", "work", "news"]
    findings = found(messages.finish([*messages.lfs, *faulty], train, test=messages.rows(100, 1), labels=labels))
    assert findings["never_fires"]["lfs"] == ["misspelt"]
    assert findings["duplicates"]["lfs"] == ["mum", "copy"]
    assert findings["outvoted"]["lfs"] == findings["mostly_wrong"]["lfs"] == ["backwards"]
    assert "backwards" in findings["conflict"]["lfs"]
    assert findings["class_with_few_votes"]["text"] == "“work” (3) has few votes."
    assert findings["class_without_votes"]["text"] == "No LF votes for “news”."
    levels = [finding["level"] for finding in findings.values()]
    assert levels == sorted(levels, reverse=True)


def test_raters_who_are_both_right_are_no_duplicates(messages):
    draw, rows = random.Random(0), messages.rows(400)
    flipped = {"ham": "spam", "spam": "ham"}
    rows["votes"] = [
        [flipped[truth] if draw.random() < slips else truth for slips in (0.01, 0.01, 0.2, 0.2, 0.3)]
        for truth in rows.truth
    ]
    assert "duplicates" not in found(messages.finish([{"kind": "votes", "column": "votes"}], rows))


def test_without_gold_nothing_is_called_accuracy(messages):
    train = pd.concat([messages.rows(100), pd.DataFrame({"text": ["hello"] * 300})])
    finished = messages.finish([*messages.lfs, messages.lf("rest", ["later", "claim"], "ham")], train)
    assert {"no_gold", "low_coverage"} <= set(found(finished))
    assert headline(finished.metrics).title == "9 LFs cover 25.0% of 400 rows."


@pytest.mark.parametrize(
    ("gain", "kinds", "words"),
    [([-0.2, -0.01], ["below_the_vote"], "more than noise"), ([-0.2, 0.01], [], "within the noise")],
)
def test_a_gap_to_the_vote_counts_only_beyond_noise(gain, kinds, words):
    model = {"accuracy": 0.7, "interval": [0.65, 0.75], "gain_interval": gain, "classes": {}}
    scores = {"test": {"rows": 300, "vote": {"accuracy": 0.8}, "model": model}}
    metrics = {"metric": "accuracy", "rows_are": "rows", "lfs": {"a": {}}, "scores": scores}
    assert [finding.kind for finding in about_scores(metrics)] == kinds
    assert "10.0 points below" in headline(metrics).detail
    assert words in headline(metrics).detail
