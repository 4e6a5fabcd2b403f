"""The sparse counts, against going through the votes one pair at a time."""

import itertools
import random
from types import SimpleNamespace

import numpy as np
import pytest

from labeling_functions import AnyOf, LabelMatrix, Not, SpanMatrix
from pipeline.config.sections import LabelSpace
from pipeline.tasks.classify.display import ClassifyDisplay
from pipeline.tasks.excerpts import Annotation
from pipeline.tasks.tag.display import TagDisplay

CLASSES = ["a", "b", "c"]
# Each vote, and the classes that it leaves possible.
VOTES = [(None, None), ("a", "a"), ("b", "b"), ("c", "c"), (AnyOf("a", "b"), "ab"), (Not("a"), "bc"), ({"c": 0.9}, "c")]


def config(multi_label=False):
    return SimpleNamespace(label_space=LabelSpace(CLASSES, multi_label), data=None)


@pytest.mark.parametrize("kinds", [4, len(VOTES)])
def test_pairs_and_conflicts_match_enumeration(kinds):
    draw = random.Random(kinds)
    table = [[draw.choice([VOTES[0]] * 4 + VOTES[:kinds]) for _ in range(5)] for _ in range(200)]
    votes = LabelMatrix([[vote for vote, _ in row] for row in table], CLASSES)
    shared, conflicts, rows = np.zeros((5, 5)), np.zeros((5, 5)), set()
    for (number, row), i, j in itertools.product(enumerate(table), range(5), range(5)):
        if row[i][1] and row[j][1]:
            shared[i, j] += 1
            if not set(row[i][1]) & set(row[j][1]):
                conflicts[i, j] += 1
                rows.add(number)
    placed = ClassifyDisplay(config()).placed_votes(votes)
    assert placed.pairs(5).shared.toarray().tolist() == shared.tolist()
    assert placed.pairs(5).conflicts.toarray().tolist() == conflicts.tolist()
    assert list(placed.conflicts()) == sorted(rows)


def test_with_several_labels_only_a_denial_conflicts():
    votes = LabelMatrix([["a", "b"], ["a", Not("a")], ["a", Not("b")]], CLASSES)
    assert ClassifyDisplay(config(multi_label=True)).placed_votes(votes).conflicts() == {1: 0}


@pytest.mark.parametrize(("multi_label", "lost", "judged"), [(False, 1, 2), (True, 2, 3)])
def test_a_row_without_a_label_outvotes_only_where_no_label_is_an_answer(multi_label, lost, judged):
    display = ClassifyDisplay(config(multi_label))
    placed = display.placed_votes(LabelMatrix([["a"], ["a"], ["a"]], CLASSES))
    assert placed.overruled([[Annotation("a")], [Annotation("b")], []], display.unlabelled, 1).tolist() == [
        [lost],
        [judged],
    ]


def test_spans_meet_on_tokens():
    rows = [{"x": ["B-a", "O", "B-a", "I-a"], "y": ["B-a", "O", "O", "B-b"]}, {"x": ["B-c"], "y": ["O"]}]
    display = TagDisplay(config())
    placed = display.placed_votes(SpanMatrix.from_tags(rows, CLASSES))
    assert placed.pairs(2).shared.toarray().tolist() == [[4, 2], [2, 2]]
    assert placed.conflicts() == {0: 3}
    assert placed.overruled([[Annotation("a", 1, 0, 1), Annotation("a", 1, 2, 4)], []], display.unlabelled, 2)[
        0
    ].tolist() == [1, 1]
