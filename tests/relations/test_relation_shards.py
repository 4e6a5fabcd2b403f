import pickle

import numpy as np
import pandas as pd
import pytest

from generative import LabelModel
from labeling_functions import InputError, KnowledgeBase, apply, knowledge_base
from labeling_functions._runtime.engines import Engine, local_engine
from labeling_functions.relations.candidates import as_candidates
from taggers import RelationClassifier
from taggers.relations import corpus, training

pytestmark = pytest.mark.filterwarnings("ignore:Accuracy cannot be learned")

VERBS = {"founder": ["founded", "started"], "owner": ["bought", "owns"], None: ["sued", "left", "visited", "met"]}
RELATIONS = ["founder", "owner"]


def world(n_pairs, seed=0):
    """Two sentences a pair, in any order; their relations; and a knowledge base with half of the facts."""
    random, rows, gold, facts = np.random.default_rng(seed), [], [], []
    for pair in range(n_pairs):
        head, tail, relation = f"Ab{pair}", f"Cd{pair}", [*VERBS, None][pair % 4]
        rows += [
            {"text": f"{head} {verb} {tail}", "head": head, "tail": tail} for verb in random.choice(VERBS[relation], 2)
        ]
        gold += [[relation] if relation else []] * 2
        facts += [{"relation": relation, "head": head, "tail": tail}] * bool(relation and pair % 8 < 4)
    order = random.permutation(len(rows))
    return as_candidates([rows[n] for n in order]), [gold[n] for n in order], KnowledgeBase(pd.DataFrame(facts))


def voted(candidates, base):
    votes = apply([knowledge_base("facts", base)], candidates, RELATIONS)
    return votes, LabelModel(multi_label=True).fit(votes)


@pytest.fixture
def many_shards(monkeypatch):
    """Eight for 1,200 candidates, and four for 400."""
    monkeypatch.setattr(corpus, "MEMORY_BUDGET", 1_400_000)


def held_out(model):
    return np.concatenate(list(model.held_out_probabilities_.gather()))


def test_partitions_that_fit_in_one_shard_give_the_model_in_memory(partitioned):
    candidates, _, base = world(100)
    votes, labels = voted(candidates, base)
    whole = RelationClassifier().fit(candidates, votes, labels, knowledge_bases=[base])
    model = RelationClassifier().fit(*partitioned(candidates, votes, at=[0, 30, 150]), labels, knowledge_bases=[base])
    assert np.array_equal(
        model.predict_proba(candidates, votes, [base]), whole.predict_proba(candidates, votes, [base])
    )
    assert model.threshold_ == whole.threshold_
    assert list(model.held_out_probabilities_.results(len)) == [0, 30, 120, 50]
    assert np.array_equal(held_out(model), whole.held_out_probabilities_)


def test_many_shards_learn_what_one_does_however_the_rows_were_cut(partitioned, many_shards, tmp_path):
    (candidates, _, base), (new, expected, _) = world(600), world(40, seed=1)
    votes, labels = voted(candidates, base)
    rows, votes_of_rows = partitioned(candidates, votes, at=[0, 300, 600, 900])
    model = RelationClassifier().fit(rows, votes_of_rows, labels, knowledge_bases=[base])
    assert not any(b"Ab17" in result for result in rows.engine.returned)  # No text comes to the main process.
    whole = RelationClassifier().fit(candidates, votes, labels, knowledge_bases=[base])
    assert sorted(model.feature_names_) == sorted(whole.feature_names_)
    np.testing.assert_allclose(model.intercepts_, whole.intercepts_, atol=1e-5)  # A pair counts once.
    assert model.completeness_ == pytest.approx(whole.completeness_, abs=0.1)
    assert model.abstain_weight_ < 0
    assert np.corrcoef(held_out(model).ravel(), whole.held_out_probabilities_.ravel())[0, 1] > 0.95
    model.save(tmp_path / "model")
    assert RelationClassifier.load(tmp_path / "model").predict(new) == expected
    assert not hasattr(pickle.loads(pickle.dumps(model)), "held_out_probabilities_")
    uncut = partitioned(candidates, votes, at=1, engine=Engine())
    local = RelationClassifier().fit(*uncut, labels, knowledge_bases=[base])
    assert np.array_equal(local.predict_proba(new), model.predict_proba(new))
    assert np.array_equal(held_out(local), held_out(model))


@pytest.mark.parametrize("in_memory", [True, False])
def test_held_out_probabilities_leak_nothing_of_their_pair(in_memory, partitioned, many_shards):
    texts = [(f"A{n} secret{n} B{n}", f"A{n}", f"B{n}") for n in range(300)]
    rows = [{"text": text, "head": a, "tail": b} for text, a, b in texts] * 2
    rows += [{"text": text, "head": b, "tail": a} for text, a, b in texts]
    related = np.tile(np.random.default_rng(0).random(300) < 0.5, 3)
    given = rows, related[:, None] * 1.0
    model = RelationClassifier(["r"]).fit(*(given if in_memory else partitioned(*given, at=3, engine=Engine())))
    assert np.corrcoef(model.predict_proba(rows)[:, 0], related)[0, 1] > 0.5
    assert (
        abs(np.corrcoef((model.held_out_probabilities_ if in_memory else held_out(model))[:, 0], related)[0, 1]) < 0.15
    )


@pytest.mark.parametrize("classes", [RELATIONS, None])
def test_from_gold_alone_the_features_are_capped_unless_the_rows_are_gathered(
    classes, partitioned, many_shards, monkeypatch
):
    monkeypatch.setattr(training, "_MAX_FEATURES", 60)
    (candidates, gold, _), (new, expected, _) = world(200), world(40, seed=1)
    model = RelationClassifier(classes).fit(*partitioned(candidates, gold, at=[0, 1, 250]))
    assert len(model.feature_names_) == 60 if classes else len(model.feature_names_) > 60
    assert model.predict(new) == expected


@pytest.mark.full
def test_with_an_encoder_in_two_processes(partitioned, many_shards, tmp_path):
    (candidates, gold, _), (new, expected, _) = world(60), world(12, seed=1)
    given = partitioned(candidates, gold, at=[0, 50], engine=local_engine(2, tmp_path))
    model = RelationClassifier(RELATIONS, encoder="sentence-transformers/all-MiniLM-L6-v2").fit(*given)
    assert model.weights_[len(model.feature_names_) :].any(axis=1).tolist() == [True] * 2 * 384
    assert model.predict(new) == expected
    assert held_out(model).shape == (120, 2)


def test_more_shards_than_pairs(partitioned, monkeypatch):
    monkeypatch.setattr(corpus, "MEMORY_BUDGET", 15_000)
    candidates, gold, _ = world(16)
    assert (
        RelationClassifier(RELATIONS).fit(*partitioned(candidates, gold, engine=Engine())).predict(candidates) == gold
    )


@pytest.mark.parametrize(("labels", "message"), [([[]] * 16, "No candidate is labelled"), ([[]] * 15, "labels for 15")])
def test_refusals(labels, message, partitioned):
    with pytest.raises(InputError, match=message):
        RelationClassifier(RELATIONS).fit(*partitioned(world(8)[0], labels))
