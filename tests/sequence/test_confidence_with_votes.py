"""The confidence of a span that comes from the votes."""

from itertools import product

import numpy as np
import pytest

from labeling_functions import SpanMatrix, tags_to_spans
from taggers import CRF, WeakTagger

CLASSES = ["DRUG", "ILLNESS"]


def votes(*rows):
    return SpanMatrix.from_tags([{"list": tags.split()} for tags in rows], CLASSES)


@pytest.fixture(scope="module")
def model():
    """Its list never has "acute" in a name, so the tagger is sure that a name starts after it."""
    sentences = [[word, name] for name in ("gout", "flu", "mumps") for word in ("acute", "has")] + [["took", "iron"]]
    return WeakTagger(CRF(max_iterations=5), missed=0).fit(
        sentences * 30, votes(*(["O B-ILLNESS"] * 6 + ["O B-DRUG"]) * 30)
    )


def test_a_listed_name_keeps_a_fair_confidence_when_the_tagger_would_cut_it_short(model):
    sentence, listed = [["acute", "gout"]], votes("B-ILLNESS I-ILLNESS")
    assert [span[:3] for span in model.predict_spans(sentence)[0]] == [(1, 2, "ILLNESS")]
    [[disputed]], [[agreed]] = (model.predict_spans(sentence, some) for some in (listed, votes("O B-ILLNESS")))
    assert disputed[:3] == (0, 2, "ILLNESS")
    assert 0.4 < disputed.confidence < 0.6 < 0.9 < agreed.confidence


@pytest.mark.parametrize("tags", ["B-ILLNESS I-ILLNESS O", "O B-DRUG O"])
def test_against_enumeration(model, tags):
    sentence, listed = [["acute", "flu", "again"]], votes(tags)
    [(start, end, _)] = tags_to_spans(tags.split())
    [span] = [span for span in model.predict_spans(sentence, listed)[0] if span.start == start]
    paths = list(product(range(5), repeat=3))
    exact = [(start, end) in [found[:2] for found in tags_to_spans([model.tags_[t] for t in path])] for path in paths]

    def opinion(chain):
        weights = np.exp([chain.path_scores(path)[0] - chain.log_partition()[0] for path in paths])
        entity = (weights @ (np.array(paths) > 0))[start:end].max()
        return entity, weights @ exact / entity

    (entity, by_votes), (_, by_tagger) = (
        opinion(model.label_model_.chain(listed)),
        opinion(model.tagger_.chain(sentence)),
    )
    by_type = model.predict_proba(sentence, listed).values[start:end, 1:].sum(axis=0).reshape(-1, 2).sum(axis=1)
    assert span.confidence == pytest.approx(entity * (by_votes + by_tagger) / 2 * by_type.max() / by_type.sum())
