import numpy as np
import pandas as pd
import pytest

from generative import LabelModel
from labeling_functions import InputError, KnowledgeBase, apply, knowledge_base
from labeling_functions.relations.candidates import as_candidates
from taggers import RelationClassifier
from taggers.relations import in_parts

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


def test_it_learns_what_the_whole_fit_learns(cut, tmp_path):
    (candidates, _, base), (new, expected, _) = world(600), world(40, seed=1)
    votes, labels = voted(candidates, base)
    model = RelationClassifier()._fit_parts(cut(candidates, votes, at=[0, 300, 600, 900]), labels, [base])
    whole = RelationClassifier().fit(candidates, votes, labels, knowledge_bases=[base])
    assert sorted(model.feature_names_) == sorted(whole.feature_names_)
    np.testing.assert_allclose(model.intercepts_, whole.intercepts_, atol=1e-5)  # A pair counts once.
    assert model.completeness_ == pytest.approx(whole.completeness_, abs=0.1)
    assert model.silence_ < 0
    model.save(tmp_path / "model")
    assert RelationClassifier.load(tmp_path / "model").predict(new) == expected
    local = RelationClassifier()._fit_parts(
        cut(candidates, votes, at=[0, 300, 600, 900], distant=False), labels, [base]
    )
    assert np.array_equal(local.predict_proba(new), model.predict_proba(new))


def test_from_gold_with_gaps_under_tight_bounds(cut, monkeypatch):
    for name, value in {"_MOST_FEATURES": 60, "_MOST_PAIRS": 20, "_SCORES_IN_SAMPLE": 150, "_PLENTY": 10}.items():
        monkeypatch.setattr(in_parts, name, value)
    (candidates, gold, _), (new, expected, _) = world(400), world(40, seed=1)
    model = RelationClassifier(RELATIONS)._fit_parts(cut(candidates, None, [None] * 250 + gold[250:]), None)
    assert len(model.feature_names_) == 60
    assert model.predict(new) == expected


def test_refusals(cut):
    candidates, gold, _ = world(8)
    with pytest.raises(InputError, match="list the relations"):
        RelationClassifier()._fit_parts(cut(candidates, None, gold), None)
    with pytest.raises(InputError, match="No candidate is labelled"):
        RelationClassifier(RELATIONS)._fit_parts(cut(candidates, None, [[]] * 16), None)
