"""Scores of spans and of tags."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from labeling_functions.spans.schemes import marks_spans, tags_to_spans
from pipeline.tasks.scoring import by_class, precision_recall_f1

Spans = Iterable[tuple[int, int, str]]


def span_scores(gold: Iterable[Spans], predicted: Iterable[Spans]) -> dict[str, Any]:
    """Over all spans, of which a right one has the right start, end and type."""
    correct, found, true = Counter[str](), Counter[str](), Counter[str]()
    for gold_spans, predicted_spans in zip(map(set, gold), map(set, predicted), strict=True):
        correct.update(label for *_, label in gold_spans & predicted_spans)
        found.update(label for *_, label in predicted_spans)
        true.update(label for *_, label in gold_spans)
    counts = {label: (correct[label], found[label], true[label]) for label in sorted(found | true)}
    return precision_recall_f1(correct.total(), found.total(), true.total()) | by_class(counts)


def token_accuracy(gold: Sequence[Sequence[str]], predicted: Sequence[Sequence[str]]) -> float:
    pairs = (pair for tags in zip(gold, predicted, strict=True) for pair in zip(*tags, strict=True))
    return sum(true == found for true, found in pairs) / max(1, sum(map(len, gold)))


def tag_scores(
    gold: Sequence[Sequence[str]], predicted: Sequence[Sequence[str]], *, strict: bool = False
) -> dict[str, Any]:
    """Span precision, recall and F1 as conlleval has them, and token accuracy; `scoring` says how tags were read.

    With `strict`, an I- that follows no B- marks nothing. Plain tags, such as parts of speech, count one by one.

    >>> [tag_scores([["B-X", "I-X"]], [["I-X", "I-X"]], strict=strict)["f1"] for strict in (False, True)]
    [1.0, 0.0]
    """
    plain = not marks_spans({tag for tags in (*gold, *predicted) for tag in tags})

    def spans(tags: Sequence[str]) -> Spans:
        return [(at, at + 1, tag) for at, tag in enumerate(tags)] if plain else tags_to_spans(tags, strict=strict)

    scoring = "plain tags" if plain else "strict" if strict else "conlleval"
    scores = span_scores(map(spans, gold), map(spans, predicted))
    return {"accuracy": token_accuracy(gold, predicted), **scores, "scoring": scoring}
