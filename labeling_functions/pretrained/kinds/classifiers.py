"""`pretrained_classifier` and `pretrained_ner`: models that were trained on labels of their own."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from scipy.special import expit, softmax

from labeling_functions import pretrained
from labeling_functions._runtime.errors import InputError, naming, nearest
from labeling_functions.base.batch import RowBatch, SourceVotes, flattened
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex, spelling_of
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.pretrained.checkpoints import ModelName
from labeling_functions.pretrained.kinds.base import (
    DIGITS,
    PretrainedLF,
    PretrainedRowLF,
    RowOptions,
    by_class,
    listing,
    require_mapping,
)
from labeling_functions.pretrained.kinds.defaults import THRESHOLD
from labeling_functions.pretrained.outputs import outputs
from labeling_functions.text.schemes import OUTSIDE, split_tag, tags_to_spans


def _renamed(labels: Sequence[str], mapping: Mapping[str, Hashable]) -> list[Hashable]:
    """What `mapping` makes of each of the model's labels; None for one that it leaves out."""
    spellings, targets = set(map(spelling_of, labels)), {}
    for label, target in mapping.items():
        if (spelling := spelling_of(label)) not in spellings:
            guess = f" Did you mean {close!r}?" if (close := nearest(label, labels)) else ""
            raise InputError(f"The model has no label {label!r:.80}. Its labels are {listing(labels)}.{guess}")
        targets[spelling] = target
    return [mapping.get(label, targets.get(spelling_of(label))) for label in labels]


def _class_positions(labels: Sequence[str], mapping: Mapping[str, Hashable] | None, classes: ClassIndex) -> list[int]:
    """The class of each of the model's labels, or ABSTAIN. With no `mapping`, that is the class of the same name."""
    if mapping is not None:
        return [classes.position(target) for target in _renamed(labels, mapping)]
    spellings = set(map(spelling_of, classes.classes))
    positions = [classes.position(label) if spelling_of(label) in spellings else ABSTAIN for label in labels]
    if set(positions) <= {ABSTAIN}:
        raise InputError(
            f"None of the model's labels has the name of a class. Its labels are {listing(labels)}. "
            "Say in `labels` which class each stands for."
        )
    return positions


def _checked(mapping: Mapping[str, Hashable] | None, labels: list[str]) -> dict[str, Hashable] | None:
    if mapping is None:
        return None
    require_mapping("labels", mapping, f"{{{labels[0]!r}: your class}}")
    _renamed(labels, mapping)
    return dict(mapping)


class ClassifierLF(PretrainedRowLF):
    def __init__(self, name: str, model: ModelName, labels: Mapping[str, Hashable] | None, options: RowOptions) -> None:
        super().__init__(name, model, options)
        checkpoint = self._checkpoint()
        checkpoint.require_kind(("ForSequenceClassification",), "a text classifier")
        if checkpoint.settings().get("problem_type") == "regression":
            raise InputError(f"The model {checkpoint.name!r} predicts a number, and not a class.")
        self._mapping = _checked(labels, checkpoint.labels())

    def _positions(self, classes: ClassIndex) -> list[int]:
        return _class_positions(self._checkpoint().labels(), self._mapping, classes)

    def _probabilities(self, rows: list[dict[str, str]], classes: ClassIndex) -> np.ndarray:
        checkpoint, positions = self._checkpoint(), self._positions(classes)
        found = outputs(checkpoint, "class logits", [row["text"] for row in rows], lambda: pretrained.class_logits)
        exclusive = len(positions) > 1 and checkpoint.settings().get("problem_type") != "multi_label_classification"
        lines = [softmax(logits, axis=1).mean(axis=0) if exclusive else expit(logits).max(axis=0) for logits in found]
        return by_class(np.array(lines), positions, classes, exclusive=exclusive)


class NerLF(PretrainedLF):
    _made_for_spans = True

    def __init__(self, name: str, model: ModelName, labels: Mapping[str, Hashable] | None, threshold: float) -> None:
        super().__init__(name, model, threshold)
        self._checkpoint().require_kind(("ForTokenClassification",), "a model that tags tokens")
        self._mapping = _checked(labels, _types_in(self._tags()))

    def _tags(self) -> list[str]:
        """The model's labels as tags. A bare type, as in "PER", marks a run of tokens."""
        labels = self._checkpoint().labels()
        return [tag if tag == OUTSIDE or (split_tag(tag) and len(tag) > 1) else f"I-{tag}" for tag in labels]

    def _positions(self, classes: ClassIndex) -> list[int]:
        types = _types_in(tags := self._tags())
        by_type = dict(zip(types, _class_positions(types, self._mapping, classes), strict=True))
        return [ABSTAIN if tag == OUTSIDE else by_type[tag[2:]] for tag in tags]

    def _check(self, classes: ClassIndex, marks_spans: bool) -> None:
        if not marks_spans:
            raise InputError("it marks spans, but these LFs are to vote on whole rows.")
        super()._check(classes, marks_spans)

    def _votes(self, batch: RowBatch) -> list[SourceVotes]:
        checkpoint, tags, classes = self._checkpoint(), self._tags(), batch.job.classes
        rows, positions = self._rows_to_read(batch, list(map("".join, batch.tokens))), self._positions(classes)
        sentences = [tuple(map(str, batch.tokens[row])) for row in rows]
        found = outputs(checkpoint, "tag probabilities", sentences, lambda: pretrained.tag_probabilities)
        owners, spans = flattened([self._spans(each, tags, positions, classes) for each in found])
        return [SourceVotes(self.name, np.array(rows, np.int64)[owners], spans)]

    def _spans(self, found: np.ndarray, tags: list[str], positions: list[int], classes: ClassIndex) -> list[SpanVote]:
        """A span's confidence is the mean probability of its class on its tokens."""
        # A token of invisible characters has no word piece, and so no probabilities.
        seen = np.flatnonzero(found.any(axis=1)).tolist()
        best, shares = found[seen].argmax(axis=1), by_class(found[seen], positions, classes, exclusive=True)
        spans = []
        for start, end, _ in tags_to_spans([tags[number] for number in best]):
            position = positions[best[start]]
            confidence = round(float(shares[start:end, position].mean()), DIGITS)
            if position != ABSTAIN and confidence >= self._threshold:
                spans.append(SpanVote(seen[start], seen[end - 1] + 1, classes.classes[position], confidence))
        return spans


def _types_in(tags: list[str]) -> list[str]:
    return list(dict.fromkeys(tag[2:] for tag in tags if tag != OUTSIDE))


def pretrained_classifier(
    name: str,
    model: ModelName,
    labels: Mapping[str, Hashable] | None = None,
    *,
    threshold: float = THRESHOLD,
    column: str | None = None,
    multi_label: bool = False,
) -> LabelingFunction:
    """An LF that votes as a trained text classifier does.

    Args:
        name: The LF's name, in summaries and errors.
        model: A name on the Hugging Face hub, with "@revision" if need be, or a folder. It needs the `neural` extra.
        labels: Your class for each of the model's labels; by default that of the same name. On the others it abstains.
        threshold: The probability below which it abstains. That of a vote, to two places, is its confidence.
        column: The column to read, in place of the text.
        multi_label: Whether the vote is a probability for every class that reaches the threshold.

    >>> from weakly import apply, pretrained_classifier
    >>> mood = pretrained_classifier("mood", "distilbert/distilbert-base-uncased-finetuned-sst-2-english")
    >>> apply([mood], ["Not bad."], classes=["negative", "positive"]).ballots(0)
    {'mood': 'positive'}
    """
    with naming(f"LF {name!r}"):
        return ClassifierLF(name, model, labels, RowOptions(threshold, column, multi_label))


def pretrained_ner(
    name: str, model: ModelName, labels: Mapping[str, Hashable] | None = None, *, threshold: float = THRESHOLD
) -> LabelingFunction:
    """An LF that marks the spans that a trained NER model finds. A span's probability is the mean over its tokens.

    Args:
        name: The LF's name, in summaries and errors.
        model: A name on the Hugging Face hub, with "@revision" if need be, or a folder. It needs the `neural` extra.
        labels: Your type for each of the model's, such as "PER"; by default that of the same name. Others are skipped.
        threshold: The probability below which it abstains. That of a vote, to two places, is its confidence.

    >>> from weakly import apply, pretrained_ner
    >>> ner = pretrained_ner("ner", "dslim/bert-base-NER", {"LOC": "place"})
    >>> spans = apply([ner], ["Ada Lovelace never saw New York."], classes=["place"])
    >>> [span[:3] for span in spans.spans(0)["ner"]]
    [(4, 6, 'place')]
    """
    with naming(f"LF {name!r}"):
        return NerLF(name, model, labels, threshold)
