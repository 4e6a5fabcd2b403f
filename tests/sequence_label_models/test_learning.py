"""The label model on simulated sources, whose true behaviour is known."""

from itertools import product

import numpy as np
import pytest

from generative import SequenceLabelModel, SequenceVote
from labeling_functions import SpanMatrix, SpanVote, spans_to_tags

CLASSES = ["PER", "LOC", "ORG"]
ROWS, LENGTH = 600, 14


class World:
    """Rows with two entities each, and sources that see them imperfectly."""

    def __init__(self, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        self.truth = [
            (row, start, start + rng.integers(1, 4), CLASSES[rng.integers(3)])
            for row in range(ROWS)
            for start in (rng.integers(1, 3), rng.integers(7, 9))
        ]

    def source(self, finds=0.7, wrong_type=0.05, cut_short=0.0, calls=None, among=slice(None)):
        rng, marked = self.rng, []
        for row, start, end, kind in self.truth[among]:
            if rng.random() < (finds[kind] if isinstance(finds, dict) else finds):
                said = CLASSES[rng.integers(3)] if rng.random() < wrong_type else (calls or {}).get(kind, kind)
                marked.append((row, start, start + 1 if rng.random() < cut_short else end, said))
        return marked

    def gold(self, rows):
        tags = [spans_to_tags([span[1:] for span in self.truth[2 * row : 2 * row + 2]], LENGTH) for row in range(rows)]
        return tags + [None] * (ROWS - rows)

    def f1(self, model, spans):
        found = {(row, *span[:3]) for row, own in enumerate(model.predict_spans(spans)) for span in own}
        return 2 * len(found & set(self.truth)) / (len(found) + len(self.truth))


def matrix(outside=(), lengths=(LENGTH,) * ROWS, **sources):
    votes = [(row, lf, span) for lf, marked in enumerate(sources.values()) for row, *span in marked]
    columns = zip(*votes, strict=True)
    return SpanMatrix.from_votes(*columns, lengths=lengths, lf_names=list(sources), classes=CLASSES, outside=outside)


@pytest.fixture
def world():
    return World()


@pytest.mark.parametrize(("kind", "gold_rows"), [(SequenceLabelModel, 0), (SequenceLabelModel, 30), (SequenceVote, 30)])
def test_a_fit_on_partitions_equals_the_whole_fit(world, partitioned, kind, gold_rows):
    good, gold = world.source(), world.gold(gold_rows) if gold_rows else None
    early, late = world.source(among=slice(300)), world.source(wrong_type=0.3, among=slice(900, None))
    read = [(row, 4) for row in range(ROWS)]
    spans = matrix(read, good=good, copy=good, early=early, late=late, annotator=world.source())
    model, whole = kind().fit(*partitioned(spans, gold, at=[0, 3, 200, 200])), kind().fit(spans, gold)
    assert model.predict_proba(spans).values == pytest.approx(whole.predict_proba(spans).values, abs=1e-9)
    assert model.predict(spans) == whole.predict(spans)


def test_it_learns_each_source_and_beats_the_vote(world):
    spans = matrix(
        good=world.source(0.8),
        fair=world.source(0.7, wrong_type=0.2),
        careless=world.source(0.8, wrong_type=0.8),
        clipped=world.source(0.8, cut_short=0.6),
        people=world.source({"PER": 0.8, "LOC": 0, "ORG": 0}),
        muddled=world.source(0.7, calls={"ORG": "LOC"}),
    )
    model = SequenceLabelModel().fit(spans)
    learned = model.summary()
    assert learned.precision["good"] > learned.precision["fair"] > learned.precision["careless"] + 0.2
    assert learned.ends_early["clipped"] > 0.4 > 0.1 > learned.ends_early["good"]
    assert learned["misses PER"]["people"] < 0.5 < 0.95 < learned["misses LOC"]["people"]
    assert (
        model.confusion().loc[("muddled", "LOC"), "ORG"] > 0.15 > 0.05 > model.confusion().loc[("good", "LOC"), "ORG"]
    )
    assert learned.copies.map(len).sum() == 0
    assert world.f1(model, spans) > world.f1(SequenceVote().fit(spans), spans) + 0.03


def test_copies_count_about_once(world):
    good, poor = {name: world.source(0.8) for name in "ab"}, world.source(0.8, wrong_type=0.6)
    once, five_times = matrix(**good, c=poor), matrix(**good, **dict.fromkeys("cdefg", poor))
    model = SequenceLabelModel().fit(five_times)
    assert model.summary().copies["c"] == list("defg")
    assert model.summary().weight.tolist() == pytest.approx([1, 1, *[0.2] * 5])
    assert world.f1(model, five_times) == pytest.approx(world.f1(SequenceLabelModel().fit(once), once), abs=0.03)
    assert world.f1(model, five_times) > world.f1(SequenceVote().fit(five_times), five_times) + 0.15


def test_a_list_is_believed_although_no_other_source_confirms_it(world):
    overlapping = {name: world.source(0.85, 0, among=slice(200, None)) for name in "abcde"}
    alone = world.source(1, 0, among=slice(200))
    spans = matrix(**overlapping, alone=alone)
    assert world.f1(SequenceLabelModel().fit(spans), spans) > 0.99


def test_a_source_that_is_wrong_where_it_can_be_checked_is_trusted_less_elsewhere(world):
    sources = {name: world.source(0.8) for name in "abc"}
    junk = [(row, start, end, "ORG") for row, start, end, kind in world.source(0.5) if kind != "ORG"]
    spans = matrix(**sources, junk=junk + [(row, 12, 13, "ORG") for row in range(200)])
    assert {tags[12] for tags in SequenceLabelModel().fit(spans).predict(spans)} == {"O"}


def test_a_vote_for_a_set_has_no_opinion_within_it(world):
    firms = world.source({"PER": 0, "LOC": 0, "ORG": 0.7}, 0)
    streets = [span for span in world.source(1, 0, among=slice(100)) if span[3] == "LOC"]
    towns = world.source({"PER": 0, "LOC": 0.8, "ORG": 0}, 0, among=slice(100, None))
    long_names = [(*span[:3], {"ORG", "LOC"}) for span in firms + streets]
    spans = matrix(firms=firms, streets=streets, towns=towns, long_names=long_names)
    found = SequenceLabelModel().fit(spans).predict_spans(spans)
    assert all(tuple(span) in [kept[:3] for kept in found[row]] for row, *span in streets)


def test_annotators_who_each_read_some_rows(world):
    skills = [{"finds": 0.95}, {"finds": 0.3}, {"finds": 0.3}, {"finds": 0.9, "wrong_type": 0.6}] * 2
    read = world.rng.random((ROWS, len(skills))) < 0.5
    marked = {f"worker {n}": [s for s in world.source(**skill) if read[s[0], n]] for n, skill in enumerate(skills)}
    spans = matrix(outside=np.argwhere(read), **marked)
    model = SequenceLabelModel().fit(spans)
    assert model.summary()["misses PER"].tolist() == pytest.approx([0.05, 0.7, 0.7, 0.1] * 2, abs=0.15)
    assert world.f1(model, spans) > world.f1(SequenceVote().fit(spans), spans) + 0.05


def test_a_few_gold_rows_expose_what_the_votes_cannot(world):
    spans = matrix(a=world.source(0.9), junk=[(row, 12, 13, "ORG") for row in range(ROWS)])
    assert world.f1(SequenceLabelModel().fit(spans), spans) < 0.75
    assert world.f1(SequenceLabelModel().fit(spans, world.gold(40)), spans) > 0.85


def test_a_row_may_be_a_whole_document(world):
    sources = {name: world.source(0.7, wrong_type=0.3, cut_short=0.2) for name in "abc"}
    sentences = matrix(**sources)
    joined = {name: [(0, r * LENGTH + s, r * LENGTH + e, k) for r, s, e, k in own] for name, own in sources.items()}
    document = matrix(lengths=[ROWS * LENGTH], **joined)
    by_sentence, whole = (np.concatenate(SequenceLabelModel().fit(s).predict(s)) for s in (sentences, document))
    assert np.mean(by_sentence == whole) > 0.995


def test_a_lone_vote_is_believed_about_as_much_as_it_says(world):
    levels = [0.2, 0.6, 1.0]
    marked = [(row, *SpanVote(s, s + 1, kind, levels[row % 3])) for row, s, _, kind in world.truth]
    spans = matrix(model=marked)
    probabilities = SequenceLabelModel().fit(spans).predict_proba(spans)
    entity = [1 - probabilities[row][start, 0] for row, start, *_ in marked[:6:2]]
    assert entity == pytest.approx(levels, abs=0.2)


def test_the_probabilities_are_those_of_the_stated_model(world):
    """Every tag sequence of one short row, scored from the learned tables by the story in the docs."""
    model = SequenceLabelModel().fit(matrix(a=world.source(), b=world.source(cut_short=0.3), c=world.source()))
    row = matrix(lengths=[4], a=[(0, 0, 2, "LOC")], b=[(0, 0, 3, "ORG")], c=[])
    opening = dict(zip(model.outputs_, model.opening_, strict=True))

    def emitted(lf, kind, end, token, tag):
        role = 0 if tag == 0 else 2 - tag % 2 + 2 * ((tag + 1) // 2 != kind)
        goes_on, abstaining = model.going_on_[lf, role], model.abstain_rates_[lf, tag]
        if token == 0:
            return opening["ab"[lf], (kind,)][tag]
        return goes_on if token < end else (1 - goes_on) * abstaining if token == end else abstaining

    def support(token, tag):
        named = {2, 3} if token < 2 else {3} if token == 2 else set()
        bounded = token == 0 if tag % 2 else token in (1, 2)
        return 1 if tag == 0 else np.exp(-30 * (not bounded) - 6 * ((tag + 1) // 2 not in named))

    marginals = np.zeros((4, 7))
    for path in product(range(7), repeat=4):
        factors = [
            emitted(0, 2, 2, t, tag) * emitted(1, 3, 3, t, tag) * model.abstain_rates_[2, tag] * support(t, tag)
            for t, tag in enumerate(path)
        ]
        marginals[range(4), path] += model.start_[path[0]] * np.prod(
            [*model.transition_[path[:-1], path[1:]], *factors]
        )
    assert model.predict_proba(row)[0] == pytest.approx(marginals / marginals[0].sum())
