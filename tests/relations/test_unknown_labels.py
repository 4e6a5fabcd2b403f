"""None is unknown, gold overrules, and held-out rows share nothing with the training rows."""

import json

import numpy as np
import pytest

from labeling_functions._runtime.partitions import Partitions
from weakly import LabelMatrix, RelationClassifier, WeaklyWarning, label

ROWS = [
    {"text": f"Ab{n} {verb} Cd{n}", "head": f"Ab{n}", "tail": f"Cd{n}"}
    for n, verb in enumerate(["founded", "sued"] * 30)
]
TRUE = [["founder"], []] * 30


def probabilities(*arguments, **more):
    return RelationClassifier().fit(*arguments, **more).predict_proba(ROWS)


@pytest.mark.parametrize("labels", [TRUE[:20] + [None] * 40, np.r_[[[1.0], [0.0]] * 10, np.full((40, 1), np.nan)]])
def test_candidates_labelled_none_are_left_out(labels):
    model = RelationClassifier(["founder"]).fit(ROWS, labels)
    np.testing.assert_array_equal(model.predict_proba(ROWS), probabilities(ROWS[:20], TRUE[:20]))
    np.testing.assert_array_equal(model.held_out_probabilities_[20:], model.predict_proba(ROWS[20:]))
    assert len(model.examples(ROWS, labels)) == 20


def test_so_they_are_in_partitions():
    labels = TRUE[:20] + [None] * 40
    model = RelationClassifier().fit(Partitions.of([ROWS[:30], ROWS[30:]]), Partitions.of([labels[:30], labels[30:]]))
    whole = RelationClassifier().fit(ROWS, labels)
    np.testing.assert_array_equal(
        np.vstack(list(model.held_out_probabilities_.gather())), whole.held_out_probabilities_
    )


def test_none_in_place_of_every_negative_is_pointed_out():
    with pytest.warns(WeaklyWarning, match=r"30 candidates labelled None.*write \[\]"):
        probabilities(ROWS, [["founder"], None] * 30)


@pytest.mark.parametrize(
    "labels", [None, [None] * 60, [[]] * 60, [[], ["founder"]] * 30, LabelMatrix([[None]] * 60, ["founder"])]
)
def test_gold_is_used_whatever_the_labels_are(labels):
    np.testing.assert_array_equal(probabilities(ROWS, labels, gold=TRUE), probabilities(ROWS, TRUE))


def test_gold_on_some_rows_joins_the_labels_of_the_others():
    found = probabilities(ROWS, [None] * 30 + TRUE[30:], gold=TRUE[:30] + [None] * 30)
    np.testing.assert_array_equal(found, probabilities(ROWS, TRUE))


def sentences(n):
    """Two sentences with a fact each, and their four mentions."""
    text = f"Ab{n} founded Cd{n}. Ef{n} founded Gh{n}."
    names = [f"{name}{n}" for name in ("Ab", "Cd", "Ef", "Gh")]
    mentions = [{"start": text.index(name), "end": text.index(name) + len(name)} for name in names]
    return {"text": text, "mentions": mentions, "facts": [["founder", *names[:2]], ["founder", *names[2:]]]}


def pairs(n):
    """Given candidates, where those of one sentence lie far apart."""
    head, tail = (f"Ab{n % 20}", f"Cd{n % 20}")[:: 1 if n < 20 else -1]
    return {"text": f"Ab{n % 20} founded Cd{n % 20}", "head": head, "tail": tail, "facts": ["founder"] * (n < 20)}


@pytest.mark.parametrize("chunk_rows", [None, pytest.param(7, marks=pytest.mark.full)])
@pytest.mark.parametrize(
    ("rows", "source"),
    [
        ([sentences(n) for n in range(20)], lambda n: n),
        ([sentences(n) | {"doc": "all"} for n in range(20)], lambda n: n),
        ([sentences(n) | {"doc": n % 10} for n in range(20)], lambda n: n % 10),
        ([pairs(n) for n in range(40)], lambda n: n % 20),
    ],
)
def test_a_text_or_document_is_held_out_whole(rows, source, chunk_rows, tmp_path):
    (tmp_path / "rows.jsonl").write_text("\n".join(map(json.dumps, rows)))
    config = {
        "task": "relate",
        "data": {"train": tmp_path / "rows.jsonl", "gold": "facts", "holdout": 0.3},
        "lf": [{"kind": "pattern", "name": "founded", "pattern": "{head} founded {tail}", "label": "founder"}],
        "label_model": {"kind": "majority"},
        "engine": {"chunk_rows": chunk_rows} if chunk_rows else {},
    }
    finished = label(config, tmp_path / "run")
    counts, each = finished.metrics["rows"], 4 if "mentions" in rows[0] else 1
    trained_on = {source(row) for row in finished.labels["row"]}
    assert counts["train"] == each * sum(source(n) in trained_on for n in range(len(rows))) == 0.7 * each * len(rows)
    assert counts["test"] == each * len(rows) - counts["train"]
    assert finished.metrics["scores"]["test"]["vote"]["f1"] == 1
