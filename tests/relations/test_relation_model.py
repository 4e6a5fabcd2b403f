import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import logit, logsumexp

from labeling_functions import KnowledgeBase, apply, find_candidates, knowledge_base
from labeling_functions.relations.candidates import as_candidates
from taggers import RelationClassifier
from taggers.relations.adagrad import BagObjective, RelationWeights
from taggers.relations.bags import Bags
from taggers.relations.threshold import ScoreHistogram, threshold_and_completeness

STATING = ["{} founded {}", "{}, founder of {}", "{} set up {}"]
OTHER = ["{} criticised {}", "{} visited {}", "{} sold shares in {}", "{} wrote about {}"]


def corpus(pairs=600, known=0.3, seed=0):
    """A third of the pairs are related. One sentence of such a pair states that, and the other may not."""
    draw, rows, facts = np.random.default_rng(seed), [], []
    for number in range(pairs):
        head, tail, related = f"Head{seed}x{number}", f"Tail{seed}x{number}", number % 3 == 0
        facts += [("founder", head, tail)] * (related and draw.random() < known)
        for wording in (draw.choice(STATING if related else OTHER), draw.choice(OTHER)):
            rows.append({"text": wording.format(head, tail), "head": head, "tail": tail, "states": wording in STATING})
    return pd.DataFrame(rows), KnowledgeBase(facts)


def fitted(rows, facts, **options):
    votes = apply([knowledge_base("kb", facts)], rows, ["founder"])
    return RelationClassifier(**options).fit(rows, votes, knowledge_bases=[facts])


pytestmark = pytest.mark.filterwarnings("ignore:Accuracy cannot be learned")


def test_the_sentences_of_a_pair_make_one_example():
    facts = KnowledgeBase(
        [
            ("Founder", "Bill Gates", "Microsoft"),
            ("Founder", "Larry Page", "Google"),
            ("CollegeAttended", "Bill Gates", "Harvard"),
        ]
    )
    texts = [
        "Bill Gates founded Microsoft in 1975",
        "Bill Gates, founder of Microsoft",
        "Google was founded by Larry Page",
        "Larry Page took a swipe at Microsoft",
    ]
    found = find_candidates(texts, map(facts.mentions, texts))
    examples = RelationClassifier().examples(found, apply([knowledge_base("kb", facts)], found, facts.relations))
    gates, page, swipe = (
        examples.set_index(["head", "tail"]).loc[pair]
        for pair in [("Bill Gates", "Microsoft"), ("Larry Page", "Google"), ("Larry Page", "Microsoft")]
    )
    assert (gates.relations, gates.sentences, page.relations, swipe.relations) == (["Founder"], 2, ["Founder"], [])
    assert {"X founded Y", "X, founder of Y"} <= gates.features
    assert "Y was founded by X" in page.features


def test_no_feature_holds_the_names_even_where_they_recur():
    rows = [
        {
            "text": "lithium, or lithium salts, caused Tardive tremor; Tardive means late",
            "head": "lithium",
            "tail": "Tardive tremor",
        }
    ]
    (features,) = RelationClassifier().examples(rows, [["causes"]])["features"]
    assert [name for name in features if "lithi" in name or "Tardi" in name or "tremo" in name] == []


@pytest.mark.parametrize("at_least_one", [False, True])
def test_the_loss_is_the_stated_one_and_a_step_follows_its_numeric_gradient(at_least_one):
    draw = np.random.default_rng(0)
    bags = Bags.of(as_candidates([{"text": "A B", "head": "A", "tail": "B"}] * 3))
    features, labels = np.eye(3, dtype=np.float32), np.array([[0.8, 0], [0.4, 0], [0, 0]], np.float32)
    objective = BagObjective(sparse.csr_array(features), labels, bags, at_least_one)
    start, intercepts = draw.normal(size=(3, 2)).astype(np.float32), np.array([0.5, -1], np.float32)

    def loss(weights):
        shares, scores = np.array([[2, 1], [1, 1], [0, 1]]) / 3, features @ weights + intercepts
        pooled = logsumexp(scores, axis=0, b=shares) if at_least_one else (shares * scores).sum(axis=0)
        return np.sum(np.logaddexp(0, pooled) - [0.8, 0] * pooled)

    weights = RelationWeights(start.copy(), intercepts)
    assert objective.loss(weights, np.array([0])) == pytest.approx(loss(start), rel=1e-5)
    objective._visit(weights, np.full_like(start, 1e6), np.array([0]), 1e3, 0.0, 0.0)
    nudges = 1e-4 * np.eye(6).reshape(6, 3, 2)
    numeric = [(loss(start + nudge) - loss(start - nudge)) / 2e-4 for nudge in nudges]
    assert (start - weights.values).ravel() == pytest.approx(numeric, abs=1e-4)


def test_the_threshold_recovers_a_known_completeness_from_a_sum_of_histograms():
    draw = np.random.default_rng(0)
    true = draw.random((2, 10_000, 1)) < 0.1
    halves = zip(draw.normal(size=true.shape) + 6 * true, true & (draw.random(true.shape) < 0.25), strict=True)
    first, second = (ScoreHistogram.of(scores.round(2), labelled, np.ones(10_000), 5000) for scores, labelled in halves)
    threshold, completeness = threshold_and_completeness(first + second)
    assert completeness == pytest.approx(0.25, abs=0.04)
    assert 2 < threshold < 4.5


@pytest.mark.parametrize("known", [0.1, 0.9])
def test_it_finds_the_stating_sentences_however_incomplete_the_knowledge_base(known):
    model, (new, _) = fitted(*corpus(1500 if known < 0.5 else 300, known)), corpus(150, seed=1)
    assert np.mean([bool(found) for found in model.predict(new)] == new["states"]) > 0.9


def test_a_fixed_rate_samples_negatives_and_predicts_above_one_half():
    rows, facts = corpus()
    few, every = (fitted(rows, facts, negative_rate=rate) for rate in (0.01, 1))
    assert few.threshold_ == every.threshold_ == 0.5
    assert sum(map(bool, few.predict(rows))) > sum(map(bool, every.predict(rows)))


def test_a_second_fit_forgets_the_first():
    rows, facts = corpus(60, known=1)
    model, other = fitted(rows, facts), rows.assign(text=rows["text"].str.replace(" ", " quietly ", n=1))
    model.predict(rows)
    labels = facts.relations_of(other)
    assert np.array_equal(
        model.fit(other, labels).predict_proba(other), RelationClassifier().fit(other, labels).predict_proba(other)
    )


def test_votes_and_the_abstentions_of_a_knowledge_base_that_has_the_entities_are_evidence():
    rows, facts = corpus(150, known=0.9)
    model, (first, second) = (
        fitted(rows, facts),
        rows[[bool(found) for found in facts.relations_of(rows)]].iloc[[0, 2]].to_numpy(),
    )
    names = [(first[1], first[2]), ("Nobody", "Nothing"), (first[1], "Nothing"), (first[1], second[2])]
    new = [{"text": f"{head} founded {tail}", "head": head, "tail": tail} for head, tail in names]
    alone = model.predict_proba(new)[:, 0]
    known, unknown, half, both = model.predict_proba(
        new, apply([knowledge_base("kb", facts)], new, ["founder"]), [facts]
    )[:, 0]
    assert alone == pytest.approx([unknown] * 4)
    assert known > unknown > half > both


def test_an_explanation_adds_up_and_names_the_pattern():
    model = fitted(*corpus(150))
    row = {"text": "Page founded Google", "head": "Page", "tail": "Google"}
    contributions = model.explain(row, n=None).set_index("feature")["contribution"]
    assert contributions.sum() == pytest.approx(logit(model.predict_proba([row])[0, 0]), abs=1e-4)
    assert contributions["X founded Y"] > 0
