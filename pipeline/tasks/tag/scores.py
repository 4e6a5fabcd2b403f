"""Scores of spans and of tags."""

from collections.abc import Sequence
from typing import Any

from labeling_functions.text.schemes import marks_spans, tags_to_spans
from pipeline.tasks.scoring import Labelled, set_scores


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

    def spans(tags: Sequence[str]) -> Labelled:
        return [(at, at + 1, tag) for at, tag in enumerate(tags)] if plain else tags_to_spans(tags, strict=strict)

    scoring = "plain tags" if plain else "strict" if strict else "conlleval"
    scores = set_scores(map(spans, gold), map(spans, predicted))
    return {"accuracy": token_accuracy(gold, predicted), **scores, "scoring": scoring}
